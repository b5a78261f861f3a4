"""Draws of the single figures that a study reports: totals, peaks, levels and days."""

from datetime import date

import numpy as np

from nowcast.studies.renewal.fit import Fit
from nowcast.studies.renewal.published_settings import Measure


def summary(draws: np.ndarray) -> dict[str, float]:
    """The median and 95% interval. They are draws themselves, so an infinite one does no harm."""
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], method="nearest")
    return {"median": float(median), "lower": float(lower), "upper": float(upper)}


def as_day(number: float) -> date | None:
    return np.datetime64(int(number), "D").item() if np.isfinite(number) else None


def measure(
    fit: Fit,
    name: Measure,
    area: str | None = None,
    day: date | None = None,
    first_day: date | None = None,
) -> np.ndarray:
    """For one area or all together, on a day or averaged over a period. Days count from 1970."""
    design, outcomes = fit.design, fit.outcomes
    chosen = np.array([area in (None, one.name) for one in design.areas])
    day = day or design.settings.last_day
    so_far = design.until(day) & chosen[:, None]
    period = so_far & (design.dates >= np.datetime64(first_day or day))
    infections = outcomes["infections"]
    match name:
        case "rt":
            return outcomes["rt"][:, period].mean(axis=1)
        case "first_rt":
            return outcomes["transmission"][:, chosen, 0].mean(axis=1)
        case "total":
            return outcomes["expected"][:, period if first_day else so_far].sum(axis=1)
        case "cumulative_infections" | "attack_rate":
            total = infections.cumsum(axis=2)[:, period].mean(axis=1) * chosen.sum()
            population = np.array([one.population for one in design.areas])[chosen].sum()
            return total / population if name == "attack_rate" else total
        case "detected_share":
            assert design.detected is not None
            known = period & ~np.isnan(design.detected)
            with np.errstate(invalid="ignore"):
                return design.detected[known].sum() / infections[:, known].sum(axis=1)
        case "peak_infections" | "peak_day":
            days = np.unique(design.dates[so_far])
            daily = infections[:, so_far] @ (design.dates[so_far][:, None] == days)
            return days[daily.argmax(axis=1)].astype(float) if name == "peak_day" else daily.max(1)
        case "day_below_1":
            return _days_below_1(fit)[:, chosen].max(axis=1)
        case "first_day_below_1":
            return _days_below_1(fit)[:, chosen].min(axis=1)
    raise ValueError(f"{name} is not measured here")


def _days_below_1(fit: Fit) -> np.ndarray:
    """(draws, areas): the day from which Rt stays below 1 to the last fitted day, or infinity."""
    design = fit.design
    growing = (fit.outcomes["rt"] >= 1) & design.until(design.settings.last_day)
    since = np.max(growing * np.arange(1, growing.shape[2] + 1), axis=2)
    return np.where(since > design.last, np.inf, design.dates[:, 0].astype(int) + since)
