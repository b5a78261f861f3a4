"""One series from the sources that give the same signal for one area."""

from collections.abc import Sequence
from datetime import timedelta
from functools import reduce
from typing import NamedTuple

import polars as pl

from nowcast.config.root import Config
from nowcast.series.kinds import kind_of
from nowcast.tables import DATA_FLAGS

_SERIES = ["area", "signal"]


class Combined(NamedTuple):
    observations: pl.DataFrame  # one series for each area and signal
    flags: pl.DataFrame  # DATA_FLAGS. Those that are `excluded` name the series left out.


class _UnsettledError(Exception):
    """Only the user can say what these sources are to each other."""


def combine_sources(observations: pl.DataFrame, config: Config) -> Combined:
    """Add sources or choose among them, as `[[data.sources]]` says.

    With no word from the user, sources are joined only if they agree wherever both have a value.
    """
    if "source" not in observations.columns or observations["source"].n_unique() < 2:
        return Combined(observations, DATA_FLAGS.to_frame())
    several = pl.col("source").n_unique().over(_SERIES) > 1
    frames, flags = [observations.filter(~several)], []
    for rows in observations.filter(several).sort(*_SERIES, "release_date").partition_by(_SERIES):
        area, signal = rows.select(_SERIES).row(0)
        try:
            series, how = _combine(rows, signal, config)
            frames.append(series)
            flags.append((area, signal, None, None, "sources_combined", False, how))
        except _UnsettledError as why:
            flags.append((area, signal, None, None, "sources_differ", True, str(why)))
    return Combined(pl.concat(frames), pl.DataFrame(flags, DATA_FLAGS, orient="row"))


def _combine(rows: pl.DataFrame, signal: str, config: Config) -> tuple[pl.DataFrame, str]:
    sources, named = rows["source"].unique().sort().to_list(), signal.replace("_", " ")
    for rule in config.data.sources:
        chosen = [source for source in rule.add or rule.prefer if source in sources]
        if not chosen or (rule.signals and signal not in rule.signals):
            continue
        if rule.prefer or len(chosen) == 1:
            return rows.filter(source=chosen[0]), f"The {named} are those of {chosen[0]} alone."
        total = _add([rows.filter(source=source) for source in chosen])
        if total.is_empty() or not kind_of(signal).people:
            raise _UnsettledError(
                f"The {named} of {_and(chosen)} cannot be added, which needs counts for the same "
                "periods, dated alike. Choose one with `prefer` in [[data.sources]]."
            )
        return total, f"The {named} are the sum of {_and(chosen)}, on the days that all have."

    newest = rows.unique(["source", "date"], keep="last").drop_nulls("value")
    recent = newest.filter(
        pl.col("date") > pl.col("date").max() - timedelta(config.model.window_days)
    )
    differing = recent.filter(pl.struct("value", "days").n_unique().over("date") > 1)
    if not differing.is_empty():
        day = differing["date"].sort()[-1]
        listed = ", ".join(f'"{source}"' for source in sources)
        raise _UnsettledError(
            f"The sources {_and(sources)} give different {named}, as on {day}. "
            f"In [[data.sources]], write add = [{listed}] to add them up, or "
            f'prefer = ["{sources[0]}"] to fit one.'
        )
    # Each day's history comes from one source: the most up to date of those that have the day.
    best = newest.sort(pl.col("date").max().over("source"), "source").unique("date", keep="last")
    joined = rows.join(best, on=["source", "date"], how="semi", maintain_order="left")
    return joined, f"The {named} of {_and(sources)} do not differ, and are read as one series."


def _add(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The sum as each release left it. A period that one source lacks has no sum."""
    changes = pl.concat(parts).unique(["date", "release_date"]).sort("release_date", "date")
    when = changes.select("date", "release_date")
    standing = [
        when.join_asof(part, on="release_date", by="date", check_sortedness=False) for part in parts
    ]
    alike = reduce(
        pl.Series.__and__,
        (part[name] == changes[name] for part in standing for name in ("days", "date_type")),
    )
    sums = {
        name: reduce(pl.Series.__add__, (part[name] for part in standing))
        for name in ("value", "sample_size")
    }
    return changes.with_columns(**sums).filter(alike)


def _and(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"
