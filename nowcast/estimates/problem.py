"""One area's data and settings, as the model's inputs."""

from dataclasses import dataclass

import numpy as np

from nowcast.config import Config
from nowcast.config.disease import Signal
from nowcast.estimates.covariates import Column, covariate_columns, regression
from nowcast.estimates.grid import Grid
from nowcast.estimates.kernels import generation_kernel, signal_kernels
from nowcast.estimates.pooling import borrow
from nowcast.estimates.reporting import calendar, ceiling, drift, late_errors, wander
from nowcast.estimates.result import AreaResult
from nowcast.estimates.walk import walk_of
from nowcast.model import priors
from nowcast.model.delays import generation_pmf, mean_days, signal_kernel, signal_of
from nowcast.model.inputs import Inputs, LogNormal, Signals, Structure, Transmission
from nowcast.prepare import AreaData, Series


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
    generation_time = generation_pmf(disease.generation_time, settings.discretisation)
    columns = covariate_columns(data, settings, grid)
    offset = np.zeros(days)
    if parent is not None:
        offset, uncertainty = borrow(parent, grid, columns)
        columns += uncertainty

    rows = [_observations(*pair, data, grid) for pair in paired]
    counts, used, period_days, exposure, loadings, variance = map(np.stack, zip(*rows, strict=True))
    per_infection = used * exposure * period_days * np.array([[k.sum()] for k in kernels])
    ratio, guess = _levels(signals, kernels, counts, per_infection)
    rt_regression = regression(columns, ["rt"], days)
    transmission = Transmission(
        generation_time=generation_kernel(disease.generation_time, settings.discretisation),
        first_day=np.array([grid.first_day]),
        seed=LogNormal(np.exp(guess[[grid.first_day]]), priors.VAGUE_LOG_SD),
        population=np.array([data.population or np.inf], float),
        offset=offset[None],
        regression=rt_regression._replace(covariates=rt_regression.covariates[:, 0]),
        walk=walk_of(data, grid, settings.walk, generation_time, kernels, pooled=bool(parent)),
    )
    calendars = [calendar(*pair, data, grid) for pair in paired]
    noise = priors.noise(counts, used)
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
        wander=wander(data.series, grid),
        exposure_loadings=loadings[None],
        ceiling=ceiling(paired, grid),
    )
    structure = Structure(
        depletion=settings.depletion and bool(data.population) and any(s.ratio for s in signals),
        longest_period=max(8, 1 << int(period_days.max() - 1).bit_length()),
    )
    inputs = Inputs(transmission, observed)
    return Problem(data, grid, signals, kernels, tuple(columns), structure, inputs, guess)


def _exposure(series: Series, signal: Signal, data: AreaData) -> np.ndarray:
    """What turns the sum of a period's model days into its complete value."""
    exposure = 1 / series.days if signal.stay else np.ones(len(series.days))
    if series.sample_size is not None:
        assert data.population, "a survey is fitted only where the population is known"
        exposure = exposure * series.sample_size / data.population
    return exposure


def _observations(series: Series, signal: Signal, data: AreaData, grid: Grid) -> list[np.ndarray]:
    """Counts, whether used, period lengths, exposure and its errors, on the fitted days."""
    fitted = grid.fitted_periods(series)
    exposure = _exposure(series, signal, data) * series.known
    fields = (series.values * 1.0, series.used, series.days, exposure, *late_errors(series))
    rows = []
    for field, blank in zip(fields, (0.0, False, 1, 1.0, 0.0, 0.0), strict=True):
        rows.append(np.full((grid.fitted, *field.shape[1:]), blank))
        rows[-1][grid.index(series.dates[fitted])] = field[fitted]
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
