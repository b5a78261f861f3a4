"""The daily model's priors, each with its reason. A study takes its own from its paper.

Figures marked "fitted" were chosen on the tuning part of the verdict benchmark.
"""

import numpy as np

from nowcast.config.model import Effect
from nowcast.model.inputs import LogNormal

VAGUE_LOG_SD = 3.0  # for a level that the data fix: the seed, or a ratio with no anchor

# Transmission

# Fitted: growth rates have an sd of about 0.033 a day, and forget their past in two weeks.
_GROWTH_STEP, _MEMORY_DAYS = 0.012, 14.0


def walk(generation_days: float, period_days: int) -> tuple[float, float]:
    """The sd of a day's step in log Rt, and the share of log Rt that fades each day.

    Log Rt is near the growth rate times a generation. Its memory spans at least two generations,
    and two periods of the data, which could show nothing quicker.
    """
    slowness = max(1, 2 * max(generation_days, period_days) / _MEMORY_DAYS)
    sd = _GROWTH_STEP * generation_days / max(1, 2 * generation_days / _MEMORY_DAYS) ** 0.5
    return sd / slowness**0.5, 1 / (_MEMORY_DAYS * slowness)


# Fitted: how far the step differs from that above, from area to area, and over time.
STEP_LOG_SD_BETWEEN_DISEASES = 0.5
STEP_LOG_SD_BETWEEN_AREAS = 0.2
STEP_LOG_SD_BETWEEN_BLOCKS = 0.25
INDEPENDENT_SISTERS = 3  # areas ride the same waves, so any number are worth only this many
HISTORY_HALF_LIFE_DAYS = 365  # immunity and testing change, so old seasons say less

REVERSION_LOG_SD = 0.35  # a long stay far from an Rt of 1 shows that it reverts more slowly

# Real growth is seldom steady for six weeks, but when it is, reversion would understate it.
STEADY_ODDS = 0.3
STEADY_GROWTH_SD = 0.1  # a day: doubling or halving in a week is one sd out

SEED_GROWTH_SD = 0.08  # a day: doubling or halving in four days is two sds out

# Fitted: the weeks ahead may be calmer or wilder than those behind.
FORECAST_STEP_LOG_SD = 0.3
# A day: doubling in under five. Unbounded, one draw in thousands would make the mean absurd.
FASTEST_FORECAST_GROWTH = 0.15

# A pooled area's departure from its parent's Rt moves less than Rt itself.
POOLED_STEP = 0.3

# Counting

# Fitted: testing, holidays and recording move a daily signal's ratio for a week or so at a time.
WANDER_MEMORY_DAYS = 7.0
_WANDER, _WANDER_LOG_SD = 0.11, 0.65
_WANDER_TO_ROUGHNESS = 0.8


def wander(roughness: np.ndarray) -> LogNormal:
    """For each signal, the sd of its log ratio's wander, given that of its noise from day to day.

    Counts that are smooth from day to day wander little. Without that limit, a wander of any size
    could stand in for the whole of a smooth epidemic.
    """
    return LogNormal((_WANDER_TO_ROUGHNESS * roughness).clip(0.005, _WANDER), _WANDER_LOG_SD)


DRIFT = LogNormal(0.035, 0.4)  # a week: how ratios move apart for good
# The share of a week's step that carries into the next. A ratio may go far but only smoothly.
DRIFT_MOMENTUM = 0.85
# The ages of those infected move severity too, if less than testing moves detection. A survey's
# sensitivity hardly changes.
ANCHOR_DRIFT_WEIGHT, SURVEY_DRIFT_WEIGHT = 0.7, 0.1
# A steady ratio of 60% costs 0.08 in log density, 80% costs 0.8, and 100% costs 5.
CEILING_WEIGHT = 10

# Cases rise less than in proportion to tests, since the likeliest cases are tested first.
TESTS_EFFECT = Effect(effect_mean=0.35, effect_sd=0.2)


def noise(counts: np.ndarray, used: np.ndarray) -> LogNormal:
    """For each signal, a relative departure from its mean: 95% from 1% to 50%.

    Small counts shift the range up. Noise far below Poisson's leaves the likelihood flat, and
    chains would crawl over that plain.
    """
    poisson = np.sqrt(used.sum(axis=1) / (counts.sum(axis=1) + 1)).clip(max=1)
    low, high = np.maximum(0.01, 0.1 * poisson), np.maximum(0.5, poisson)
    return LogNormal(np.sqrt(low * high), np.log(high / low) / (2 * 1.96))
