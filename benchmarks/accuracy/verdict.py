"""The headline's P(Rt < 1) and today's projection, against what the counts then did."""

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from benchmarks.accuracy import folder, rival
from benchmarks.accuracy.fits import Tables, areas_by_day, configure, fit_days, known_on
from benchmarks.accuracy.verdict_data import GROUPS, Source
from nowcast.errors import InputError
from nowcast.scores.verdicts import was_falling

# The headline's columns for each claim's day and chance.
_CLAIMS = {
    "headline": ("date", "p_rt_below_1"),
    "projection": ("projection_date", "projected_p_rt_below_1"),
}


def run(options: Namespace) -> None:
    rows: list[dict[str, Any]] = []
    asked = 0
    for group in options.group or GROUPS:
        for source in GROUPS[group](options.data):
            tasks = source.tasks.filter(part=options.part).gather_every(
                options.every, options.every - 1
            )
            asked += len(tasks)
            rows += _claims(source, tasks, options.set)
    if not rows:
        raise InputError(f"No verdict in {options.data} has an outcome to be scored against.")
    claims = _with_rival(pl.DataFrame(rows))
    folder.write(claims, options.out)
    scored = len(claims.filter(claim="headline"))
    print(f"{scored:,} of {asked:,} tasks of the {options.part} part had a verdict and an outcome.")
    for claim in _CLAIMS:
        folder.show(f"The {claim}", summarise(claims.filter(claim=claim)))


def summarise(claims: pl.DataFrame) -> pl.DataFrame:
    """For each group, then all. Firm claims are 90% sure, and those with a direction 75%."""
    chance, fell = pl.col("chance"), pl.col("fell")
    sureness, right = pl.max_horizontal(chance, 1 - chance), (chance > 0.5) == fell
    brier, theirs = ((pl.col(name) - fell.cast(int)).pow(2).mean() for name in ("chance", "rival"))
    return (
        pl.concat([claims, claims.with_columns(group=pl.lit("all"))])
        .group_by("group", maintain_order=True)
        .agg(
            tasks=pl.len(),
            days_back=(pl.col("as_of") - pl.col("date")).dt.total_days().median(),
            brier=brier,
            rival_brier=theirs,
            ratio=brier / theirs,
            direction=(sureness >= 0.75).mean(),
            firm=(sureness >= 0.9).mean(),
            firm_claimed=sureness.filter(sureness >= 0.9).mean(),
            firm_right=right.filter(sureness >= 0.9).mean(),
        )
    )


def _claims(
    source: Source, tasks: pl.DataFrame, settings: list[Tables]
) -> Iterator[dict[str, Any]]:
    config = configure(source.settings, *settings)
    series = source.observations.partition_by("area", as_dict=True)
    final = {
        key: own.sort("release_date").unique("date", keep="last") for key, own in series.items()
    }
    for day, estimates in fit_days(source.observations, config, areas_by_day(tasks)):
        for headline in estimates.headlines.drop_nulls("rt").iter_rows(named=True):
            area = headline["area"]
            changes = rival.changes(known_on(series[area,], day), day).tolist()
            task = {"group": source.group, "area": area, "as_of": day, "changes": changes}
            for claim, (date, chance) in _CLAIMS.items():
                fell = was_falling(final[area,], headline[date], headline["delay_days"])
                if fell is not None:
                    said = {"claim": claim, "date": headline[date], "chance": headline[chance]}
                    yield task | said | {"fell": fell}


def _with_rival(claims: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(
        own.drop("changes").with_columns(
            rival=rival.chances(
                np.array(own["changes"].to_list()), own["fell"].to_numpy(), own["area"].to_numpy()
            )
        )
        for own in claims.partition_by("group", "claim")
    )
