"""The value of each intervention and covariate on each of an area's days."""

from collections import defaultdict
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl

from nowcast.errors import InputError
from nowcast.report import wording
from nowcast.studies.renewal.data.series import Library, impute_start, same_area
from nowcast.studies.renewal.settings import Area, Effect, Settings

_LONGEST_GAP = 14  # days of a covariate that may be filled in without remark


class Covariates:
    def __init__(self, settings: Settings, library: Library) -> None:
        self._settings, self._library = settings, library
        self._measures = self._read_measures()
        self._remarks: dict[str, dict[str, None]] = defaultdict(dict)  # the effects, in order

    @property
    def remarks(self) -> list[str]:
        return [
            f"{wording.listing(list(names))}: the series {text}"
            for text, names in self._remarks.items()
        ]

    def values(self, effect: Effect, area: Area, days: np.ndarray, continued: bool) -> np.ndarray:
        if effect.series is not None:
            return self._covariate(effect, area, days, continued)
        start = self.start(effect, area)
        in_force = days >= np.datetime64(start or date.max)
        return 1.0 * (in_force & (days < np.datetime64(effect.end or date.max)))

    def start(self, effect: Effect, area: Area) -> date | None:
        """The day on which an intervention came into force, if it did."""
        if isinstance(effect.date, dict):
            return effect.date.get(area.name)
        own = [
            day
            for name, measure, day in self._measures
            if measure in effect.measures and same_area(name, area.name)
        ]
        return effect.date or min(own, default=None)

    def _read_measures(self) -> list[tuple[str, str, date]]:
        table = self._settings.intervention_table
        if table is None:
            return []
        rows = self._library.columns(table.input, [table.area, table.measure, table.date])
        wanted = {measure for effect in self._settings.effects for measure in effect.measures}
        if unknown := wanted - set(rows[table.measure]):
            raise InputError(f"inputs.{table.input} lists no measure {min(unknown)!r}")
        for area in self._settings.areas:
            if not any(same_area(name, area.name) for name in rows[table.area]):
                raise InputError(f"inputs.{table.input} has no row for {area.name}")
        measures = []
        for name, measure, text in rows.drop_nulls().iter_rows():
            if measure in wanted:
                try:
                    day = datetime.strptime(text, table.date_format).date()
                except ValueError:
                    raise InputError(
                        f"inputs.{table.input}: the date {text!r} of {measure} in {name} is not "
                        f"written as {table.date_format}; set intervention_table.date_format"
                    ) from None
                measures.append((name, measure, day))
        return measures

    def _covariate(
        self, effect: Effect, area: Area, days: np.ndarray, continued: bool
    ) -> np.ndarray:
        if effect.by_place and not area.places:
            raise InputError(f"{effect.name!r} is by_place, but {area.name} lists no places")
        places = area.places if effect.by_place else [effect.area or area.name]
        series = [self._known(effect, place, effect.input) for place in places]
        values = np.mean([_interpolate(one, days, effect) for one in series], axis=0)
        first, last = min(one["date"][0] for one in series), max(one["date"][-1] for one in series)

        if continued and (guide := effect.continued_by) and last < self._settings.last_day:
            other = self._known(effect, guide.area, guide.input)
            # Joined a few days early, where a weekly mean still has a whole week to go on.
            join = np.datetime64(last - timedelta(3 * effect.weekly_mean))
            if other["date"][0] > join:
                raise InputError(f"inputs.{guide.input} starts after {effect.name!r} ends, {last}")
            guided = _interpolate(other, days, effect)
            at_join = min(np.searchsorted(days, join), len(days) - 1)
            values = np.where(days > join, values[at_join] + guided - guided[at_join], values)
            follows = f"where it is continued, it then follows the changes for {guide.area}"
            self._remark(effect, f"ends on {wording.day(last)}; {follows}")
            last = other["date"][-1]
        if (self._settings.last_day - last).days > _LONGEST_GAP:
            self._remark(effect, f"ends on {wording.day(last)}, and is then held at its last level")
        if first > days[0].item() + timedelta(_LONGEST_GAP) and not effect.impute:
            self._remark(effect, f"starts on {wording.day(first)}, and is level before")
        if effect.log:
            if values.min() < 0:
                raise InputError(f"{effect.name!r} has negative values, and so no logarithm")
            values = np.log1p(values)
        return values / effect.unit

    def _known(self, effect: Effect, place: str, source: str | None) -> pl.DataFrame:
        """The series to the study's last day, so that a forecast knows nothing later."""
        assert effect.series is not None
        series = self._library.series(place, effect.series, source)
        series = series.filter(pl.col("date") <= self._settings.last_day)
        if series.is_empty():
            raise InputError(f"{place} has no {effect.series} by {self._settings.last_day}")
        return pl.concat([impute_start(series), series]) if effect.impute else series

    def _remark(self, effect: Effect, text: str) -> None:
        self._remarks[text][effect.name] = None


def _interpolate(series: pl.DataFrame, days: np.ndarray, effect: Effect) -> np.ndarray:
    """Straight lines between the middles of the periods, level beyond the ends."""
    middles = series["date"].to_numpy().astype(int) - (series["days"].to_numpy() - 1) / 2
    values = series["value"].to_numpy()
    if effect.weekly_mean:
        daily = np.interp(np.arange(middles[0], middles[-1] + 1), middles, values)
        width = min(7, len(daily))
        values = np.convolve(daily, np.ones(width) / width, mode="valid")
        middles = middles[0] + (width - 1) / 2 + np.arange(len(values))
    return np.interp(days.astype(int), middles, values, left=0 if effect.impute else None)
