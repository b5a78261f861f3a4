"""One area's data and settings, as the model's specification."""

from dataclasses import dataclass

import numpy as np

from nowcast.config import Config
from nowcast.config.disease import Signal
from nowcast.estimates.covariates import Column, covariate_columns, regression
from nowcast.estimates.grid import Grid
from nowcast.estimates.kernels import generation_kernel, signal_kernels
from nowcast.estimates.observations import LATE_FACTORS, lay_out, stack
from nowcast.estimates.pooling import borrow
from nowcast.estimates.reporting import calendar, ceiling, drift, holiday_variance, wander
from nowcast.estimates.result import AreaResult
from nowcast.estimates.walk import walk_of
from nowcast.model import priors
from nowcast.model.delays import generation_pmf, mean_days, signal_kernel, signal_of
from nowcast.model.specification import (
    Calendar,
    LogNormal,
    Observations,
    Signals,
    Specification,
    SteadySeeding,
    Structure,
    Transmission,
)
from nowcast.prepare import AreaData, Series


@dataclass(frozen=True)
class Problem:
    data: AreaData
    grid: Grid
    signals: tuple[Signal, ...]  # the disease's entry for each series
    kernels: tuple[np.ndarray, ...]  # for each series, at its delay's central values
    columns: tuple[Column, ...]
    specification: Specification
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
    generation_time = generation_pmf(disease.generation_time, settings.discretisation)
    columns = covariate_columns(data, settings, grid)
    offset = np.zeros(days)
    if parent is not None:
        offset, uncertainty = borrow(parent, grid, columns)
        columns += uncertainty

    observations = stack([[_observations(*pair, data, grid) for pair in paired]])
    counts, used, period_days, exposure = (field[0] for field in observations[:4])
    per_infection = used * exposure * period_days * np.array([[k.sum()] for k in kernels])
    ratio, guess = _levels(signals, kernels, counts, per_infection)
    seed = LogNormal(np.exp(guess[[grid.first_day]]), priors.VAGUE_LOG_SD)
    rt_regression = regression(columns, ["rt"], days)
    transmission = Transmission(
        generation_time=generation_kernel(disease.generation_time, settings.discretisation),
        seeding=SteadySeeding(np.array([grid.first_day]), seed, priors.SEED_GROWTH_SD),
        population=np.array([data.population or np.inf], float),
        offset=offset[None],
        regression=rt_regression._replace(covariates=rt_regression.covariates[:, 0]),
        walk=walk_of(data, grid, settings.walk, generation_time, kernels, pooled=bool(parent)),
        fastest_growth=priors.FASTEST_FORECAST_GROWTH,
    )
    calendars = [calendar(*pair, data, grid) for pair in paired]
    noise = priors.noise(counts, used)
    observed = Signals(
        kernels=signal_kernels(dated, settings.discretisation),
        kernel_sums=np.array([kernel.sum() for kernel in kernels]),
        dispersion=noise,
        calendar=Calendar(np.stack(calendars)[None], noise),
        ratio=ratio,
        regression=regression(columns, [series.signal for series in data.series], days),
        drift=drift(paired, grid),
        wander=wander(data.series, grid),
        ceiling=ceiling(paired, grid),
    )
    structure = Structure(
        depletion=settings.depletion and bool(data.population) and any(s.ratio for s in signals),
        longest_period=max(8, 1 << int(period_days.max() - 1).bit_length()),
    )
    specification = Specification(structure, transmission, observed, observations)
    return Problem(data, grid, signals, kernels, tuple(columns), specification, guess)


def _observations(series: Series, signal: Signal, data: AreaData, grid: Grid) -> Observations:
    series = series.without(~grid.fitted_periods(series))
    laid = lay_out(series, signal, grid.dates[: grid.fitted], data.population, LATE_FACTORS)
    holidays = holiday_variance(series, signal, data, grid)[: grid.fitted] / laid.period_days
    return laid._replace(exposure_variance=laid.exposure_variance + holidays)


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
    log_sd = np.full(len(signals), priors.VAGUE_LOG_SD)
    medians = {}
    for k, ratio in anchors.items():
        log_sd[k] = np.sqrt(np.log1p((ratio.sd / ratio.mean) ** 2))
        medians[k] = ratio.mean * np.exp(-(log_sd[k] ** 2) / 2)
    if not anchors:
        log_sd[0], medians[0] = 0.0, 1.0
    typical = np.exp(np.mean([np.log(rates[k] / median) for k, median in medians.items()]))
    median = np.array([medians.get(k, rate / typical) for k, rate in enumerate(rates)])

    days = np.arange(counts.shape[1])
    # An average of logarithms, so that a peak does not swamp the small counts of its first days.
    total = weight = np.zeros(len(days))
    for k, kernel in enumerate(kernels):
        distance = np.abs(days - days[:, None] - mean_days(kernel))
        nearness = (
            (1 + (distance / 6) ** 2) ** -3 * (per_infection[k] > 0) * (counts[k] + 1).clip(max=30)
        )
        seeable = (per_infection[k] * rates[k] / typical).clip(1e-12)
        total = total + nearness @ np.log((counts[k] + 0.2) / seeable)
        weight = weight + nearness.sum(axis=1)
    return LogNormal(median[None], log_sd[None]), total / weight
