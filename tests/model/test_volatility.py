"""On simulated weekly totals, made with the renewal equation itself."""

import numpy as np
import pytest

from nowcast.config.disease import Delay
from nowcast.model import priors
from nowcast.model.delays import discretise
from nowcast.model.volatility import Dynamics, _autocovariance, chance_of_steady_growth, learn_step

GENERATION, DELAY = discretise(Delay(mean=4, sd=2), first_day=1), discretise(Delay(mean=6, sd=3))
WALK = priors.walk(4, 7, quick=False)
STEP, REVERSION = WALK.step, WALK.reversion
DYNAMICS = Dynamics(tuple(GENERATION), tuple(DELAY), 7, False, WALK)
NOTHING = np.zeros(0)


def totals(step, seed, weeks=68, noise=0.03):
    """Newest first."""
    rng = np.random.default_rng(seed)
    infections, log_rt = [1e6] * 60, 0.0
    for shock in rng.normal(0, step, 7 * weeks):
        log_rt += shock - REVERSION * log_rt
        infections.append(
            np.exp(log_rt) * np.dot(infections[: -len(GENERATION) : -1], GENERATION[1:])
        )
    daily = np.convolve(infections, DELAY)[60 : len(infections)]
    return (daily.reshape(-1, 7).sum(axis=1) * rng.lognormal(0, noise, weeks))[::-1].copy()


@pytest.mark.parametrize("step", [STEP / 3, 1.6 * STEP])
def test_the_step_is_learnt_from_an_areas_own_past(step):
    learnt = [learn_step(totals(step, seed), [], DYNAMICS) for seed in range(8)]
    assert np.median([one.median for one in learnt]) == pytest.approx(step, rel=0.2)
    assert max(one.log_sd for one in learnt) < 0.7 * learn_step(NOTHING, [], DYNAMICS).log_sd


def test_an_area_with_no_past_learns_from_its_sisters():
    sisters = [totals(STEP / 3, seed) for seed in range(6)]
    assert learn_step(NOTHING, sisters, DYNAMICS).median == pytest.approx(STEP / 3, rel=0.2)


def test_a_long_past_outweighs_unlike_sisters():
    sisters = [totals(STEP, seed) for seed in range(20)]
    assert learn_step(totals(STEP / 5, 30, weeks=150), sisters, DYNAMICS).median < STEP / 3


def test_noise_in_counting_is_not_taken_for_volatility():
    noisy = [totals(STEP / 3, seed, noise=0.2) for seed in range(6)]
    assert learn_step(noisy[0], noisy[1:], DYNAMICS).median == pytest.approx(STEP / 3, rel=0.3)


@pytest.mark.parametrize("past", [NOTHING, np.full(40, np.nan), np.zeros(40), -np.ones(40)])
def test_a_past_with_no_counts_leaves_the_assumed_step(past):
    assert learn_step(past, [past], DYNAMICS).median == pytest.approx(STEP, rel=0.05)


def test_steady_growth_is_told_from_a_walk():
    step = learn_step(NOTHING, [], DYNAMICS)
    steady = np.random.default_rng(1).poisson(5000 * 0.8 ** np.arange(9)).astype(float)
    assert chance_of_steady_growth(steady, DYNAMICS, step) > 0.95
    walks = [chance_of_steady_growth(totals(STEP, seed), DYNAMICS, step) for seed in range(20)]
    assert np.median(walks) < 0.15


def test_the_gaussian_form_has_the_covariance_of_a_walk_whose_shocks_partly_pass():
    walk, trace, undoing = priors.WalkPrior(0.1, 0.04, 0.6, 3.0), [0.1], 0.1 * 0.6
    for _ in range(600):
        trace.append(0.96 * trace[-1] - undoing * -np.expm1(-1 / 3))
        undoing *= np.exp(-1 / 3)
    wanted = np.correlate(trace, trace, "full")[600:630]
    assert _autocovariance(walk, np.arange(30)) == pytest.approx(wanted)
