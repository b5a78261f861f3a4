"""The staged model's tables and charts."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import polars as pl

from nowcast.inference.standard import MOST_DIVERGENT
from nowcast.methods.compartments.fit import STANDARD
from nowcast.methods.compartments.identifiability import INFECTING_CONTACTS, SEEDS
from nowcast.report import wording
from nowcast.report.charts.time_chart import time_chart
from nowcast.report.content import Cell, Chart, Content, Table
from nowcast.studies.stages.settings import PublishedCourse, Settings, Stage
from nowcast.studies.stages.tables import PARTS, SIGNALS

_PARAMETERS = {
    "transmission": "Transmission, β",
    "contacts": "Contacts, c",
    INFECTING_CONTACTS: "Their product, βc",
    "hospitalisation": "Hospitalisation, δI",
    "mortality": "Mortality, μ",
    "quarantine": "Quarantine, q",
    "quarantined_hospitalisation": "Hospitalisation from quarantine, δq",
}
_UNIDENTIFIED = "†"
_COURSES_A_CHART = 5

Row = dict[str, Any]


def stages_content(settings: Settings, tables: dict[str, pl.DataFrame]) -> Content:
    diagnostics = tables["diagnostics"].row(0, named=True)
    last = tables["reproduction"].row(-1, named=True)
    parameters, fit = tables["parameters"], tables["fit"].drop_nulls("observed")
    estimated = parameters.filter(pl.col("parameter") != INFECTING_CONTACTS)
    covered = fit.filter(pl.col("observed").is_between("q025", "q975"))
    continued = {s.name: s.published.continued if s.published else None for s in settings.stages}
    scenarios = {scenario.name: scenario.published for scenario in settings.scenarios}
    final = settings.stages[-1].name
    return {
        "last_stage": final,
        # The document's account of how we differ from the paper is of the default fit.
        "explained": "yes" if settings.published and settings.errors != "gaussian" else None,
        "last_re": wording.decimal(last["mean"]),
        "last_interval": _interval(last, wording.decimal),
        "errors": {"gaussian": "Gaussian"}.get(settings.errors, "negative binomial"),
        "rhat": wording.decimal(diagnostics["rhat"], 3),
        "ess": wording.count(diagnostics["ess"]),
        "divergences": wording.plural(diagnostics["divergences"], "divergence"),
        "standard": (
            f"an R-hat of at most {STANDARD.max_rhat}, {STANDARD.min_ess:.0f} effective draws, "
            f"and at most {MOST_DIVERGENT:.1%} of transitions divergent"
        ),
        "draws": wording.count(diagnostics["draws"]),
        "converged": "yes" if diagnostics["converged"] else None,
        "coverage": wording.percent(covered.height / fit.height),
        "unidentified": f"{(~estimated['identified']).sum()} of the {estimated.height}",
        "project_to": wording.day(settings.project_to),
        "totals": [_total(row) for row in tables["totals"].iter_rows(named=True)],
        **{signal: _fit_chart(tables["fit"], signal, settings) for signal in SIGNALS},
        "reproduction_chart": _reproduction_chart(tables["daily_reproduction"], settings),
        "reproduction": _reproduction(tables["reproduction"], settings),
        "parameters": _parameters(parameters, settings),
        "sensitivity": _sensitivity(tables["sensitivity"], settings),
        "continued": _outcomes(tables["outcomes"], continued, "If a stage had continued"),
        "continued_charts": [
            _course_chart(tables["courses"], list(continued), signal, settings.first_day)
            for signal in SIGNALS
        ],
        "scenarios": _outcomes(tables["outcomes"], scenarios, "If the last stage's rates change"),
        "scenario_charts": [
            _course_chart(tables["courses"], [final, *names], "cases", settings.last_day, group)
            for group, names in _groups(settings).items()
        ],
        "published": _published(tables["published_rates"], settings)
        if settings.published
        else None,
    }


def _interval(row: Row, write: Callable[[float], str], prefix: str = "") -> str:
    return wording.interval(row[f"{prefix}q025"], row[f"{prefix}q975"], write)


def _total(row: Row) -> str:
    return (
        f"{wording.capital(row['signal'])}: {wording.number(row['q50'])} fitted "
        f"({_interval(row, wording.number)}), against {wording.count(row['observed'])} reported."
    )


def _events(settings: Settings) -> list[tuple[date, str]]:
    return [(stage.first_day, stage.name) for stage in settings.stages]


def _fit_chart(fit: pl.DataFrame, signal: str, settings: Settings) -> Chart:
    own = fit.filter(signal=signal)
    return time_chart(
        own.select("date", "q025", "q50", "q975"),
        title=f"Daily {signal}",
        alt=f"Reported daily {signal}, and the model's 95% prediction interval.",
        y_title=f"{wording.capital(signal)} a day",
        bands=(95,),
        observed=own.select("date", value="observed").drop_nulls(),
        events=_events(settings),
        height=120,
    )


def _reproduction_chart(daily: pl.DataFrame, settings: Settings) -> Chart:
    return time_chart(
        daily.select("date", "q025", "q50", "q975", series=pl.lit("Re")),
        title="Re and its three parts",
        alt="The effective reproduction number by day, and the part from each infectious state.",
        y_title="Re",
        unit="ratio",
        bands=(95,),
        lines={f"From the {part}": daily.select("date", value=part) for part in PARTS},
        events=_events(settings),
        reference=1,
    )


def _reproduction(reproduction: pl.DataFrame, settings: Settings) -> Table:
    compared = any(stage.published for stage in settings.stages)
    rows = []
    for stage, row in zip(settings.stages, reproduction.iter_rows(named=True), strict=True):
        mean, lower, upper = stage.published.reproduction if stage.published else (None,) * 3
        paper = Cell(wording.number(mean), wording.interval(lower, upper, wording.decimal))
        rows.append(
            [
                Cell(stage.name, f"from {wording.short_day(stage.first_day)}"),
                Cell(wording.decimal(row["mean"]), _interval(row, wording.decimal)),
                *([paper] if compared else []),
                *(Cell(wording.decimal(row[part])) for part in PARTS),
                Cell(wording.probability(row["p_below_1"])),
            ]
        )
    columns = ["Stage", "Re", *(["Paper"] if compared else []), *map(wording.capital, PARTS)]
    return Table([*columns, "P(Re < 1)"], rows, "Mean Re in each stage, and its parts")


def _parameters(parameters: pl.DataFrame, settings: Settings) -> Table:
    found = {(row["parameter"], row["stage"]): row for row in parameters.iter_rows(named=True)}

    def median(row: Row) -> str:
        return wording.about(row["q50"]) + ("" if row["identified"] else f" {_UNIDENTIFIED}")

    rows: list[list[str | Cell]] = []
    for name, label in _PARAMETERS.items():
        own = [found.get((name, number)) for number in range(1, len(settings.stages) + 1)]
        if any(own):
            cells = [Cell(median(r), _interval(r, wording.about)) if r else Cell("0") for r in own]
            rows.append([label, *cells])
            if any(stage.published for stage in settings.stages):
                rows.append(
                    ["… in the paper", *(_published_rate(s, name) for s in settings.stages)]
                )
    seeds = wording.listing([f"{median(found[name, None])} {name}" for name in SEEDS])
    return Table(
        ["Parameter", *(stage.name for stage in settings.stages)],
        rows,
        "Parameters by stage: medians and 95% intervals",
        f"{_UNIDENTIFIED} Not identified by the data. Rates are daily. On the first day: {seeds}.",
    )


def _published_rate(stage: Stage, name: str) -> str:
    if stage.published is None:
        return wording.MISSING
    rates = stage.published.rates
    product = rates.transmission * rates.contacts
    return wording.about(product if name == INFECTING_CONTACTS else getattr(rates, name))


def _sensitivity(sensitivity: pl.DataFrame, settings: Settings) -> Table:
    found = {(name, stage): prcc for stage, name, prcc in sensitivity.rows()}
    numbers = range(1, len(settings.stages) + 1)
    rows = [
        [label, *(wording.decimal(found.get((name, n)), signed=True) for n in numbers)]
        for name, label in _PARAMETERS.items()
        if name in sensitivity["parameter"]
    ]
    return Table(
        ["Parameter", *(stage.name for stage in settings.stages)],
        rows,
        "Partial rank correlation with the stage's mean Re",
        "Beyond 0.4 either way is strong, and within 0.2 is weak.",
    )


def _outcomes(
    outcomes: pl.DataFrame, published: Mapping[str, PublishedCourse | None], title: str
) -> Table:
    def day(when: date | None) -> str:
        return wording.MISSING if when is None else wording.short_day(when, year=True)

    rows: list[Sequence[str | Cell]] = []
    for name, paper in published.items():
        row = outcomes.filter(name=name).row(0, named=True)
        peaks = (
            Cell(wording.about(row[f"peak_{signal}_q50"]), day(row[f"peak_{signal}_day"]))
            for signal in SIGNALS
        )
        sizes = (
            Cell(wording.number(row[f"{signal}_q50"]), _interval(row, wording.number, f"{signal}_"))
            for signal in SIGNALS
        )
        chance = f"chance {wording.probability(row['p_died_out'])}"
        rows.append([name, *peaks, *sizes, Cell(day(row["died_out"]), chance)])
        if paper and paper.model_fields_set:
            when = day(paper.peak_day) if paper.peak_day else ""
            highest = Cell(wording.about(paper.peak_cases), when), wording.about(paper.peak_deaths)
            totals = wording.number(paper.cases), wording.number(paper.deaths)
            rows.append(["… in the paper", *highest, *totals, day(paper.died_out)])
    columns = ["Measures", "Peak daily cases", "Peak daily deaths", "All cases", "All deaths"]
    return Table([*columns, "Dies out"], rows, title)


def _groups(settings: Settings) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for scenario in settings.scenarios:
        groups.setdefault(scenario.group, []).append(scenario.name)
    return groups


def _course_chart(
    courses: pl.DataFrame, names: list[str], signal: str, since: date, title: str = ""
) -> Chart:
    shown = courses.filter(
        pl.col("signal") == signal,
        pl.col("date") >= since - timedelta(28),
        pl.col("q50") >= 1,
        pl.col("date").dt.weekday().is_in([1, 4]),  # smooth curves need few points
    )
    return time_chart(
        pl.concat(shown.filter(name=name) for name in names[-_COURSES_A_CHART:]).select(
            "date", "q50", series="name"
        ),
        title=title or f"Daily {signal}",
        alt=f"Median daily {signal} under {wording.listing(names)}, on a logarithmic scale.",
        y_title=f"{wording.capital(signal)} a day",
        note=f"The last {_COURSES_A_CHART} only." if len(names) > _COURSES_A_CHART else "",
        bands=(),
        log=True,
        height=140,
    )


def _published(runs: pl.DataFrame, settings: Settings) -> Table:
    stages = [stage.published for stage in settings.stages if stage.published]
    last = stages[-1].continued
    printed = [stage.reproduction[0] for stage in stages], None, last.cases, last.deaths
    sources = {f"From {wording.short_day(day)}": figures for day, *figures in runs.rows()}
    rows = [
        [
            label,
            ", ".join(map(wording.number, means)),
            wording.count(deaths),
            *map(wording.number, totals),
        ]
        for label, (means, deaths, *totals) in [*sources.items(), ("As printed", printed)]
    ]
    deaths_heading = f"Deaths by {wording.short_day(settings.last_day)}"
    return Table(
        ["Run", "Mean Re by stage", deaths_heading, "All cases", "All deaths"],
        rows,
        "The paper's own estimates in our solver",
        "The last two columns are for the last stage continued.",
    )
