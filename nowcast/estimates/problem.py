"""One area's data and settings, as the model's inputs."""

from dataclasses import dataclass

import numpy as np

from nowcast.config import Config
from nowcast.config.disease import Signal
from nowcast.estimates.covariates import Column, covariate_columns, regression
from nowcast.estimates.grid import Grid
from nowcast.estimates.kernels import generation_kernel, signal_kernels
from nowcast.estimates.pooling import borrow
from nowcast.estimates.reporting import calendar, ceiling, drift, noise_prior
from nowcast.estimates.result import AreaResult
from nowcast.model.delays import mean_days, signal_kernel, signal_of
from nowcast.model.inputs import Inputs, LogNormal, Signals, Structure, Transmission, Walk
from nowcast.prepare import AreaData, Series

_VAGUE_LOG_SD = 3.0
_BLURRED_LOG_SD, _SHARP_LOG_SD = 0.18, 1.0
# An area's departure from its parent's Rt moves less, and fades sooner, than Rt itself.
_POOLED_SCALE, _POOLED_REVERSION = 0.6, 0.08


@dataclass(frozen=True)
class Problem:
    data: AreaData
    grid: Grid
    signals: tuple[Signal, ...]  # the disease's entry for each series
    kernels: tuple[np.ndarray, ...]  # for each series, at its delay's central values
    columns: tuple[Column, ...]
    structure: Structure
    inputs: Inputs
    guess: np.ndarray  # of log infections on the fitted days

    @property
    def anchored(self) -> bool:
        return any(signal.ratio for signal in self.signals)


def pose(data: AreaData, config: Config, parent: AreaResult | None = None) -> Problem:
    """With a `parent`, Rt is that area's and a departure from it."""
    settings, disease = config.model, config.disease_named(data.disease)
    grid = Grid.of(data, settings)
    days = len(grid.dates)
    signals = tuple(signal_of(disease, series.signal) for series in data.series)
    paired = list(zip(data.series, signals, strict=True))
    dated = tuple((signal, series.date_type) for series, signal in paired)
    kernels = tuple(signal_kernel(*pair, settings.discretisation) for pair in dated)
    columns = covariate_columns(data, settings, grid)
    walk = settings.walk
    offset, scale, reversion = np.zeros(days), walk.scale, walk.reversion
    if parent is not None:
        offset, uncertainty = borrow(parent, grid)
        columns += uncertainty
        scale, reversion = scale * _POOLED_SCALE, max(reversion, _POOLED_REVERSION)

    rows = [_observations(*pair, data, grid) for pair in paired]
    counts, used, period_days, exposure, variance = (np.stack(x) for x in zip(*rows, strict=True))
    per_infection = used * exposure * period_days * np.array([[k.sum()] for k in kernels])
    ratio, guess = _levels(signals, kernels, counts, per_infection)
    rt_regression = regression(columns, ["rt"], days)
    transmission = Transmission(
        generation_time=generation_kernel(disease.generation_time, settings.discretisation),
        first_day=np.array([grid.first_day]),
        seed=LogNormal(np.exp(guess[[grid.first_day]]), _VAGUE_LOG_SD),
        population=np.array([data.population or np.inf], float),
        offset=offset[None],
        regression=rt_regression._replace(covariates=rt_regression.covariates[:, 0]),
        walk=Walk(
            LogNormal(scale, _walk_log_sd(kernels)),
            float(walk.momentum),
            float(reversion),
            float(walk.degrees_of_freedom),
            float(max(reversion, walk.forecast_reversion)),
        ),
    )
    calendars = [calendar(*pair, data, grid) for pair in paired]
    noise = noise_prior(counts, used)
    observed = Signals(
        kernels=signal_kernels(dated, settings.discretisation),
        kernel_sums=np.array([kernel.sum() for kernel in kernels]),
        counts=counts[None],
        used=used[None],
        period_days=period_days[None],
        exposure=exposure[None],
        exposure_variance=variance[None],
        dispersion=noise,
        calendar=np.stack(calendars)[None],
        calendar_scale=noise,
        ratio=ratio,
        regression=regression(columns, [series.signal for series in data.series], days),
        drift=drift(paired, grid),
        ceiling=ceiling(paired, grid),
    )
    structure = Structure(
        depletion=settings.depletion and bool(data.population) and any(s.ratio for s in signals),
        longest_period=max(8, 1 << int(period_days.max() - 1).bit_length()),
    )
    inputs = Inputs(transmission, observed)
    return Problem(data, grid, signals, kernels, tuple(columns), structure, inputs, guess)


def _walk_log_sd(kernels: tuple[np.ndarray, ...]) -> float:
    """How far the data may move the walk's scale: less, the more the delay blurs infections.

    Counts wander for days at a time as testing and recording vary. Seen through a blurring delay,
    only violent swings in Rt could explain that, and a freely learnt scale would supply them.
    """
    blur = min(np.cov(np.arange(len(kernel)), aweights=kernel, ddof=0) for kernel in kernels)
    return _BLURRED_LOG_SD + (_SHARP_LOG_SD - _BLURRED_LOG_SD) / (1 + float(blur))


def _exposure(series: Series, signal: Signal, data: AreaData) -> np.ndarray:
    """What turns the sum of a period's model days into its complete value."""
    exposure = 1 / series.days if signal.stay else np.ones(len(series.days))
    if series.sample_size is not None:
        assert data.population, "a survey is fitted only where the population is known"
        exposure = exposure * series.sample_size / data.population
    return exposure


def _observations(series: Series, signal: Signal, data: AreaData, grid: Grid) -> list[np.ndarray]:
    """Counts, whether used, period lengths, exposure and its variance, on the fitted days."""
    fitted = grid.fitted_periods(series)
    exposure = _exposure(series, signal, data) * series.known
    fields = (series.values * 1.0, series.used, series.days, exposure, series.known_sd**2)
    rows = [np.full(grid.fitted, blank) for blank in (0.0, False, 1, 1.0, 0.0)]
    for row, field in zip(rows, fields, strict=True):
        row[grid.index(series.dates[fitted])] = field[fitted]
    return rows


def _levels(
    signals: tuple[Signal, ...],
    kernels: tuple[np.ndarray, ...],
    counts: np.ndarray,
    per_infection: np.ndarray,
) -> tuple[LogNormal, np.ndarray]:
    """Priors on the ratios, and a first guess at log infections.

    With no anchor the first signal's ratio is one, so "infections" are those that it counts.
    """
    rates = (counts.sum(axis=1) + 1) / per_infection.sum(axis=1)
    anchors = {k: signal.ratio for k, signal in enumerate(signals) if signal.ratio}
    log_sd = np.full(len(signals), _VAGUE_LOG_SD)
    medians = {}
    for k, ratio in anchors.items():
        log_sd[k] = np.sqrt(np.log1p((ratio.sd / ratio.mean) ** 2))
        medians[k] = ratio.mean * np.exp(-(log_sd[k] ** 2) / 2)
    if not anchors:
        log_sd[0], medians[0] = 0.0, 1.0
    typical = np.exp(np.mean([np.log(rates[k] / median) for k, median in medians.items()]))
    median = np.array([medians.get(k, rate / typical) for k, rate in enumerate(rates)])

    days = np.arange(counts.shape[1])
    seen = seeable = np.zeros(len(days))
    for k, kernel in enumerate(kernels):
        distance = np.abs(days - days[:, None] - mean_days(kernel))
        nearness = (1 + (distance / 12) ** 2) ** -3
        seen = seen + nearness @ (counts[k] + 0.1 * (per_infection[k] > 0))
        seeable = seeable + nearness @ (per_infection[k] * rates[k] / typical)
    return LogNormal(median[None], log_sd[None]), np.log(seen / seeable)
