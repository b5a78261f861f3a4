"""An area's walk in log Rt: as configured, or else as its history and its sisters' suggest."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nowcast.config.model import WalkSettings
from nowcast.estimates.grid import Grid
from nowcast.model import priors
from nowcast.model.delays import mean_days
from nowcast.model.specification import LogNormal, Walk
from nowcast.model.volatility import Dynamics, chance_of_steady_growth, learn_step
from nowcast.prepare import AreaData
from nowcast.prepare.history import History, Past

_SETTLING_DAYS = 14  # a sister's newest days are not corrected for late reports

_dynamics = lru_cache(maxsize=32)(Dynamics)  # so that areas share its covariances


def walk_of(
    data: AreaData,
    grid: Grid,
    settings: WalkSettings,
    generation_time: np.ndarray,
    kernels: Sequence[np.ndarray],
    *,
    pooled: bool,
) -> Walk:
    """`kernels` has one for each series. The largest series speaks for the area."""
    sizes = [own.values[own.used].sum() * (own.sample_size is None) for own in data.series]
    largest = sizes.index(max(sizes))
    series, kernel = data.series[largest], kernels[largest]
    series = series.take(grid.fitted_periods(series))
    recent = Past(series.dates, series.days, series.values / series.known)
    period = recent.period_days
    # A given scale, momentum or reversion describes a plain walk, with no quick part.
    quick = (
        series.is_daily and not (settings.scale or settings.momentum) and settings.reversion is None
    )
    assumed = priors.walk(mean_days(generation_time), period, quick=quick)
    dynamics = _dynamics(tuple(generation_time), tuple(kernel), period, series.is_daily, assumed)

    history = data.histories.get(series.signal, History(recent, ()))
    earlier = history.own.until(recent.dates[0] - recent.days[0])
    sisters = [past.until(grid.as_of - _SETTLING_DAYS).totals(period) for past in history.sisters]
    step = learn_step(earlier.totals(period), sisters, dynamics)
    steady = chance_of_steady_growth(earlier.then(recent).totals(period), dynamics, step)

    freedom = settings.degrees_of_freedom
    # A Student-t's scale is below its sd, and momentum carries each step further.
    scale = step.median * np.sqrt(1 - 2 / freedom) * (1 - settings.momentum)
    scale = _given(settings.scale, scale)
    fitted = _given(settings.reversion, assumed.reversion * (1 - steady))
    if pooled:
        scale, fitted = scale * priors.POOLED_STEP, max(fitted, assumed.reversion)
    return Walk(
        scale=LogNormal(scale, step.log_sd),
        degrees_of_freedom=float(freedom),
        momentum=float(settings.momentum),
        reversion=LogNormal(fitted, priors.REVERSION_LOG_SD if settings.reversion is None else 0.0),
        passing_odds=LogNormal(assumed.passing / (1 - assumed.passing), priors.PASSING_LOG_SD),
        passing_days=assumed.passing_days,
        forecast_reversion=max(fitted, _given(settings.forecast_reversion, assumed.reversion)),
        forecast_scale_log_sd=priors.FORECAST_STEP_LOG_SD,
    )


def _given(setting: float | None, default: float) -> float:
    return float(default if setting is None else setting)
