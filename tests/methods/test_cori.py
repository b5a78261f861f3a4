import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from nowcast.errors import InputError
from nowcast.methods.cori import CoriPosterior, cori_posterior, serial_interval, truncated_normal
from nowcast.studies.policy.rt import uncertain_intervals
from nowcast.studies.policy.settings import UncertainSerialInterval

LEVELS = {
    "q2.5": 0.025,
    "q5": 0.05,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q95": 0.95,
    "q97.5": 0.975,
}


@pytest.fixture
def epiestim(shared):
    return lambda name: pl.read_csv(shared / "reference" / "epiestim" / f"{name}.csv")


@pytest.fixture
def cases(epiestim):
    return epiestim("input_cases")["cases"].to_numpy()


def test_serial_intervals_match_epiestim(epiestim):
    for (mean, sd), rows in epiestim("discr_si").group_by("mean_si", "sd_si"):
        assert_allclose(serial_interval(mean, sd, 60), rows["probability"], atol=1e-12)


def test_parametric_rt_matches_epiestim(epiestim, cases):
    expected = epiestim("rt_parametric_si")
    posterior = cori_posterior(cases, serial_interval(2.3, 1.4))
    assert (posterior.last_days + 1).tolist() == expected["t_end"].to_list()
    assert_allclose(posterior.mean(), expected["mean"], rtol=1e-9)
    assert_allclose(posterior.sd(), expected["sd"], rtol=1e-8)
    quantiles = posterior.quantiles(list(LEVELS.values()))
    assert_allclose(quantiles, expected.select(list(LEVELS)).to_numpy(), rtol=1e-9)


def test_uncertain_rt_matches_epiestim_on_its_own_draws(epiestim, cases):
    # EpiEstim skips a serial interval whose mean is beyond a window's end: here, the first's.
    expected = epiestim("rt_uncertain_si")[1:]
    whole = cori_posterior(cases, serial_interval(*epiestim("uncertain_si_draws")))
    posterior = CoriPosterior(whole.last_days[1:], whole.shape[1:], whole.rate[1:])
    sd = expected["sd"].to_numpy()
    # EpiEstim's mean of 562,500 draws has a standard error of sd / 750.
    assert (np.abs(posterior.mean() - expected["mean"].to_numpy()) < 5 * sd / 750).all()
    assert_allclose(posterior.sd(), sd, rtol=0.01)
    errors = posterior.quantiles(list(LEVELS.values())) - expected.select(list(LEVELS)).to_numpy()
    assert (np.abs(errors) < 0.15 * sd[:, None]).all()


def test_uncertain_rt_matches_epiestim_on_fresh_draws(epiestim, cases):
    expected = epiestim("rt_uncertain_si")
    given = UncertainSerialInterval(
        mean={"mean": 7.5, "sd": 2, "lower": 2.3, "upper": 8.4},
        sd={"mean": 3.4, "sd": 1, "lower": 0.5, "upper": 4},
    )
    posterior = cori_posterior(cases, uncertain_intervals(given, seed=1))
    # Both sides now average over their own 750 serial intervals.
    standard_error = expected["sd"].to_numpy() * np.sqrt(2 / 750)
    assert (np.abs(posterior.mean() - expected["mean"].to_numpy()) < 4 * standard_error).all()


def test_the_posterior_is_the_conjugate_gamma():
    posterior = cori_posterior(np.array([10, 20, 30]), np.array([0, 0.75, 0.25]), window_days=2)
    expected = stats.gamma(1 + 20 + 30, scale=1 / (0.2 + 7.5 + 15 + 2.5))
    assert_allclose(posterior.mean(), expected.mean())
    assert_allclose(posterior.p_below_1(), expected.cdf(1))


def test_a_mixtures_chance_agrees_with_its_quantiles():
    counts = np.random.default_rng(1).poisson(30, 40)
    posterior = cori_posterior(counts, serial_interval([3, 5, 7], [1, 2, 3]))
    chance = posterior.p_below_1()[-1]
    assert 0.01 < chance < 0.99
    assert posterior.quantiles([chance])[-1, 0] == pytest.approx(1, abs=0.01)


def test_truncated_normal_draws_have_the_right_mean():
    draws = truncated_normal(7.5, 2, 2.3, 8.4, 500, np.random.default_rng(1))
    assert draws.min() > 2.3 and draws.max() < 8.4
    assert draws.mean() == pytest.approx(stats.truncnorm(-2.6, 0.45, 7.5, 2).mean(), abs=0.01)


def test_a_serial_interval_of_a_day_is_refused():
    with pytest.raises(InputError, match="mean above 1 day"):
        serial_interval(1, 1)
