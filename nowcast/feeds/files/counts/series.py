"""From the measurements in a file to one series for each area and signal."""

from dataclasses import replace
from itertools import groupby

import polars as pl

from nowcast.config.layout import option
from nowcast.errors import InputError
from nowcast.feeds.files.counts.cumulative import (
    cannot_be_counts,
    differences,
    mostly_rises,
    never_falls,
)
from nowcast.feeds.files.counts.duplicates import settle_duplicates
from nowcast.feeds.files.counts.line_list import count_events, holds_new_reports
from nowcast.feeds.files.counts.periods import dated_by_start, fill_gaps_with_zeros, with_periods
from nowcast.feeds.files.counts.strata import add_parts, keep_totals
from nowcast.feeds.files.layout.measurements import Measurements
from nowcast.feeds.files.notes import Notes, listed
from nowcast.series.frames import OBSERVATIONS
from nowcast.series.kinds import kind_of
from nowcast.series.metrics import CUMULATIVE_RANK


def preferred(measurements: list[Measurements], notes: Notes) -> list[Measurements]:
    """For each area and signal, the best of the metrics that have values there."""
    chosen: list[Measurements] = []
    passed_over = []
    ranked = sorted(_merged(measurements), key=lambda each: (each.metric.signal, each.metric.rank))
    for signal, rivals in groupby(ranked, key=lambda each: each.metric.signal):
        read_from: dict[str, Measurements] = {}
        for found in rivals:
            areas = set(found.rows.filter(pl.col("value").is_not_null())["area"].unique())
            for rival in (read_from[area] for area in areas & read_from.keys()):
                if rival.metric.rank == found.metric.rank:
                    raise InputError(
                        f"{found.table.name}: both {rival.label!r} and {found.label!r} look like "
                        f"{signal}. Choose one with {option('columns', f'COLUMN={signal}')}."
                    )
            if new := areas - read_from.keys():
                chosen.append(replace(found, rows=found.rows.filter(pl.col("area").is_in(new))))
                read_from |= dict.fromkeys(new, found)
            elif areas and not any(_same_counts(found, each) for each in read_from.values()):
                passed_over.append(found)
    if passed_over:
        signals = {found.metric.signal for found in passed_over}
        read = [found.label for found in chosen if found.metric.signal in signals]
        notes.add(
            "metric_chosen",
            f"{passed_over[0].table.name}: read {listed(read)} rather than "
            f"{listed((found.label for found in passed_over), 4)}; "
            f"{option('columns', 'COLUMN=SIGNAL')} chooses otherwise.",
        )
    return chosen


def to_observations(found: Measurements, notes: Notes) -> pl.DataFrame:
    metric, layout, name = found.metric, found.layout, found.table.name
    found = replace(found, rows=keep_totals(found.rows))
    if metric.known and metric.whole:
        _check_whole(found, notes)
    if holds_new_reports(found, notes):
        if dated_by_start(found):
            found = replace(found, rows=with_periods(found, notes))
        rows = count_events(found, notes)
    else:
        found = settle_duplicates(found, notes)
        additive = metric.whole and not (found.roles.survey and len(found.roles.survey.columns) > 2)
        rows = add_parts(found.rows, found.roles.strata, additive=additive, name=name, notes=notes)
        found = replace(found, rows=_within_span(rows))
        if _is_cumulative(found, notes):
            rows = differences(with_periods(found, notes) if dated_by_start(found) else found.rows)
        else:
            rows = with_periods(found, notes)
            if layout.gaps == "zero" and metric.flow and not kind_of(metric.signal).denominator:
                rows = fill_gaps_with_zeros(rows, name)

    by_report = found.roles.dates is not None and found.roles.dates.kind == "report"
    stated = pl.col("date_type").str.to_lowercase()
    date_type = pl.coalesce(
        pl.lit(layout.date_type, pl.String),
        pl.when(stated.is_in(["event", "report"])).then(stated),
        pl.lit(metric.date_type or ("report" if by_report else "event")),
    )
    rows = rows.filter(pl.col("sample_size").ne_missing(0))
    rows = rows.with_columns(signal=pl.lit(metric.signal), date_type=date_type)
    return rows.select(OBSERVATIONS.names()).cast(OBSERVATIONS)


def _same_counts(total: Measurements, daily: Measurements) -> bool:
    """Whether one is the other's running total, so that nothing is lost by not reading it."""
    return total.metric.rank - daily.metric.rank == CUMULATIVE_RANK


def _merged(measurements: list[Measurements]) -> list[Measurements]:
    """Join the parts of a metric that a zip spreads over several files."""
    parts: dict[tuple[str, str], list[Measurements]] = {}
    for found in measurements:
        parts.setdefault((found.label.lower(), found.metric.signal), []).append(found)
    return [
        replace(same[0], rows=pl.concat(found.rows for found in same)) for same in parts.values()
    ]


def _check_whole(found: Measurements, notes: Notes) -> None:
    """Shares are not counts, whatever their heading. Larger fractions may be smoothed counts."""
    values = found.rows["value"].drop_nulls()
    fractions = values.filter(values != values.round())
    if len(fractions) <= len(values) / 2:
        return
    finding = f"{found.table.name}: {found.label!r} holds fractions such as {fractions[0]:g}"
    if (values <= 1).all():
        raise InputError(
            f"{finding}, so it is not a count of {found.metric.signal}. If it is a rate, name it "
            f"as one with {option('signal_name', 'NAME_rate')}."
        )
    notes.add(
        "not_whole",
        f"{finding}; if they are rates or averages rather than counts of {found.metric.signal}, "
        "the estimates' intervals are wrong.",
        signal=found.metric.signal,
    )


def _within_span(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop the blanks before a series starts and after it ends, which are other columns' days."""
    if not rows["value"].has_nulls():
        return rows
    valued = pl.when(pl.col("value").is_not_null()).then("date")
    return rows.filter(
        pl.col("date").is_between(valued.min().over("area"), valued.max().over("area"))
    )


def _is_cumulative(found: Measurements, notes: Notes) -> bool:
    metric, name = found.metric, found.table.name
    if not metric.flow or kind_of(metric.signal).denominator:
        return False
    if found.layout.cumulative is not None:
        return found.layout.cumulative
    if metric.cumulative is None:
        rises = mostly_rises(found.rows)
        notes.add(
            "cumulative_assumed",
            f"{name}: {found.label!r} was {'' if rises else 'not '}read as a running total; "
            f"{option('cumulative', 'false' if rises else 'true')} changes that.",
            signal=metric.signal,
        )
        return rises
    dated = metric.days or found.roles.days or metric.date_type
    if not metric.cumulative and not dated and never_falls(found.rows):
        if metric.known and cannot_be_counts(found.rows):
            raise InputError(
                f"{name}: {found.label!r} never falls, like a running total. If it is one, set "
                f"{option('cumulative')}; if these are new counts, set --no-cumulative."
            )
        notes.add(
            "looks_cumulative",
            f"{name}: {found.label!r} never falls, but was read as new counts; if it is a running "
            f"total the estimates are wrong, so set {option('cumulative')}.",
            signal=metric.signal,
        )
    return metric.cumulative
