"""The staged model's results as tables. `stage` counts from 1, and intervals hold 95%."""

from datetime import date, timedelta

import jax
import numpy as np
import polars as pl

from nowcast.methods.compartments.equations import (
    Rates,
    first_state,
    reproduction_parts,
    solve_draws,
    stage_means,
)
from nowcast.methods.compartments.fit import StagedFit
from nowcast.methods.compartments.identifiability import INFECTING_CONTACTS, SEEDS, identifiability
from nowcast.methods.compartments.model import expected_counts
from nowcast.methods.compartments.projection import Change, Course, Projector
from nowcast.studies.stages.settings import PublishedStart, Settings

SIGNALS = ("cases", "deaths")
PARTS = ("exposed", "asymptomatic", "symptomatic")

_LEVELS = {"q025": 0.025, "q50": 0.5, "q975": 0.975}
_PROJECTED_DRAWS = 400


def fitted_counts(settings: Settings, fit: StagedFit, rng: np.random.Generator) -> pl.DataFrame:
    """What the model predicts each day's count to be, noise included, beside what it was."""
    expected = np.asarray(expected_counts(fit.states))
    if settings.errors == "gaussian":
        predicted = rng.normal(expected, fit.noise)
    else:
        predicted = rng.poisson(rng.gamma(fit.noise**-2, expected * fit.noise**2))
    dates = settings.dates(settings.last_day)
    return pl.concat(
        pl.DataFrame(
            {"signal": signal, "date": dates, "observed": fit.epidemic.counts[index]}
            | {"expected": expected[:, index].mean(axis=0)}
            | _quantiles(predicted[:, index])
        ).fill_nan(None)
        for index, signal in enumerate(SIGNALS)
    )


def totals(fit: StagedFit) -> pl.DataFrame:
    """The fitted and the reported totals, over the days that have a report."""
    counts = fit.epidemic.counts
    fitted = (np.asarray(expected_counts(fit.states)) * np.isfinite(counts)).sum(axis=2)
    return pl.DataFrame(
        {"signal": SIGNALS, "observed": np.nansum(counts, axis=1)} | _quantiles(fitted)
    )


def daily_reproduction(settings: Settings, fit: StagedFit) -> pl.DataFrame:
    parts = fit.reproduction_parts()
    return pl.DataFrame(
        {"date": settings.dates(settings.last_day)}
        | _quantiles(parts.sum(axis=0))
        | dict(zip(PARTS, parts.mean(axis=1), strict=True))
    )


def stage_reproduction(fit: StagedFit) -> pl.DataFrame:
    parts = stage_means(fit.reproduction_parts(), fit.epidemic.stage_of_day)
    whole = parts.sum(axis=0)
    return pl.DataFrame(
        {"stage": range(1, whole.shape[1] + 1), "mean": whole.mean(axis=0)}
        | _quantiles(whole)
        | dict(zip(PARTS, parts.mean(axis=1), strict=True))
        | {"p_below_1": (whole < 1).mean(axis=0)}
    )


def parameters(fit: StagedFit) -> pl.DataFrame:
    draws = fit.rates._asdict() | {INFECTING_CONTACTS: fit.rates.transmission * fit.rates.contacts}
    verdicts = identifiability(fit)
    columns = [
        getattr(fit.start, name) if name in SEEDS else draws[name][:, stage - 1]
        for name, stage in verdicts["parameter", "stage"].rows()
    ]
    return verdicts.with_columns(**_quantiles(np.column_stack(columns)))


def projections(settings: Settings, fit: StagedFit) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The outcome and the daily course of each stage continued and of each scenario, by `name`."""
    dates = settings.dates(settings.project_to)
    thinning = max(len(fit.noise) // _PROJECTED_DRAWS, 1)
    start, rates = jax.tree.map(lambda draws: draws[::thinning], (fit.start, fit.rates))
    projector = Projector(start, rates, settings.stage_of_day(), fit.epidemic.history, len(dates))
    courses = {stage.name: projector.continued(i) for i, stage in enumerate(settings.stages)}
    courses |= {scenario.name: projector.changed(scenario) for scenario in settings.scenarios}
    outcomes = [{"name": name} | _outcome(one, settings.first_day) for name, one in courses.items()]
    daily = [
        pl.DataFrame(
            {"name": name, "signal": signal, "date": dates} | _quantiles(getattr(course, signal))
        )
        for name, course in courses.items()
        for signal in SIGNALS
    ]
    return pl.DataFrame(outcomes, infer_schema_length=None), pl.concat(daily)


def published_rates(settings: Settings, published: PublishedStart) -> pl.DataFrame:
    """A paper's own estimates run through our solver, from each of its possible first days."""
    by_stage = [stage.published.rates for stage in settings.stages if stage.published]
    rates = Rates(*(np.array([[getattr(one, name) for one in by_stage]]) for name in Rates._fields))
    seeds = published.exposed, published.symptomatic, published.asymptomatic
    start = first_state(np.array([settings.population]), *seeds, settings.hospitalised)
    history, rows = settings.natural_history, []
    for first_day in published.first_days:
        stage_of_day = settings.stage_of_day(first_day)
        states = solve_draws(start, rates, stage_of_day, history)
        reproduction = reproduction_parts(states, rates, stage_of_day, history).sum(axis=0)
        days = len(settings.dates(settings.project_to, first_day))
        course = Projector(start, rates, stage_of_day, history, days).changed(Change())
        rows.append(
            {
                "first_day": first_day,
                "reproduction": stage_means(reproduction, stage_of_day)[0].tolist(),
                "deaths": states.dead[0, -1],
                "final_cases": course.cases.sum(),
                "final_deaths": course.deaths.sum(),
            }
        )
    return pl.DataFrame(rows)


def _outcome(course: Course, first_day: date) -> dict[str, object]:
    """Medians, with intervals for sizes. A day of dying out is null if it is after the horizon."""

    def median_day(days: np.ndarray) -> date | None:
        middle = np.quantile(days, 0.5, method="nearest")
        return first_day + timedelta(int(middle)) if np.isfinite(middle) else None

    outcome: dict[str, object] = {"died_out": median_day(course.died_out_day())}
    outcome["p_died_out"] = np.isfinite(course.died_out_day()).mean()
    for signal in SIGNALS:
        counts = getattr(course, signal)
        outcome[f"peak_{signal}_day"] = median_day(course.peak_day(counts))
        sizes = {f"peak_{signal}": course.peak(counts), signal: counts.sum(axis=1)}
        for name, draws in sizes.items():
            outcome |= {f"{name}_{level}": size for level, size in _quantiles(draws).items()}
    return outcome


def _quantiles(draws: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(_LEVELS, np.quantile(draws, list(_LEVELS.values()), axis=0), strict=True))
