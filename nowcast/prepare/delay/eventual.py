"""The counts that a series will show once its late reports are in."""

import numpy as np

from nowcast.model import priors
from nowcast.prepare.series import Series

# The growth still to come is integrated over a grid of its scores.
_SCORES, _SPACING = np.linspace(-4.5, 4.5, 37, retstep=True)
_FREEDOM = priors.LATE_DEGREES_OF_FREEDOM
_LOG_PRIOR = -(_FREEDOM + 1) / 2 * np.log1p(_SCORES**2 / (_FREEDOM - 2))
# Where the share known is this certain, the size of a count adds nothing to it.
_CERTAIN_SD = 0.015


def eventual_counts(
    series: Series, expected: np.ndarray, sizes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draws of each period's eventual count, shaped like `expected`: (draws, periods).

    `expected` holds the model's draws of the complete counts, and `sizes` their negative
    binomial sizes. Given the share known, a count is what has been reported plus a Poisson
    remainder, whose rate weighs the reported value against the expected one.
    """
    counts = np.tile(series.values.astype(float), (len(expected), 1))
    unfinished = (series.known != 1) | (series.known_sd > 0)
    if not unfinished.any():
        return counts
    series = series.take(unfinished)
    expected = np.asarray(expected, float)[:, unfinished].clip(1e-9, 1e15)
    size = sizes[:, unfinished] / priors.EXTRA_DISPERSION

    known = _draw_known(series, expected, size, rng)
    rate = rng.gamma(size + series.values.clip(min=0), 1 / (size / expected + known))
    remainder = rate * (1 - known)
    late = np.sign(remainder) * rng.poisson(np.abs(remainder).clip(max=1e15))
    counts[:, unfinished] = np.maximum(series.values + late, series.values.clip(max=0))
    return counts


def _draw_known(
    series: Series, expected: np.ndarray, size: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each share from its posterior given the value reported, keeping their correlation."""
    from scipy.special import ndtr

    if series.known_factors is None:
        scores = rng.standard_normal(expected.shape)
    else:
        factors = series.known_factors
        scores = rng.standard_normal((len(expected), factors.shape[1])) @ factors.T

    sd, known = series.known_sd, series.known
    median = -np.log(known).clip(max=0) + np.minimum(2 * sd, priors.MOST_REVISED_DOWN) + 1e-9
    log_sd = np.sqrt(np.log((1 + np.sqrt(1 + 4 * (sd / median) ** 2)) / 2))

    def share(period: int | slice, score: np.ndarray) -> np.ndarray:
        change = median[period] * np.expm1(log_sd[period] * score)
        return known[period] * np.exp(-change.clip(max=20))

    for period in np.flatnonzero(sd > _CERTAIN_SD).tolist():
        value = max(series.values[period], 0)
        mean = expected[:, [period]] * share(period, _SCORES)
        own = size[:, [period]]
        log_density = _LOG_PRIOR + value * np.log(mean) - (value + own) * np.log(mean + own)
        scores[:, period] = _quantiles(log_density, ndtr(scores[:, period]))
    return share(slice(None), scores)


def _quantiles(log_density: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """One quantile of each row's density over the scores."""
    mass = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    cumulative = mass.cumsum(axis=1)
    target = levels * cumulative[:, -1]
    rows, cell = np.arange(len(mass)), (cumulative < target[:, None]).sum(axis=1)
    overshoot = (cumulative[rows, cell] - target) / (mass[rows, cell] + 1e-300)
    return _SCORES[cell] + _SPACING * (0.5 - overshoot)
