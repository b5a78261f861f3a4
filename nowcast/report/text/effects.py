"""What each configured intervention or covariate did."""

import polars as pl

from nowcast.report import wording
from nowcast.report.content import Cell, Table
from nowcast.report.published import PublishedRun

_LITTLE_LEARNT = 0.2  # the share of the prior's variance that the data removed


def effects(published: PublishedRun) -> Table | None:
    model = published.config.model
    if not (model.interventions or model.covariates):
        return None
    found = published.read("effects").sort(pl.col("target") != "rt", "target", "effect", "area")
    rows: list[list[Cell | str]] = [
        [
            row["area"],
            row["effect"],
            "Rt" if row["target"] == "rt" else f"Ratio of {wording.signal_name(row['target'])}",
            Cell(
                _change(row["percent_change"]),
                wording.interval(row["percent_change_lower"], row["percent_change_upper"], _change),
            ),
            "Mostly the prior" if row["learnt"] < _LITTLE_LEARNT else "The data",
        ]
        for row in found.iter_rows(named=True)
    ]
    return Table(
        ["Area", "Measure or covariate", "Acts on", "Change", "Comes from"],
        rows,
        note="The change while a measure is in force, or for a rise of one unit in a covariate, "
        "with its 90% interval. It takes in whatever else changed at the same time.",
        print_rows=60,
    )


def _change(percent: float) -> str:
    return wording.decimal(percent, 1 if abs(percent) < 10 else 0, signed=True) + "%"
