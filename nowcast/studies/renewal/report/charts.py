"""The charts of a study's report."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import altair as alt
import numpy as np
import polars as pl

from nowcast.report import wording
from nowcast.report.charts import glyphs
from nowcast.report.charts.interval_chart import interval_chart
from nowcast.report.charts.time_chart import time_chart
from nowcast.report.content import Chart
from nowcast.report.theme import COLOURS
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.report.tables import Tables, effect_label
from nowcast.studies.renewal.settings import PRIOR

_MOST_SERIES = 5
_BASES = {"estimate": "Estimate", "partial": "Few outcomes seen yet", "forecast": "Forecast"}
_SHARES = {
    "ascertainment_same_day": "Detected over estimated, on the same day",
    "cumulative_ascertainment": "Detected over estimated, so far",
}
_PRINT_HEIGHT = 110
_PUBLISHED_COLOURS = (COLOURS["orange"], COLOURS["plum"], COLOURS["teal"])


def effect_charts(main: Design, effects: pl.DataFrame) -> list[Chart]:
    """The main model's effects on Rt, and the areas' own values of a sole pooled one."""
    labels = {effect.name: effect_label(effect) for effect in main.effects}
    on_rt = effects.filter(pl.col("model").is_in([PRIOR, main.model.name]), on="rt")
    in_main = pl.col("effect").is_in([main.effects[c].name for c in main.active])
    shared = on_rt.filter(in_main, pl.col("area").is_null()).with_columns(
        label=pl.col("effect").replace(labels), series=pl.col("model")
    )
    own = on_rt.filter(pl.col("area").is_not_null(), model=main.model.name)
    charted = [(shared, "Effects on Rt, before and after the data")] if shared.height else []
    if own["effect"].n_unique() == 1:
        charted.append((own.with_columns(label="area"), f"{own['effect'][0]} in each area"))
    return [
        interval_chart(
            rows.select(pl.col("^(label|series|median|lower|upper)$")),
            title=title,
            alt=f"{title}: medians and 95% intervals.",
            x_title="Change in Rt",
            number_format="+.0%",
            reference=0,
        )
        for rows, title in charted
    ]


def prior_charts(main: Design, tables: Tables) -> list[Chart]:
    area, rows = main.areas[0].name, tables["prior_estimates"]
    rows = rows.filter(pl.col("date") <= main.settings.last_day, area=area).drop("basis")
    noun = wording.signal_name(main.signal.series)
    counts = rows.filter(quantity="count").with_columns(pl.col("^q[0-9]+$").clip(0.5, 1e9))
    return [
        _with_published(_rt_chart(main, rows, f"Prior Rt: {area}"), main, 0, "rt"),
        _chart(main, counts, f"Prior {noun}: {area}", noun, observed=_observed(main, 0), log=True),
    ]


def area_charts(designs: Sequence[Design], m: int, tables: Tables) -> list[Chart]:
    """One area under the first of these models. Rt is compared across them all."""
    design, area = designs[0], designs[0].areas[m].name
    every = tables["estimates"].filter(area=area)
    rows = every.filter(model=design.model.name)
    noun = wording.signal_name(design.signal.series)
    detected = None if design.detected is None else _series(design, m, design.detected)
    if len(designs) > 1:
        names = [one.model.name for one in designs[:_MOST_SERIES]]
        rt = every.filter(pl.col("model").is_in(names)).with_columns(series="model")
    else:
        rt = rows
    charts = [
        _chart(
            design,
            rows.filter(quantity="count"),
            f"Daily {noun}",
            noun,
            observed=_observed(design, m),
            lines={"Imputed": _series(design, m, np.where(design.imputed, design.counts, np.nan))},
        ),
        _chart(
            design,
            rows.filter(quantity="infections"),
            "Daily infections",
            "infections",
            observed=detected,
            observed_label="Detected",
        ),
        _with_published(_rt_chart(design, rt, "Rt", _events(designs, m)), design, m, "rt"),
    ]
    cumulative = rows.filter(quantity="cumulative_infections")
    if scenarios := _scenario_chart(design, area, rows, tables):
        charts.append(scenarios)
    if not scenarios or len(design.areas) == 1:
        chart = _chart(design, cumulative, "Cumulative infections", "infections")
        charts.append(_with_published(chart, design, m, "cumulative_infections"))
    if detected is not None and len(design.areas) == 1:
        for quantity, title in _SHARES.items():
            # From the last day without a case, since a zero has no logarithm.
            share = rows.filter(quantity=quantity)
            share = share.filter((pl.col("q50") <= 0).cum_sum(reverse=True) == 0)
            charts.append(
                _chart(design, share, title, "share", unit="percent", log=True, reference=1)
            )
    return [replace(chart, print_height=_PRINT_HEIGHT) for chart in charts]


def _chart(design: Design, rows: pl.DataFrame, title: str, noun: str, **options: Any) -> Chart:
    bands = design.settings.bands
    bands = (max(bands),) if "series" in rows.columns else bands
    levels = wording.listing([f"{band}%" for band in bands])
    return time_chart(
        rows,
        title=title,
        alt=f"{title}: the median by day, with its {levels} bands.",
        y_title=wording.capital(noun),
        bands=bands,
        bases=_BASES,
        height=150,
        **options,
    )


def _rt_chart(
    design: Design, rows: pl.DataFrame, title: str, events: Sequence[tuple[date, str]] = ()
) -> Chart:
    rt = rows.filter(quantity="rt")
    return _chart(design, rt, title, "Rt", unit="ratio", reference=1, events=events)


def _scenario_chart(design: Design, area: str, rows: pl.DataFrame, tables: Tables) -> Chart | None:
    if "scenario_estimates" not in tables:
        return None
    paths = tables["scenario_estimates"].filter(area=area, model=design.model.name)
    if paths.is_empty():
        return None
    fitted = rows.filter(quantity="expected").with_columns(scenario=pl.lit("As fitted"))
    compared = pl.concat([fitted, paths], how="diagonal").rename({"scenario": "series"})
    noun = wording.signal_name(design.signal.series)
    compared = compared.filter(pl.col("q50") >= 0.5)
    return _chart(design, compared, f"Expected {noun} by scenario", noun, log=True)


def _series(design: Design, m: int, values: np.ndarray) -> pl.DataFrame:
    known = ~np.isnan(values[m]) & design.until(design.end_day)[m]
    return pl.DataFrame({"date": design.dates[m, known], "value": values[m, known]})


def _observed(design: Design, m: int) -> pl.DataFrame:
    return _series(design, m, np.where(design.imputed, np.nan, design.counts))


def _events(designs: Sequence[Design], m: int) -> list[tuple[date, str]]:
    """The interventions' first days. Those within a week share a mark, at the last."""
    starts = {
        (design.dates[m, design.covariates[m, :, c].argmax()].item(), effect.name)
        for design in designs
        for c, effect in enumerate(design.effects)
        if effect.series is None and design.covariates[m, :, c].any()
    }
    names: dict[date, list[str]] = defaultdict(list)
    for day, name in sorted(starts):
        names[day].append(name)
    weeks: list[list[date]] = []
    for day in names:
        if not weeks or (day - weeks[-1][0]).days > 6:
            weeks.append([])
        weeks[-1].append(day)
    # The chart adds the last day's date itself.
    return [
        (
            last,
            "".join(f"{wording.listing(names[day])}, {wording.short_day(day)}; " for day in earlier)
            + wording.listing(names[last]),
        )
        for *earlier, last in weeks
    ]


def _with_published(chart: Chart, design: Design, m: int, measure: str) -> Chart:
    """The chart with a box for each published interval that has its own days."""
    figures = [
        figure
        for figure in design.settings.published.figures
        if figure.measure == measure
        and (figure.area == design.areas[m].name or len(design.areas) == 1)
        and not figure.models
    ]
    boxes = [
        {
            "from": (figure.first_day or figure.day) - timedelta(figure.first_day is None),
            "to": figure.day + timedelta(1),
            "lower": figure.interval[0],
            "upper": figure.interval[1],
            "table": figure.table,
        }
        for figure in figures
        if figure.day and figure.interval
    ]
    if not boxes:
        return chart
    rows = pl.DataFrame(boxes)
    colours = dict(zip(rows["table"].unique(maintain_order=True), _PUBLISHED_COLOURS, strict=False))
    layers = [
        alt.Chart(alt.NamedData("published"))
        .transform_filter(alt.FieldEqualPredicate(field="table", equal=table))
        .mark_rect(fill=colour, fillOpacity=0.25, stroke=colour, strokeWidth=0.7)
        .encode(x=alt.X("from:T", title="Date"), x2="to:T", y="lower:Q", y2="upper")
        for table, colour in colours.items()
    ]
    layered = chart.design.copy(deep=False)
    layered.layer = [*layered.layer[:-1], *layers, layered.layer[-1]]  # under the tooltip's layer
    keys = [*chart.keys, *(glyphs.point_key(table, colour) for table, colour in colours.items())]
    return replace(chart, design=layered, keys=keys, data={**chart.data, "published": rows})
