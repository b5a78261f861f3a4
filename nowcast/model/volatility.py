"""How fast Rt has moved in the past, from a Gaussian form of the model. NumPy only.

For small changes the renewal equation is linear in logarithms, so the log totals y of a run of
weeks are normal, about a level that is left free:

    y ~ Normal(level, scale^2 W + noise^2 N + diag(1 / count))

W is what a walk of unit steps in log Rt does to them, and N is the correlation of errors in
counting. A fit of that takes a millisecond, so years of many areas can inform one prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import solve_triangular, toeplitz
from scipy.special import expit, logsumexp

from nowcast.model import priors
from nowcast.model.specification import LogNormal

_LOG_SCALES = np.linspace(-3, 2, 41)  # about the median that is assumed with no history
_LOG_NOISES = np.linspace(np.log(0.005), np.log(0.6), 9)  # each as likely
_BLOCK = 17  # periods that are taken to share a scale
_LEAST_PERIODS = 3
_LEAST_COUNT = 5  # the logarithm of a smaller one is far from normal
_STEADY_RUNS = (6, 9, 13)  # periods


@dataclass(frozen=True)
class Dynamics:
    """What turns the walk into one signal's totals."""

    generation_time: tuple[float, ...]
    kernel: tuple[float, ...]
    period_days: int
    daily: bool  # whether the totals were added up from days, whose ratio wanders
    walk: priors.WalkPrior  # what is assumed with no history

    @cached_property
    def covariances(self) -> tuple[np.ndarray, np.ndarray]:
        """W at the assumed step, and N, for a block of periods."""
        lead = len(self.kernel)
        days = np.arange(lead + _BLOCK * self.period_days)

        def lagged(weights: Sequence[float]) -> np.ndarray:
            return toeplitz(np.pad(weights, (0, len(days)))[: len(days)], 0.0 * days)

        means = 1.0 * ((days - lead) // self.period_days == np.arange(_BLOCK)[:, None])
        means /= self.period_days
        renewal = np.eye(len(days)) - lagged(self.generation_time)
        seen = means @ lagged(self.kernel) / sum(self.kernel)
        response = solve_triangular(renewal, seen.T, lower=True, trans="T").T
        walk = toeplitz(_autocovariance(self.walk, days))
        wander = means @ toeplitz(np.exp(-days / priors.WANDER_MEMORY_DAYS)) @ means.T
        return response @ walk @ response.T, wander if self.daily else np.eye(_BLOCK)


def learn_step(own: np.ndarray, sisters: Sequence[np.ndarray], dynamics: Dynamics) -> LogNormal:
    """The prior on the sd of a day's step, from period totals that run back from the newest.

    Scales vary between the blocks of an area, and between areas about a common mean. The own
    totals must leave out the days that will be fitted, or those would count twice.
    """
    between_areas = _spread(priors.STEP_LOG_SD_BETWEEN_AREAS)
    density = _spread(priors.STEP_LOG_SD_BETWEEN_DISEASES)[np.argmin(np.abs(_LOG_SCALES))]
    for totals in sisters:
        likelihood = between_areas @ _area_likelihood(totals.tobytes(), dynamics)
        density = density * likelihood ** min(1, priors.INDEPENDENT_SISTERS / len(sisters))
    density = (density @ between_areas) * _area_likelihood(own.tobytes(), dynamics)
    density = density @ _spread(priors.STEP_LOG_SD_BETWEEN_BLOCKS)
    mean = np.average(_LOG_SCALES, weights=density)
    variance = np.average((_LOG_SCALES - mean) ** 2, weights=density)
    return LogNormal(dynamics.walk.step * float(np.exp(mean)), float(np.sqrt(variance)))


def chance_of_steady_growth(totals: np.ndarray, dynamics: Dynamics, step: LogNormal) -> float:
    """The chance that the newest totals, which come first, rise or fall at one fixed rate.

    The alternative is the reverting walk, with this prior on its step.
    """
    log_prior = -(((_LOG_SCALES - np.log(step.median / dynamics.walk.step)) / step.log_sd) ** 2) / 2
    log_prior -= logsumexp(log_prior)
    walk, noise = dynamics.covariances
    days = dynamics.period_days * np.arange(_BLOCK)
    trend = priors.STEADY_GROWTH_SD**2 * np.outer(days, days)
    log_odds = []
    for run in (totals[:length] for length in _STEADY_RUNS):
        steady = _log_likelihood(run, trend, noise, np.zeros(1))[0]
        log_odds.append(steady - logsumexp(_log_likelihood(run, walk, noise) + log_prior))
    evidence = logsumexp(log_odds) - np.log(len(log_odds))
    return float(expit(evidence + np.log(priors.STEADY_ODDS)))


def _autocovariance(walk: priors.WalkPrior, lags: np.ndarray) -> np.ndarray:
    """A shock's trace in log Rt is the sum of a slow decay and a quick one."""
    kept = np.array([1 - walk.reversion, np.exp(-1 / walk.passing_days)])
    quick = (1 - kept[1]) * walk.passing / (kept[0] - kept[1])
    shares = walk.step * np.array([1 - quick, quick])
    return (np.outer(shares, shares) / (1 - np.outer(kept, kept))).sum(axis=0) @ kept[
        :, None
    ] ** lags


@lru_cache(maxsize=512)  # every area asks for the same sisters
def _area_likelihood(packed: bytes, dynamics: Dynamics) -> np.ndarray:
    """Of an area's usual scale, up to a factor. Older blocks count for less."""
    totals, between_blocks = np.frombuffer(packed), _spread(priors.STEP_LOG_SD_BETWEEN_BLOCKS)
    log_likelihood = np.zeros(len(_LOG_SCALES))
    for first in range(0, len(totals), _BLOCK):
        block = _log_likelihood(totals[first : first + _BLOCK], *dynamics.covariances)
        weight = 0.5 ** (first * dynamics.period_days / priors.HISTORY_HALF_LIFE_DAYS)
        log_likelihood += weight * np.log(between_blocks @ np.exp(block - block.max()))
    return np.exp(log_likelihood - log_likelihood.max())


def _log_likelihood(
    totals: np.ndarray, signal: np.ndarray, noise: np.ndarray, log_scales: np.ndarray = _LOG_SCALES
) -> np.ndarray:
    """At each scale of `signal`, with the level and the size of the noise integrated out."""
    kept = np.flatnonzero(totals >= _LEAST_COUNT)
    if len(kept) < _LEAST_PERIODS:
        return np.zeros(len(log_scales))
    changes = np.diff(np.eye(_BLOCK)[kept], axis=0)
    counting = np.zeros(_BLOCK)
    counting[kept] = 1 / totals[kept]
    errors = np.exp(2 * _LOG_NOISES)[:, None, None] * noise + np.diag(counting)
    # One decomposition for each size of noise serves every scale.
    factor = np.linalg.cholesky(changes @ errors @ changes.T)
    inverse = np.linalg.inv(factor)
    powers, directions = np.linalg.eigh(inverse @ (changes @ signal @ changes.T) @ inverse.mT)
    scores = np.vecdot(directions.mT, (inverse @ np.diff(np.log(totals[kept])))[:, None])
    variances = 1 + np.exp(2 * log_scales)[:, None, None] * powers.clip(0)
    terms = scores**2 / variances + np.log(variances * np.diagonal(factor, 0, 1, 2) ** 2)
    return logsumexp(-terms.sum(-1) / 2, axis=-1)


@lru_cache(maxsize=4)
def _spread(log_sd: float) -> np.ndarray:
    """From each scale, the chance of each other. Heavy tails keep one odd block from ruling."""
    chances = (1 + ((_LOG_SCALES[:, None] - _LOG_SCALES) / log_sd) ** 2 / 7) ** -4
    return chances / chances.sum(axis=1, keepdims=True)
