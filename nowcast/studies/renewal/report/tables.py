"""The tables of a study's report. Each cell is a median over its 95% interval."""

from collections.abc import Iterator, Sequence

import polars as pl

from nowcast.report import wording
from nowcast.report.content import Cell, Table
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.published_settings import Figure
from nowcast.studies.renewal.report.cells import WRITERS, amount, cell, change, find, select, span
from nowcast.studies.renewal.results.effects import shown_rise
from nowcast.studies.renewal.settings import PRIOR, Effect, NormalPrior, Scenario

Tables = dict[str, pl.DataFrame]
Rows = list[list[str | Cell]]
ALL = "All together"


def effect_label(effect: Effect) -> str:
    if effect.series is None:
        return effect.name
    rise = "log unit" if effect.log and shown_rise(effect) == 1 else f"{shown_rise(effect):,g}"
    return f"{effect.name}, per {rise}"


def overview(designs: Sequence[Design], tables: Tables) -> Table:
    """A row for each area under the main model; with one area, a row for each model."""
    main = designs[0]
    last = wording.short_day(main.settings.last_day)
    columns = {"first_rt": "First Rt", "rt": f"Rt, {last}", "cumulative_infections": "Infections"}
    columns["attack_rate"] = "Share infected"
    rows: list[tuple[str, str, str | None]]
    if len(main.areas) == 1:
        columns |= {"peak_infections": "Daily peak", "peak_day": "Peak day"}
        rows = [(one.model.name, one.model.name, None) for one in designs]
    else:
        rows = [(area or ALL, main.model.name, area) for area in _areas(main)]
    if main.detected is not None:
        columns["detected_share"] = "Detected"

    def figures(model: str, area: str | None, name: str) -> Cell:
        table = tables["days" if name == "peak_day" else "areas"]
        return cell(find(table, model=model, area=area, measure=name))

    note = (
        "The first Rt is R0 if no effect was yet in force. The last is carried forward by the "
        f"model, as the counts say little of the last {main.unseen_days} days' infections."
    )
    if main.detected is not None:
        note += " Detected is all cases over all infections since seeding began."
    return Table(
        ["Model" if len(main.areas) == 1 else "Area", *columns.values()],
        [[label, *(figures(model, area, name) for name in columns)] for label, model, area in rows],
        f"The epidemic to {wording.day(main.settings.last_day)}",
        note + (" Rt for all together is a plain mean." if len(main.areas) > 1 else ""),
    )


def model_table(designs: Sequence[Design]) -> Table:
    rows: Rows = []
    for design in designs:
        model, signal = design.model, design.signal
        low, high = (wording.number(100 * x, 2) for x in (design.ratios.min(), design.ratios.max()))
        names = [design.effects[c].name for c in design.active]
        rows.append(
            [
                model.name,
                wording.signal_name(signal.series) + (", with a stay" if signal.stay else ""),
                f"{span(low, high, str)}%",
                _some_of(names, [effect.name for effect in design.effects]),
                f"every {wording.plural(model.walk_days, 'day')}" if model.walk_days else "none",
            ]
        )
    return Table(["Model", "Fitted to", "Prior ratio", "Effects", "Walk"], rows, "The models")


def effect_table(designs: Sequence[Design], effects: pl.DataFrame) -> Table:
    names = [PRIOR, *(design.model.name for design in designs)]
    rows: Rows = [
        [
            Cell(
                effect_label(effect), _prior(effect) + ("" if effect.on == "rt" else "; on ratio")
            ),
            *(cell(find(effects, model=m, effect=effect.name, area=None), change) for m in names),
        ]
        for effect in designs[0].effects
        if find(effects, effect=effect.name)
    ]
    note = "The change in Rt, or in the signal's ratio, with all else equal."
    if designs[0].settings.transmission.link != "log":
        note += " It is taken on the last fitted day, as the link is not linear."
    return Table(["Effect", *names], rows, "What each model credits to each effect", note)


def crossing_table(designs: Sequence[Design], days: pl.DataFrame) -> Table:
    rows: Rows = [
        [
            area.name,
            *(
                cell(find(days, model=design.model.name, area=area.name, measure="day_below_1"))
                for design in designs
            ),
        ]
        for area in designs[0].areas
    ]
    return Table(
        ["Area", *(design.model.name for design in designs)],
        rows,
        "The first day from which Rt stayed below 1",
        "\u201cNot yet\u201d is an Rt above 1 on the last fitted day. Where Rt falls on an "
        "intervention's date, so does this day, and a narrow interval is then an assumption.",
    )


def forecast_table(designs: Sequence[Design], forecasts: pl.DataFrame) -> Table:
    main = designs[0]
    designs = [design for design in designs if design.signal.series == main.signal.series]
    scored = forecasts["reported"].is_not_null().any()

    rows: Rows = []
    for area in _areas(main):
        found = [find(forecasts, model=design.model.name, area=area) for design in designs]
        reported = [wording.count(found[0]["reported"])] if scored and found[0] else []
        rows.append([area or ALL, *(cell(figures, amount) for figures in found), *reported])
    return Table(
        ["Area", *(design.model.name for design in designs), *(["Reported"] * scored)],
        rows,
        f"Forecast {wording.signal_name(main.signal.series)} in the "
        f"{main.settings.forecast_days} days to {wording.day(main.end_day)}",
        "Covariates are held at their last values. No later data were fitted.",
    )


def scenario_tables(designs: Sequence[Design], scenarios: pl.DataFrame) -> Iterator[Table]:
    """Each scenario by model, then by area under the first model that has it."""
    main = designs[0]
    for scenario in main.settings.scenarios:
        own = scenarios.filter(scenario=scenario.name)
        having = [design for design in designs if design.model.name in own["model"]]
        if len(designs) > 1 and having:
            picks = {one.model.name: select(own, model=one.model.name, area=None) for one in having}
            yield _scenario_table(scenario, scenario.name, having, picks)
        if having and (len(designs) == 1 or len(main.areas) > 1):
            model = having[0].model.name
            picks = {area or ALL: select(own, model=model, area=area) for area in _areas(main)}
            title = f"{scenario.name}, under \u201c{model}\u201d" if designs[1:] else scenario.name
            yield _scenario_table(scenario, title, having[:1], picks)


def _scenario_table(
    scenario: Scenario, title: str, designs: Sequence[Design], picks: dict[str, pl.DataFrame]
) -> Table:
    series = dict.fromkeys(wording.signal_name(design.signal.series) for design in designs)
    noun = wording.capital(" or ".join(series))
    columns = {
        "rt_change": "Change in Rt" if scenario.cut else "What the measures did to Rt",
        "total": f"{noun} in this scenario",
        "excess": "Difference from the forecast" if scenario.cut else f"{noun} averted",
    }
    rows: Rows = [
        [label, *(cell(find(own, measure=measure)) for measure in columns)]
        for label, own in picks.items()
    ]
    day = wording.day(next(iter(picks.values()))["day"][0])
    return Table(["", *columns.values()], rows, title, f"Expected totals from seeding to {day}.")


def published_tables(designs: Sequence[Design], ours: pl.DataFrame) -> Iterator[Table]:
    figures = list(enumerate(designs[0].settings.published.figures))
    for title in dict.fromkeys(figure.table for _, figure in figures):
        own = [(position, figure) for position, figure in figures if figure.table == title]
        found = set(ours.filter(table=title)["model"])
        names = [name for name in (PRIOR, *(one.model.name for one in designs)) if name in found]
        one_each = all(len(figure.models) == 1 for _, figure in own) or len(designs) == 1
        rows: Rows = []
        for position, figure in own:
            models = figure.models or names if one_each and PRIOR not in names else names
            cells = [cell(find(ours, figure=position, model=model)) for model in models]
            rows.append([figure.label, _published_cell(figure), *cells])
        heads = ["Ours"] if one_each and PRIOR not in names else names
        if names:
            yield Table(["", "Published", *heads], rows, title)


def check_table(models: pl.DataFrame) -> Table:
    rows: Rows = [
        [
            row["model"],
            wording.percent(row["inside_50"]),
            wording.percent(row["inside_95"]),
            wording.decimal(row["autocorrelation"]),
            Cell(wording.count(row["elpd_loo"]), f"on {row['days_compared']} counts"),
            Cell(wording.count(row["elpd_gap"]), _error(row["elpd_gap_se"])),
            wording.count(row["unreliable_days"]),
        ]
        for row in models.iter_rows(named=True)
    ]
    return Table(
        [
            "Model",
            "In 50% band",
            "In 95% band",
            "Residual correlation",
            "LOO score",
            "Gap to best",
            "High k",
        ],
        rows,
        "Posterior predictive checks and PSIS-LOO",
        "The correlation is between one count's residual and the next, and should be near zero. "
        "The score is the expected log predictive density of a count left out: higher is better, "
        "among models of the same series. High k is how many counts give an unreliable estimate.",
    )


def convergence_table(models: pl.DataFrame) -> Table:
    rows: Rows = [
        [
            row["model"],
            "HMC"
            if row["method"] == "hmc"
            else f"Variational, k {wording.decimal(row['pareto_k'])}",
            wording.decimal(row["rhat"], 3),
            *(wording.count(row[name]) for name in ("ess_bulk", "ess_tail", "divergences")),
            "no" if row["fault"] else "yes",
        ]
        for row in models.iter_rows(named=True)
    ]
    return Table(
        ["Model", "Method", "R-hat", "Bulk ESS", "Tail ESS", "Divergences", "Meets standard"],
        rows,
        "Convergence",
        "The worst of every parameter, and of Rt and infections in each week.",
    )


def sensitivity_table(main: Design, reruns: pl.DataFrame) -> Table:
    labels = {"first_rt": "First Rt", "rt": "Rt on the last day", "attack_rate": "Share infected"}
    labels |= {
        f"effect: {main.effects[c].name}": effect_label(main.effects[c]) for c in main.active
    }
    names = reruns["rerun"].unique(maintain_order=True).to_list()
    rows: Rows = [
        [label, *(cell(find(reruns, rerun=name, measure=measure)) for name in names)]
        for measure, label in labels.items()
    ]
    return Table(["", *names], rows, f"Reruns of the model \u201c{main.model.name}\u201d")


def _areas(design: Design) -> list[str | None]:
    return [*(area.name for area in design.areas), *([None] * (len(design.areas) > 1))]


def _some_of(names: list[str], every: list[str]) -> str:
    absent = [name for name in every if name not in names]
    if len(names) > 4 and len(absent) < len(names):
        return f"all but {wording.listing(absent)}" if absent else "all"
    return wording.listing(names) or "none"


def _prior(effect: Effect) -> str:
    if gamma := effect.shifted_gamma:
        return f"shifted gamma({gamma.shape:.2g}, {gamma.scale:.2g})"
    normal = effect.normal or NormalPrior()
    return f"normal({normal.mean:g}, {normal.sd:g})"


def _error(error: float | None) -> str:
    return f"\u00b1 {wording.count(error)}" if error else ""


def _published_cell(figure: Figure) -> Cell:
    write = WRITERS.get(figure.measure, _as_published)
    interval = span(*figure.interval, write) if figure.interval else ""
    return Cell(interval) if figure.value is None else Cell(write(figure.value), interval)


def _as_published(count: float) -> str:
    return f"{wording.decimal(count / 1e6, 2)} million" if count >= 1e6 else wording.count(count)
