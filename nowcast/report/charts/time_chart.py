"""A median with its credible bands over time, beside what was observed."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from nowcast.report import wording
from nowcast.report.charts import glyphs
from nowcast.report.charts.time_design import Form, Unit, band_columns, time_design
from nowcast.report.content import Chart, Key
from nowcast.report.theme import COLOURS, LINES, SERIES

BASES = {"estimate": "Estimate", "partial": "Partial data", "forecast": "Forecast"}


def time_chart(
    estimates: pl.DataFrame,
    *,
    title: str,
    alt: str,
    y_title: str,
    note: str = "",
    unit: Unit = "count",
    bands: Sequence[int] = (50, 90),
    observed: pl.DataFrame | None = None,
    observed_label: str = "Reported",
    lines: Mapping[str, pl.DataFrame] | None = None,
    events: Sequence[tuple[date, str]] = (),
    reference: float | None = None,
    y_max: float | None = None,
    log: bool = False,
    height: int = 190,
    bases: Mapping[str, str] = BASES,
) -> Chart:
    """Chart `q50` by `date`, with the central `bands` (in per cent) from the quantile columns.

    A `basis` column sets partial and forecast days apart, under the labels in `bases`. A `series`
    column instead compares up to five named series. `observed` (date, value, and optionally
    days, excluded) is drawn as bars, and each of `lines` (date, value) as a plain line. `events`
    are marked by name. Whatever passes `y_max` is cut off there, except in the tooltip.
    """
    bands = tuple(sorted(bands, reverse=True))
    # An empty line keeps its place, so that each label has one colour in every chart.
    numbered = enumerate((lines or {}).items())
    placed = {(index, label): line for index, (label, line) in numbered if line.height}
    if observed is not None and observed.is_empty():
        observed = None
    compared = "series" in estimates.columns
    rows, labels = _compared(estimates) if compared else _by_basis(estimates, bases)
    rows = rows.select("date", "series", *_rounded_quantiles(bands))
    drawn = sorted(rows["series"].unique())
    rows = _with_overlays(rows, observed, {index: line for (index, _), line in placed.items()})

    days = rows["date"].to_list()
    marked = sorted(event for event in events if days and min(days) <= event[0] <= max(days))
    data = {"rows": rows if y_max is None else rows.with_columns(ceiling=y_max)}
    if marked:
        data["events"] = pl.DataFrame(
            {"date": [day for day, _ in marked], "number": range(1, len(marked) + 1)}
        )
    form = Form(
        y_title=wording.plain(y_title),
        unit=unit,
        bands=bands,
        labels=tuple(labels),
        compared=compared,
        observed_label=None if observed is None else observed_label,
        lines=tuple(placed),
        has_excluded="excluded" in rows.columns and rows["excluded"].any(),
        has_events=bool(marked),
        reference=reference,
        capped=y_max is not None,
        log=log,
        height=height,
    )
    keys = _keys(form, drawn)
    keys += [
        Key(f"({number}) {name}, {wording.short_day(day)}", "")
        for number, (day, name) in enumerate(marked, 1)
    ]
    return Chart(time_design(form), title, alt, note, keys, data)


def _compared(estimates: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    labels = estimates["series"].unique(maintain_order=True).to_list()
    numbers = pl.col("series").replace_strict(labels, range(len(labels)), return_dtype=pl.Int64)
    return estimates.with_columns(numbers), labels


def _by_basis(estimates: pl.DataFrame, bases: Mapping[str, str]) -> tuple[pl.DataFrame, list[str]]:
    basis = pl.col("basis") if "basis" in estimates.columns else pl.lit("estimate")
    number = basis.replace_strict(list(BASES), range(len(BASES)), return_dtype=pl.Int64)
    rows = estimates.sort("date").with_columns(series=number)
    # Each stretch starts from the last day of the one before, so that the line has no gaps.
    following = pl.col("series").shift(-1)
    joins = rows.with_columns(series=pl.when(following > pl.col("series")).then(following))
    return pl.concat([joins.drop_nulls("series"), rows]), [bases[name] for name in BASES]


def _rounded_quantiles(bands: Sequence[int]) -> list[pl.Expr]:
    names = ["q50", *(name for level in bands for name in band_columns(level))]
    return [pl.col(name).cast(pl.Float64).fill_nan(None).round_sig_figs(4) for name in names]


def _with_overlays(
    rows: pl.DataFrame, observed: pl.DataFrame | None, lines: Mapping[int, pl.DataFrame]
) -> pl.DataFrame:
    """One frame for all layers, so that one tooltip can give every figure for a day."""
    overlays = [
        line.select("date", pl.col("value").cast(pl.Float64).round_sig_figs(4).alias(f"line{i}"))
        for i, line in lines.items()
    ]
    if observed is not None:
        overlays.append(observed.select("date", pl.col("^(days|excluded)$"), observed="value"))
    for overlay in overlays:
        rows = rows.join(overlay, on="date", how="full", coalesce=True, maintain_order="left_right")
    return rows


def _keys(form: Form, drawn: Sequence[int]) -> list[Key]:
    keys = []
    if form.compared or drawn != [0] or form.observed_label or form.lines:
        keys += [
            glyphs.line_key(form.labels[i], SERIES[i % len(SERIES)], band=bool(form.bands))
            for i in drawn
        ]
    if form.observed_label:
        key = glyphs.point_key if form.log else glyphs.bar_key
        keys.append(key(form.observed_label, COLOURS["grey"]))
    if form.has_excluded:
        keys.append(glyphs.point_key("Left out of the fit", COLOURS["ink"]))
    return keys + [glyphs.line_key(label, LINES[i % len(LINES)]) for i, label in form.lines]
