"""Add up parts of a population, such as age bands, counting nobody twice and leaving nobody out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from nowcast.series.ages import TOTAL, ages_in, is_unknown, widest_cover

# Many files have no row for a zero. A part that was expected to hold this many is not one of those.
_TOO_MANY_FOR_ZERO = 10
_NEARBY_PERIODS = 7
_MOST_OFF_THE_TOTAL = 0.05
_LEAST_SHARE_REPEATED = 0.1  # a release that repeats more of its values is no list of changes


def add_parts(
    rows: pl.DataFrame, series: list[str], part: str, *, absent_is_zero: bool = False
) -> pl.DataFrame:
    """A row for each series, date and release, with the sum of its parts as they then stood.

    `rows` has one row for each part too, and may have an `issue` that orders those of one release.
    The sum is missing where a part is withheld, or is absent though it cannot be zero; `lacks` then
    names the absent part.
    """
    order = [name for name in ("release_date", "issue") if name in rows.columns]
    rows = rows.with_columns(pl.col(part).fill_null("")).sort(*series, "date", *order)
    index = rows.select(
        series=pl.struct(series).rle_id(),
        state=pl.struct(*series, "date", *order).rle_id(),
        date=pl.col("date").to_physical(),
        issue=pl.struct(pl.col(order).to_physical().fill_null(-(10**6))).rank("dense"),
        label=part,
        value=pl.col("value").cast(pl.Float64),
        sample_size=pl.col("sample_size").cast(pl.Float64),
        days=pl.col("days").fill_null(0),
    )
    sums = [_Parts(own).sums(absent_is_zero) for own in index.partition_by("series")]
    return (
        rows.filter(index["state"].is_first_distinct())
        .with_columns(pl.concat(sums).fill_nan(None))
        .unique([*series, "date", "release_date"], keep="last", maintain_order=True)
    )


@dataclass(frozen=True)
class _Parts:
    """One series. Its arrays are (states, labels), where a state is a date as an issue left it."""

    rows: pl.DataFrame

    def sums(self, absent_is_zero: bool) -> pl.DataFrame:
        standing = (self._listed_in >= 0) & ~self._withdrawn()
        chosen = self._choose(standing)
        lacking = np.zeros_like(chosen) if absent_is_zero else self._lacking(standing, chosen)
        lacking |= self._is_total & ~standing & self._parts_miss_the_total(standing)
        days = self._cells("days")
        # Parts for other periods than the first's are not parts of its total.
        lacking |= chosen & (days != self._of_states("days")[:, None])
        unknown = np.asarray(lacking.any(axis=1))
        sums = {
            name: np.where(unknown, np.nan, np.where(chosen, self._cells(name), 0).sum(axis=1))
            for name in ("value", "sample_size")
        }
        lacks = pl.Series(self._labels).gather(lacking.argmax(axis=1))
        return pl.DataFrame(sums).with_columns(lacks=pl.when(pl.Series(unknown)).then(lacks))

    @cached_property
    def _labels(self) -> list[str]:
        return self.rows["label"].unique().sort().to_list()

    @cached_property
    def _ages(self) -> np.ndarray:
        return ages_in(self._labels)

    @cached_property
    def _is_band(self) -> np.ndarray:
        return self._ages.sum(axis=1) > 0

    @cached_property
    def _is_total(self) -> np.ndarray:
        return np.array(self._labels) == TOTAL

    @cached_property
    def _row(self) -> np.ndarray:
        """The row in which a state's own issue gives a label, or -1."""
        state = self.rows["state"].to_numpy() - self.rows["state"][0]
        label = self.rows["label"].rank("dense").to_numpy() - 1
        row = np.full((state[-1] + 1, len(self._labels)), -1)
        row[state, label] = np.arange(len(self.rows))
        return row

    @cached_property
    def _listed_in(self) -> np.ndarray:
        """The state whose value stands, since a release may list only its changes; or -1."""
        return self._latest(self._row >= 0)

    def _latest(self, marked: np.ndarray) -> np.ndarray:
        dates = self._of_states("date")
        state = np.maximum.accumulate(np.where(marked, np.arange(len(dates))[:, None], -1))
        return np.where(dates[state] == dates[:, None], state, -1)

    def _of_states(self, column: str) -> np.ndarray:
        return self.rows[column].to_numpy()[self._row.max(axis=1)]

    def _cells(self, column: str) -> np.ndarray:
        rows = np.take_along_axis(self._row, self._listed_in, axis=0)
        return np.where(self._listed_in >= 0, self.rows[column].to_numpy()[rows], np.nan)

    def _withdrawn(self) -> np.ndarray:
        """The parts that a later issue has done away with."""
        listed, listed_in = self._row >= 0, self._listed_in
        withdrawn = np.zeros_like(listed)
        if not (earlier := (listed_in >= 0) & ~listed).any():
            return withdrawn
        for label in np.flatnonzero(self._is_band & earlier.any(axis=0)):
            later = listed_in > listed_in[:, [label]]
            segments = np.unique(self._ages[:, self._ages[label]], axis=1)
            withdrawn[:, label] = (later @ segments).all(axis=1)

        # What a whole new copy of the table omits is gone, unless it may be in another file.
        values, dates = self._cells("value"), self._of_states("date")
        issue = np.unique(self._of_states("issue"), return_inverse=True)[1]
        again = listed & np.roll(listed_in >= 0, 1, axis=0) & (dates == np.roll(dates, 1))[:, None]
        again[0] = False
        repeated = np.bincount(issue, (again & (values == np.roll(values, 1, axis=0))).sum(axis=1))
        has = np.zeros((len(repeated), len(self._labels)), bool)
        np.logical_or.at(has, issue, listed)
        whole = repeated > _LEAST_SHARE_REPEATED * np.bincount(issue, again.sum(axis=1))
        whole &= has.sum(axis=1) > 1
        omits = whole[issue, None] & (~self._is_band | has[issue] & ~(values >= _TOO_MANY_FOR_ZERO))
        return withdrawn | (self._latest(omits) > listed_in)

    def _choose(self, standing: np.ndarray) -> np.ndarray:
        """The parts to add: bands that do not overlap, and unless one is the total, the rest."""
        if self._ages.sum(axis=0).max() <= 1 and TOTAL not in self._labels:
            return standing
        patterns, pattern = np.unique(standing, axis=0, return_inverse=True)
        bands = np.array([widest_cover(self._ages, offered) for offered in patterns])[pattern]
        return bands | standing & ~self._is_band & ~self._has_total(bands)

    def _has_total(self, chosen: np.ndarray) -> np.ndarray:
        return (chosen @ self._is_total)[:, None]

    def _parts_miss_the_total(self, standing: np.ndarray) -> bool:
        """Whether, where both are given, the parts' sum is too far off to stand in for it."""
        parts = standing & ~self._is_total
        both = self._has_total(standing)[:, 0] & parts.any(axis=1)
        if not both.any():
            return False
        values = np.nan_to_num(self._cells("value")[both])
        total, added = values[:, self._is_total].sum(), values[self._choose(parts[both])].sum()
        return bool(abs(added - total) > _MOST_OFF_THE_TOTAL * total)

    def _lacking(self, standing: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The parts whose people are in none of those chosen, and are too many to be none."""
        if chosen.all():
            return ~chosen
        listed, issue = self._row >= 0, self._of_states("issue")[:, None]
        published = issue >= np.where(listed, issue, issue.max()).min(axis=0)
        coverable = self._ages[widest_cover(self._ages, self._is_band)].any(axis=0)
        segments = np.unique(self._ages[:, coverable], axis=1)
        bands = ~(chosen @ segments) @ segments.T
        # A label that is never seen beside another is taken to have replaced it.
        replaced = chosen @ ~(listed.T @ listed) | self._has_total(chosen)
        others = ~self._is_band & ~replaced & [not is_unknown(label) for label in self._labels]
        suspect = published & ~chosen & (bands | others)
        for label in np.flatnonzero(suspect.any(axis=0)).tolist():
            suspect[:, label] &= self._expected(standing, label) >= _TOO_MANY_FOR_ZERO
        return suspect

    def _expected(self, standing: np.ndarray, label: int) -> np.ndarray:
        """A part's newest value; in a gap, what the periods on either side would put there."""
        dates = self._of_states("date")
        newest = np.flatnonzero(np.append(dates[1:] != dates[:-1], True))
        present = standing[newest, label]
        rows = self._row[self._listed_in[newest, label], label]
        values = np.where(present, np.nan_to_num(self.rows["value"].to_numpy()[rows]), 0)
        expected = values.copy()
        edges = np.flatnonzero(np.diff(~present, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            sides = values[max(first - _NEARBY_PERIODS, 0) : first], values[end:][:_NEARBY_PERIODS]
            level = max((side.mean() for side in sides if len(side)), default=0)
            expected[first:end] = level * min(end - first, _NEARBY_PERIODS)
        return expected[np.searchsorted(dates[newest], dates)]
