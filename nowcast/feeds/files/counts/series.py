"""From the measurements in a file to one series for each area and signal."""

from dataclasses import replace
from itertools import groupby

import polars as pl

from nowcast.config.disease import pathogen_in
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
from nowcast.feeds.files.counts.strata import (
    absent_is_zero,
    add_up,
    is_additive,
    is_split,
    keep_totals,
    name_totals,
)
from nowcast.feeds.files.layout.measurements import Measurements
from nowcast.feeds.files.notes import Notes, listed
from nowcast.series.frames import KEYED_OBSERVATIONS, WHOLE
from nowcast.series.kinds import kind_of
from nowcast.series.metrics import CUMULATIVE_RANK
from nowcast.series.spelling import key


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
    """KEYED_OBSERVATIONS. Age bands that need only be added up are left without a total.

    `add_strata` makes that, once the bands in other files and releases are at hand.
    """
    metric, layout = found.metric, found.layout
    by_age = replace(found, rows=name_totals(found.rows))
    found = replace(found, rows=keep_totals(by_age.rows))
    if metric.known and metric.whole:
        _check_whole(found, notes)
    if holds_new_reports(found, notes):
        found = replace(found, rows=keep_totals(found.rows, ["age"], by_day=False))
        if dated_by_start(found):
            found = replace(found, rows=with_periods(found, notes))
        return _keyed(found, count_events(found, notes), pl.lit(WHOLE))

    bands = add_up(add_up(settle_duplicates(found, notes), "stratum", notes), "sex", notes)
    found = add_up(bands, "age", of_sum := Notes())
    found = replace(found, rows=_within_span(found.rows))
    cumulative = _is_cumulative(found, notes)
    whole = _in_periods(found, cumulative, notes)
    strata = _strata(by_age, cumulative)
    picked = key(found.roles.strata.get("age", "")) in map(key, layout.where)
    plain_sum = is_additive(found) and not (cumulative or picked or absent_is_zero(found))
    if plain_sum and is_split(bands.rows, "age") and not strata.is_empty():
        return strata
    notes.extend(of_sum.frame().to_dicts())
    if (
        layout.gaps == "zero"
        and metric.flow
        and not (cumulative or kind_of(metric.signal).denominator)
    ):
        whole = fill_gaps_with_zeros(whole, found.table.name)
    return pl.concat([_keyed(found, whole, pl.lit(WHOLE)), strata])


def _strata(found: Measurements, cumulative: bool) -> pl.DataFrame:
    """Each age band's own series. A fault in bands that no total rests on costs only them."""
    if not is_split(found.rows, "age"):
        return KEYED_OBSERVATIONS.to_frame()
    unheard = Notes()
    try:
        found = replace(found, rows=keep_totals(found.rows, ["sex", "stratum"]))
        found = add_up(
            add_up(settle_duplicates(found, unheard), "stratum", unheard), "sex", unheard
        )
    except InputError:
        return KEYED_OBSERVATIONS.to_frame()
    rows = _within_span(found.rows).with_columns(pl.col("age").fill_null("unknown"))
    # Bands share their periods, which a sparse one could not show by itself.
    parts = rows.partition_by("age") if cumulative and len(rows) else [rows]
    rows = pl.concat(_in_periods(replace(found, rows=part), cumulative, unheard) for part in parts)
    return _keyed(found, rows, pl.col("age"))


def _in_periods(found: Measurements, cumulative: bool, notes: Notes) -> pl.DataFrame:
    if not cumulative:
        return with_periods(found, notes)
    return differences(with_periods(found, notes) if dated_by_start(found) else found.rows)


def _keyed(found: Measurements, rows: pl.DataFrame, stratum: pl.Expr) -> pl.DataFrame:
    metric = found.metric
    by_report = found.roles.dates is not None and found.roles.dates.kind == "report"
    stated = pl.col("date_type").str.to_lowercase()
    date_type = pl.coalesce(
        pl.lit(found.layout.date_type, pl.String),
        pl.when(stated.is_in(["event", "report"])).then(stated),
        pl.lit(metric.date_type or ("report" if by_report else "event")),
    )
    # A column of the user's own keeps its name, which tells its disease from the others'.
    headed = pathogen_in(found.label) if metric.known and kind_of(metric.signal).fitted else None
    rows = rows.filter(pl.col("sample_size").ne_missing(0)).with_columns(
        signal=pl.lit(metric.signal),
        date_type=date_type,
        disease=pl.col("disease").fill_null(pl.lit(headed, pl.String)),
        stratum=stratum,
        source=None,
    )
    return rows.select(KEYED_OBSERVATIONS.names()).cast(KEYED_OBSERVATIONS)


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
