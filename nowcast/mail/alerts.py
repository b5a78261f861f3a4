"""Alerts: which areas are past a threshold, and the message that says so."""

from datetime import date
from typing import Any

import polars as pl

from nowcast.config.mail import Alert, Figure
from nowcast.mail.message import Email, header_text

# Each figure's name in a sentence, and the format of its values.
_WORDS: dict[Figure, tuple[str, str]] = {
    "p_rt_above_1": ("P(Rt > 1)", ".3f"),
    "p_rt_below_1": ("P(Rt < 1)", ".3f"),
    "rt": ("Rt", ".2f"),
    "growth_rate": ("Daily growth", ".3f"),
    "infections_per_100k": ("Daily infections per 100,000", ",.1f"),
    "ascertainment": ("Ascertainment", ".2f"),
}


def condition(alert: Alert) -> str:
    side = "below" if alert.above is None else "above"
    return f"{_WORDS[alert.figure][0]} {side} {alert.threshold:g}"


def assess(alert: Alert, headlines: pl.DataFrame) -> pl.DataFrame:
    """The headlines with the alert's `figure`, and `past`: null where it was not estimated."""
    figure = 1 - pl.col("p_rt_below_1") if alert.figure == "p_rt_above_1" else pl.col(alert.figure)
    past = figure < alert.threshold if alert.above is None else figure > alert.threshold
    # An area with too few cases has figures but no verdict, and is no ground for an alarm.
    estimated = pl.col("verdict") != "not estimated"
    return headlines.with_columns(figure=figure, past=pl.when(estimated).then(past))


def alert_email(alert: Alert, crossed: pl.DataFrame, as_of: date, simulated: bool) -> Email:
    """`crossed` holds the assessed headlines of the areas that have just passed."""
    areas = crossed["area"].to_list()
    where = ", ".join(areas) if len(areas) <= 3 else f"{len(areas)} areas"
    lines = [_line(alert, row) for row in crossed.iter_rows(named=True)]
    paragraphs = [
        *(["SIMULATED DATA. This is not a real outbreak."] if simulated else []),
        f"The run of {as_of} found {condition(alert)} in:",
        "\n".join(lines),
        "The report of that day has the intervals and any warnings about the data. "
        "An area is not named again until it has gone back and passed the threshold anew.",
    ]
    label = "[Simulated] " if simulated else ""
    return Email(
        f"{label}Alert: {condition(alert)} in {where} ({as_of})", "\n\n".join(paragraphs) + "\n"
    )


def _line(alert: Alert, row: dict[str, Any]) -> str:
    name, style = _WORDS[alert.figure]
    why = f" ({row['why_unclear']})" if row["why_unclear"] else ""
    line = (
        f"- {header_text(row['area'])}: {name} was {row['figure']:{style}} on {row['date']}; "
        f"the verdict is {row['verdict']}{why}."
    )
    if row["data_date"] is None:  # a run of the first release
        return line
    return (
        f"{line} That is the last day that data to {row['data_date']} can speak for. "
        f"The projection for {row['projection_date']} is Rt {row['projected_rt']:.2f} "
        f"(90% interval {row['projected_rt_lower']:.2f} to {row['projected_rt_upper']:.2f})."
    )
