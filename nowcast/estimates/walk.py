"""An area's walk in log Rt: as configured, or else as its history and its sisters' suggest."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nowcast.config.model import WalkSettings
from nowcast.estimates.grid import Grid
from nowcast.model import priors
from nowcast.model.delays import mean_days
from nowcast.model.inputs import LogNormal, Walk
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
    assumed, reversion = priors.walk(mean_days(generation_time), period)
    dynamics = _dynamics(
        tuple(generation_time), tuple(kernel), period, series.is_daily, assumed, reversion
    )

    history = data.histories.get(series.signal, History(recent, ()))
    earlier = history.own.until(recent.dates[0] - recent.days[0])
    sisters = [past.until(grid.as_of - _SETTLING_DAYS).totals(period) for past in history.sisters]
    step = learn_step(earlier.totals(period), sisters, dynamics)
    steady = chance_of_steady_growth(earlier.then(recent).totals(period), dynamics, step)

    freedom = settings.degrees_of_freedom
    # A Student-t's scale is below its sd, and momentum carries each step further.
    scale = step.median * np.sqrt(1 - 2 / freedom) * (1 - settings.momentum)
    scale = _given(settings.scale, scale)
    fitted = _given(settings.reversion, reversion * (1 - steady))
    if pooled:
        scale, fitted = scale * priors.POOLED_STEP, max(fitted, reversion)
    return Walk(
        LogNormal(scale, step.log_sd),
        float(settings.momentum),
        LogNormal(fitted, priors.REVERSION_LOG_SD if settings.reversion is None else 0.0),
        float(freedom),
        max(fitted, _given(settings.forecast_reversion, reversion)),
    )


def _given(setting: float | None, default: float) -> float:
    return float(default if setting is None else setting)
