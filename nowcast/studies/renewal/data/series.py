"""A study's series and tables, looked up by area and laid on its days."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl

from nowcast.config import Config
from nowcast.errors import InputError
from nowcast.prepare import Series
from nowcast.prepare.as_of import AsOfView
from nowcast.prepare.flags import Flag
from nowcast.prepare.screening.rules import drop_overlaps
from nowcast.series.places import Place
from nowcast.studies.inputs import Inputs
from nowcast.studies.renewal.settings import Settings

_SLOPE_DAYS = 7


class Library:
    """Reads each input once."""

    def __init__(self, settings: Settings, inputs: Inputs) -> None:
        self._inputs = inputs
        self._read = cache(inputs.observations)
        self._view = cache(self._view_of)
        tables = (settings.area_table, settings.intervention_table)
        named = {table.input for table in tables if table}
        named |= {effect.input for effect in settings.effects if effect.input}
        named |= {effect.continued_by.input for effect in settings.effects if effect.continued_by}
        # An input that is named for one purpose is kept apart, as its areas may share our names.
        self._common = [name for name in settings.inputs if name not in named]
        self._common = self._common or [
            name for name in settings.inputs if name not in {t.input for t in tables if t}
        ]

    def is_absent(self, source: str | None) -> bool:
        """Whether an optional input was not there."""
        return source is not None and self._read(source).is_empty()

    def series(self, area: str, signal: str, source: str | None = None) -> pl.DataFrame:
        """`date`, `days` and `value`, oldest first."""
        return self._rows(area, signal, source).select("date", "days", "value")

    def with_late_reports(self, area: str, series: Series) -> tuple[Series, list[Flag]]:
        """With the share of each count that is known so far, as the daily run would learn it."""
        name = self._rows(area, series.signal, None)["area"][0]
        view = self._view(series.signal)
        releases, _ = view.releases(name, series.signal)
        learnt = view.completeness(releases, np.zeros(0, "datetime64[D]"))
        # Days before the delay's reach, imputed ones among them, are as complete as its oldest.
        at = np.searchsorted(releases.dates, series.dates).clip(max=len(releases.dates) - 1)
        corrected = replace(
            series.without(~learnt.used[at]),
            known=learnt.known[at],
            known_sd=learnt.known_sd[at],
            known_factors=None if learnt.known_factors is None else learnt.known_factors[at],
        )
        return corrected, learnt.flags

    def _view_of(self, signal: str) -> AsOfView:
        rows = self._inputs.releases(*self._common).filter(signal=signal)
        rows = rows.unique(["area", "date", "release_date"], keep="last", maintain_order=True)
        newest = rows.select(pl.max_horizontal("release_date", "date").max()).item()
        return AsOfView(rows, Config(), newest, hindsight=False)

    def _rows(self, area: str, signal: str, source: str | None) -> pl.DataFrame:
        everything = self._read(source) if source else self._read(*self._common)
        where = f"inputs.{source} has" if source else "the inputs have"
        rows = everything.filter(pl.col("signal") == signal)
        if rows.is_empty():
            raise InputError(f"{where} no series {signal!r}, only {_some(everything['signal'])}")
        names = rows.select("area", "area_code").unique().rows()
        found = {name for name, code in names if same_area(name, area, code)}
        if not found and rows["area"].eq("all").all():  # a file that names no area
            found = {"all"}
        if len(found) != 1:
            problem = "several areas" if found else "no area"
            raise InputError(
                f"{where} {problem} {area!r} with {signal}; there are {_some(rows['area'])}"
            )
        return rows.filter(pl.col("area") == found.pop())

    def columns(self, source: str, names: list[str]) -> pl.DataFrame:
        table = self._inputs.table(source)
        if table is None:
            raise InputError(f"inputs.{source} is needed, so it cannot be optional")
        for name in names:
            if name not in table.columns:
                raise InputError(
                    f"inputs.{source} has no column {name!r}, only {', '.join(table.columns)}"
                )
        return table.select(names)


def same_area(name: str | None, wanted: str, code: str | None = None) -> bool:
    return name is not None and Place(name, name, None, (code,) if code else ()).among([wanted])


def day_range(first: date, last: date) -> np.ndarray:
    return np.arange(np.datetime64(first), np.datetime64(last + timedelta(1)))


def on_days(series: pl.DataFrame, days: np.ndarray) -> np.ndarray:
    """The value on each of these days, or NaN."""
    wanted = pl.DataFrame({"date": days})
    joined = wanted.join(series, on="date", how="left", maintain_order="left")
    return joined["value"].cast(pl.Float64).to_numpy(writable=True)


def by_day(series: pl.DataFrame, *, adds_up: bool = True) -> pl.DataFrame:
    """A row for each day. A longer period's total is shared evenly, and its level repeated."""
    first = pl.col("date") - pl.duration(days=pl.col("days") - 1)
    days = series.select(
        date=pl.date_ranges(first, "date"),
        days=pl.lit(1, series.schema["days"]),
        value=pl.col("value") / (pl.col("days") if adds_up else 1),
    )
    return days.explode("date").unique("date", keep="last").sort("date")


def as_series(signal: str, periods: pl.DataFrame) -> Series:
    """Complete counts, of which those below zero are left out."""
    dates, days, values = (periods[name].to_numpy() for name in ("date", "days", "value"))
    ones = np.ones(len(dates))
    return Series(signal, "event", dates, days, values, values >= 0, ones, 0 * ones)


def without_overlaps(signal: str, periods: pl.DataFrame) -> tuple[pl.DataFrame, list[Flag]]:
    kept, flags = drop_overlaps(as_series(signal, periods))
    return periods.filter(np.isin(periods["date"].to_numpy(), kept.dates)), flags


def impute_start(series: pl.DataFrame) -> pl.DataFrame:
    """Rows for the days before a rising series begins.

    They lie on the parabola that leaves zero and meets the first value at the first week's slope.
    """
    week = series.head(_SLOPE_DAYS)
    if (week["days"] > 1).any():
        raise InputError(f"`impute` needs daily values, and those from {week['date'][0]} are not")
    first, level = week["date"][0], week["value"][0]
    elapsed = (week["date"] - first).dt.total_days().to_numpy()
    slope = np.polyfit(elapsed, week["value"].to_numpy(), 1)[0] if week.height > 1 else 0
    if level <= 0:
        return series.clear()
    if slope * 365 < level:
        raise InputError(
            f"a series that starts on {first} does not rise in its first week, so its earlier "
            "values cannot be imputed; remove `impute`"
        )
    length = 2 * level / slope
    before = np.arange(int(length), 0, -1)
    rows = {
        "date": np.datetime64(first) - before,
        "days": np.ones_like(before),
        "value": np.round(level * (1 - before / length) ** 2),
    }
    return pl.DataFrame(rows).cast(series.schema)


def _some(names: pl.Series) -> str:
    unique = names.unique().sort()
    return (", ".join(unique.head(20)) or "none") + (" and more" if len(unique) > 20 else "")
