import numpy as np
import pytest
from numpy.polynomial import chebyshev
from scipy import stats

from nowcast.config.disease import Delay, Signal
from nowcast.model import delays


@pytest.mark.parametrize("distribution", ["gamma", "lognormal"])
def test_censoring_keeps_the_mean(distribution):
    pmf = delays.discretise(Delay(distribution=distribution, mean=5, sd=2))
    assert delays.mean_days(pmf) == pytest.approx(5, abs=0.02)


def test_censored_exponential_matches_its_closed_form():
    pmf = delays.discretise(Delay(mean=1, sd=1, max_days=30))
    later = (1 - np.exp(-1)) ** 2
    assert pmf[:3] == pytest.approx([np.exp(-1), later, later * np.exp(-1)], abs=1e-4)


def test_the_papers_rule_rounds_and_gives_day_one_all_below_it():
    law = stats.gamma(a=1 / 0.62**2, scale=6.5 * 0.62**2)
    pmf = delays.discretise(Delay(mean=6.5, sd=4.03, max_days=100), rule="papers")
    assert pmf[:3] == pytest.approx([0, law.cdf(1.5), law.cdf(2.5) - law.cdf(1.5)], abs=1e-4)


def test_a_sum_of_gammas_with_one_scale_is_a_gamma():
    parts = (Delay(mean=2, sd=2**0.5), Delay(mean=7, sd=7**0.5))
    assert delays.discretise(Delay(sum=parts, max_days=30)) == pytest.approx(
        delays.discretise(Delay(mean=9, sd=3, max_days=30)), abs=1e-4
    )


def test_a_cut_delay_is_renormalised():
    pmf = delays.discretise(Delay(distribution="lognormal", mean=7, sd=6, max_days=10))
    assert len(pmf) == 11
    assert pmf.sum() == pytest.approx(1)


def test_a_generation_time_keeps_its_mean_but_for_the_papers_rule():
    assert delays.mean_days(delays.generation_pmf(Delay(mean=2, sd=2))) == pytest.approx(
        2, abs=0.02
    )
    assert delays.generation_pmf(Delay(table=(2, 1, 3)), "papers") == pytest.approx([0, 0.25, 0.75])


def test_a_series_dated_by_report_is_delayed_further():
    signal = Signal(delay=Delay(table=(0, 1)), report_lag_days=2.25)
    assert delays.signal_kernel(signal, "event") == pytest.approx([0, 1])
    assert delays.signal_kernel(signal, "report") == pytest.approx([0, 0, 0, 0.75, 0.25])


def test_a_bed_is_filled_from_admission_for_the_length_of_the_stay():
    signal = Signal(delay=Delay(table=(0, 1)), stay=Delay(table=(0, 0, 0.5, 0.5)))
    assert delays.signal_kernel(signal) == pytest.approx([0, 1, 1, 0.5])


def test_an_uncertain_delay_is_interpolated_between_its_nodes():
    delay = Delay(mean=6, sd=3, mean_uncertainty=1, sd_uncertainty=0.6, max_days=40)

    def pmf(mean_score, sd_score):
        return delays.discretise(delays.vary(delay, mean_score, sd_score))

    nodes = delays.uncertainty_nodes()
    coefficients = delays.interpolate(np.array([[pmf(a, b) for b in nodes] for a in nodes]))
    scores = np.array([1.3, -0.7])
    found = chebyshev.chebval2d(*scores / delays.UNCERTAINTY_RANGE, coefficients) ** 2
    assert found == pytest.approx(pmf(*scores), abs=3e-4)
    assert delays.mean_days(found) == pytest.approx(6 * np.exp(1.3 / 6), abs=0.02)
