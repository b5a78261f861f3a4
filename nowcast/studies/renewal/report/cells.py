"""A study's figures as a reader sees them."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import polars as pl

from nowcast.report import wording
from nowcast.report.content import Cell
from nowcast.studies.renewal.results.measures import as_day

Write = Callable[[Any], str]
Figures = Mapping[str, Any]  # with median, lower and upper


def change(share: float) -> str:
    return wording.decimal(100 * share, 0 if abs(share) >= 0.0995 else 1, signed=True) + "%"


def amount(value: float) -> str:
    """An estimated number of people."""
    if abs(value) >= 999_500:
        return f"{wording.number(value / 1e6, 3 if abs(value) >= 1e8 else 2)} million"
    return wording.count(value) if abs(value) < 100 else wording.about(value)


def day(when: date | float | None) -> str:
    when = as_day(when) if isinstance(when, float) else when
    return wording.short_day(when) if when else "not yet"


WRITERS: dict[str, Write] = {
    "rt": wording.decimal,
    "first_rt": wording.decimal,
    "effect": change,
    "rt_change": change,
    "attack_rate": wording.percent,
    "detected_share": wording.percent,
    "peak_day": day,
    "day_below_1": day,
    "first_day_below_1": day,
}


def writer(measure: str) -> Write:
    return WRITERS.get(measure.partition(":")[0], amount)


def select(table: pl.DataFrame, **labels: object) -> pl.DataFrame:
    """The rows with these labels. An area of None is all areas together."""
    return table.filter(pl.col(name).eq_missing(pl.lit(value)) for name, value in labels.items())


def find(table: pl.DataFrame | None, **labels: object) -> Figures | None:
    rows = pl.DataFrame() if table is None else select(table, **labels)
    return rows.row(0, named=True) if rows.height else None


def span(lower: Any, upper: Any, write: Write) -> str:
    low, high = write(lower), write(upper)
    if low == high:
        return low
    return f"{low.removesuffix(' million') if high.endswith(' million') else low} to {high}"


def cell(figures: Figures | None, write: Write | None = None) -> Cell:
    if figures is None:
        return Cell(wording.MISSING)
    write = write or writer(figures["measure"])
    median, interval = figures["median"], span(figures["lower"], figures["upper"], write)
    order = median.toordinal() if isinstance(median, date) else median
    return Cell(write(median), "" if interval == write(median) else interval, order=order)


def phrase(figures: Figures | None, write: Write | None = None) -> str:
    written = cell(figures, write)
    return f"{written.text} ({written.detail})" if written.detail else written.text
