"""The sentences of a study's report: what it found, and what a reader must be warned of."""

from collections.abc import Iterator, Sequence
from math import isfinite

import polars as pl

from nowcast.model.delays import discretise, mean_days
from nowcast.report import wording
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.report.cells import amount, change, find, phrase, select, span
from nowcast.studies.renewal.report.tables import Tables
from nowcast.studies.renewal.results.checks import MOST_AUTOCORRELATION

_LEAST_COVERAGE = 0.85


def headline(designs: Sequence[Design], tables: Tables) -> str:
    main = designs[0]
    people, share = (
        phrase(find(tables["areas"], model=main.model.name, area=None, measure=measure))
        for measure in ("cumulative_infections", "attack_rate")
    )
    opening = f"Under the model {_quoted(main.model.name)}, " if len(designs) > 1 else ""
    return (
        f"{opening}{people} people, or {share}, were infected from "
        f"{wording.day(main.dates.min().item())} to {wording.day(main.settings.last_day)}."
    )


def findings(designs: Sequence[Design], tables: Tables) -> Iterator[str]:
    main = designs[0]
    if len(designs) > 1:
        totals = select(tables["areas"], area=None, measure="cumulative_infections")["median"]
        yield (
            f"The {len(designs)} models' medians for that number run from "
            f"{span(totals.min(), totals.max(), amount)}. No one interval allows for the choice."
        )
    yield from _course_findings(main, tables)
    if len(designs) == 1 and "effects" in tables:
        dated = [effect.name for effect in main.effects if effect.series is None]
        own = select(tables["effects"], model=main.model.name, on="rt", area=None)
        for row in own.filter(pl.col("effect").is_in(dated), pl.col("upper") < 0).to_dicts():
            yield f"{row['effect']}: Rt changed by {phrase(row, change)}."
    if "scenarios" in tables:
        for scenario in main.settings.scenarios:
            own = select(tables["scenarios"], scenario=scenario.name, area=None, measure="excess")
            if own.height:
                yield _scenario_finding(designs, own)


def _course_findings(main: Design, tables: Tables) -> Iterator[str]:
    areas, days = (tables[name].filter(model=main.model.name) for name in ("areas", "days"))
    if len(main.areas) == 1:
        peak, day = find(areas, measure="peak_infections"), find(days, measure="peak_day")
        yield f"Daily infections peaked on {phrase(day)}, at {phrase(peak)}."
    else:
        in_areas = pl.col("area").is_not_null()
        chances = areas.filter(in_areas, measure="rt")["chance_below_1"]
        yield (
            f"With a chance of 95% or more, Rt on the last day was below 1 in "
            f"{(chances >= 0.95).sum()} of the {len(chances)} areas, and above 1 in "
            f"{(chances <= 0.05).sum() or 'none'}."
        )
        crossed = days.filter(in_areas, measure="day_below_1")["median"].drop_nulls()
        if len(crossed):
            first, last = (wording.day(day, year=False) for day in crossed.sort()[[0, -1]])
            when = f"on {first}" if first == last else f"between {first} and {last}"
            yield f"By the medians, Rt fell below 1 {when} in {len(crossed)} of the areas."
    if detected := find(areas, area=None, measure="detected_share"):
        yield f"Reported cases were {phrase(detected)} of infections."


def _scenario_finding(designs: Sequence[Design], excess: pl.DataFrame) -> str:
    """`excess` has a row for each model that the scenario changes."""
    name, day = excess["scenario"][0], wording.day(excess["day"][0])
    if (excess["median"] > 0).any() and (excess["median"] < 0).any():
        return (
            f"{name}: the models disagree even on the direction of the change, so these data do "
            "not establish it. Their figures are under Scenarios."
        )
    nouns = {one.model.name: wording.signal_name(one.signal.series) for one in designs}
    clauses = []
    for row in excess.to_dicts():
        sign, word = (-1, "fewer") if row["median"] < 0 else (1, "more")
        lower, upper = sorted(sign * row[end] for end in ("lower", "upper"))
        size = phrase({"median": sign * row["median"], "lower": lower, "upper": upper}, amount)
        model = f" under {_quoted(row['model'])}" if len(designs) > 1 else ""
        clauses.append(f"{size} {word} {nouns[row['model']]}{model}")
    return f"{name}: {'; '.join(clauses)}, by {day}."


def faults(tables: Tables) -> list[str]:
    """The fits that missed the convergence standard."""
    missed = tables["models"].select("model", "fault").drop_nulls().rows()
    if "sensitivity" in tables:
        reruns = tables["sensitivity"].select("rerun", "fault").unique(maintain_order=True)
        missed += reruns[1:].drop_nulls().rows()
    return [f"Do not rely on the intervals of {_quoted(name)}: {fault}." for name, fault in missed]


def misfits(models: pl.DataFrame) -> list[str]:
    missed = models.filter(
        (pl.col("autocorrelation") > MOST_AUTOCORRELATION) | (pl.col("inside_95") < _LEAST_COVERAGE)
    )
    if missed.is_empty():
        return []
    names = wording.listing([_quoted(name) for name in missed["model"]])
    return [
        f"The counts depart from the fit systematically under {names} (see the checks). The "
        "intervals there take no account of it, and are too narrow."
    ]


def collinearity(found: pl.DataFrame | None) -> list[str]:
    """A sentence for each effect, at its worst in any model."""
    if found is None:
        return []
    worst = found.sort("inflation", descending=True, maintain_order=True)
    sentences = []
    for row in worst.unique("effect", keep="first", maintain_order=True).iter_rows(named=True):
        if row["nearest"] is None:
            reason = "does not change, so it cannot be told from the baseline"
        else:
            inflation = (
                wording.about(row["inflation"]) if isfinite(row["inflation"]) else "infinite"
            )
            reason = (
                f"is collinear, chiefly with {row['nearest']} (correlation "
                f"{wording.decimal(row['correlation'])}, variance inflation {inflation})"
            )
        sentences.append(f"{row['effect']} {reason}.")
    return sentences


def assumptions(main: Design) -> Iterator[str]:
    given = main.settings.transmission
    if given.r0:
        link = "exp(x)" if given.link == "log" else "2 logistic(x)"
        yield (
            f"Rt is the area's R0 times {link}, where x is the sum of the effects in force. The "
            f"areas' R0 are normal about {given.r0.mean:g}, with a spread that is learnt."
        )
    else:
        link = "exp(x)" if given.link == "log" else f"{given.limit:g} logistic(x)"
        yield f"Rt is {link}, where x is an intercept plus the effects in force."
    if pooled := [effect.name for effect in main.effects if effect.pooled]:
        yield f"Each area has its own, partially pooled effect of: {', '.join(pooled)}."
    generation = mean_days(discretise(given.generation_time, first_day=1, rule="papers"))
    yield (
        f"The generation time has a mean of {wording.decimal(generation, 1)} days. "
        + (
            "Each infection leaves one susceptible person fewer."
            if given.depletion
            else "Immunity is ignored."
        )
    )
    yield (
        f"Infections are seeded on {wording.plural(given.seed_days, 'day')}, starting "
        f"{wording.plural(given.lead_days, 'day')} before an area's first fitted count."
    )
    yield (
        "Counts are negative binomial. The prior on their ratio to infections sets the scale: "
        "halve it, and the infections double."
    )


def _quoted(name: str) -> str:
    return f"\u201c{name}\u201d"
