"""A study's tables, set out as its report."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from nowcast.report import wording
from nowcast.report.content import Item, Part
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.report import charts, text
from nowcast.studies.renewal.report import tables as shown
from nowcast.studies.study import Findings

log = logging.getLogger(__name__)


def write_up(designs: Sequence[Design], tables: shown.Tables, faults: dict[str, str]) -> Findings:
    main, settings = designs[0], designs[0].settings
    collinear = text.collinearity(tables.get("collinearity"))
    for sentence in collinear:
        log.warning("%s", sentence)
    remarks = dict.fromkeys(remark for design in designs for remark in design.remarks)
    content: dict[str, Item] = {
        "headline": text.headline(designs, tables),
        "findings": list(text.findings(designs, tables)),
        "warnings": [
            *text.faults(tables),
            *settings.published.cautions,
            *text.misfits(tables["models"]),
        ],
        "overview": shown.overview(designs, tables),
        "assumptions": list(text.assumptions(main)),
        "models": shown.model_table(designs),
        "remarks": [wording.sentence(remark) for remark in remarks],
        "departures": list(settings.published.departures),
        "differences": list(settings.published.differences),
        "prior_charts": charts.prior_charts(main, tables),
        "collinear": collinear,
        "crossings": shown.crossing_table(designs, tables["days"]) if len(main.areas) > 1 else None,
        "checks": shown.check_table(tables["models"]),
        "convergence": shown.convergence_table(tables["models"]),
        "bands": wording.listing([f"{band}%" for band in sorted(settings.bands)]),
        "pages": _pages(designs, tables),
        **_optional(designs, tables),
    }
    place = main.areas[0].name if len(main.areas) == 1 else f"{len(main.areas)} areas"
    return Findings(
        "renewal-study.qmd",
        content,
        tables,
        f"{place}, to {wording.day(settings.last_day)}",
        _banner(main, faults),
        faults,
    )


def _banner(main: Design, faults: dict[str, str]) -> str:
    if faults:
        return "A fit did not converge: see the summary"
    return "Variational approximation" if main.model.method == "variational" else ""


def _optional(designs: Sequence[Design], tables: shown.Tables) -> dict[str, Item]:
    content: dict[str, Item] = dict.fromkeys(
        ["effects", "effect_charts", "forecast", "scenarios", "published", "sensitivity"]
    )
    if "effects" in tables:
        content["effects"] = shown.effect_table(designs, tables["effects"])
        content["effect_charts"] = charts.effect_charts(designs[0], tables["effects"])
    if "forecasts" in tables:
        content["forecast"] = shown.forecast_table(designs, tables["forecasts"])
    for name, build in [
        ("scenarios", shown.scenario_tables),
        ("published", shown.published_tables),
    ]:
        if name in tables:
            content[name] = [Part({"table": table}) for table in build(designs, tables[name])]
    if "sensitivity" in tables:
        content["sensitivity"] = shown.sensitivity_table(designs[0], tables["sensitivity"])
    return content


def _pages(designs: Sequence[Design], tables: shown.Tables) -> list[Part]:
    """Charts for each area; with one area, for each model."""
    areas = designs[0].areas
    if len(areas) == 1:
        pages = {design.model.name: charts.area_charts([design], 0, tables) for design in designs}
    else:
        pages = {area.name: charts.area_charts(designs, m, tables) for m, area in enumerate(areas)}
    # A page may break within a part, so each chart names its own.
    return [
        Part({"heading": name, "charts": [replace(c, title=f"{name}: {c.title}") for c in own]})
        for name, own in pages.items()
    ]
