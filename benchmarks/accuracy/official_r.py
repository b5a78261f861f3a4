"""England's Rt in real time, against the government's weekly range.

A range describes transmission two to three weeks before its publication.
"""

from argparse import Namespace
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.accuracy import folder
from benchmarks.accuracy.fits import configure, fit_days
from nowcast.errors import InputError

_AREA = "England"
_LEAST_LAG, _MOST_LAG = timedelta(14), timedelta(21)
_TIME_TO_LEARN = timedelta(7)


def run(options: Namespace) -> None:
    observations = folder.read_uk_releases(options.data)
    releases = observations.filter(area=_AREA)["release_date"].sort()
    first = releases[0] + _TIME_TO_LEARN + _LEAST_LAG
    ranges = official_ranges(options.data / "surveys" / "official_r_range.csv")
    ranges = ranges.filter(pl.col("published").is_between(first, releases[-1]))
    published = ranges["published"].gather_every(options.every).to_list()
    days = {day - lag: [_AREA] for day in published for lag in (timedelta(0), _LEAST_LAG)}

    rows = []
    for day, estimates in fit_days(observations, configure(*options.set), days):
        if estimates.is_empty():
            continue
        if day + _LEAST_LAG in published:
            for label, name in (("headline", "rt"), ("projection", "projected_rt")):
                figures = estimates.headlines.select(name, f"{name}_lower", f"{name}_upper").row(0)
                rows.append((f"{label} two weeks earlier", day + _LEAST_LAG, *figures))
        if day in published:
            described = pl.col("date").is_between(day - _MOST_LAG, day - _LEAST_LAG)
            draws = estimates.draws("rt").filter(described).group_by("draw").agg(pl.mean("value"))
            quantiles = (draws["value"].quantile(level) for level in (0.5, 0.05, 0.95))
            rows.append(("looking back on the day", day, *quantiles))
    if not rows:
        raise InputError("No fit gave an Rt.")

    ours = pl.DataFrame(rows, ["ours", "published", "rt", "rt_lower", "rt_upper"], orient="row")
    both = ours.join(ranges, "published").sort("ours", "published")
    folder.write(both, options.out)
    folder.show("Rt and the official range", both)
    rt, lower, upper = pl.col("rt"), pl.col("lower"), pl.col("upper")
    summary = both.group_by("ours", maintain_order=True).agg(
        weeks=pl.len(),
        in_range=rt.round(1).is_between(lower, upper).mean(),  # the range has one decimal
        intervals_overlap=((pl.col("rt_lower") <= upper) & (pl.col("rt_upper") >= lower)).mean(),
        distance_from_middle=(rt - (lower + upper) / 2).abs().mean(),
    )
    folder.show("Agreement", summary)


def official_ranges(path: Path) -> pl.DataFrame:
    table = pl.read_csv(path, null_values="NA", infer_schema_length=None, glob=False)
    return table.select(
        published=pl.col("Date").str.to_date("%d/%m/%Y"),
        lower=f"{_AREA}_LowerBound",
        upper=f"{_AREA}_UpperBound",
    ).drop_nulls()
