"""Days on which nothing was reported, told apart from days on which nothing happened."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from nowcast.prepare.flags import Flag, flag_periods
from nowcast.prepare.series import Series

# A run of zeros is false when a negative binomial of this size gives it under this chance...
_SIZE, _CHANCE = 5.0, 1e-3
_MIN_EXPECTED = 10  # ...and each of its periods expected at least this many, so never in a fade-out
_MIN_REGULAR_RATE = 2  # below this many a day, zeros fall on one weekday by chance
_TRICKLE, _TRICKLE_MIN_RATE = 0.05, 100  # a few stray reports on a closed day
_HOLIDAY_SHARE = 0.5
_LONGEST_CLOSURE = 13  # days; a report after any longer is not taken to cover them

Outcome = Literal["true", "false", "caught up", "awaited"]


@dataclass(frozen=True)
class _Days:
    """A series spread evenly over its days, with NaN where it has no usable value."""

    rates: np.ndarray
    period: np.ndarray  # the period that each day belongs to, or -1
    holiday: np.ndarray
    closed: np.ndarray


def mend_closures(
    series: Series, holidays: np.ndarray, *, adds_up: bool
) -> tuple[Series, list[Flag]]:
    """Join closed days to the report that caught them up, and leave out other false zeros."""
    days = _spread(series, holidays)
    values, lengths = series.values.copy(), series.days.copy()
    joined, absorbed, false, awaited = np.zeros((4, len(values)), bool)
    edges = np.flatnonzero(np.diff(days.closed, prepend=False, append=False))
    for first, after in edges.reshape(-1, 2).tolist():
        periods = np.unique(days.period[first:after])
        periods = periods[periods >= 0]
        outcome = _judge(series, days, first, after, periods, adds_up)
        if outcome == "caught up":
            report = days.period[after]
            values[report] += values[periods].sum()
            lengths[report] += after - first
            joined[report], absorbed[periods] = True, True
        elif outcome == "awaited":
            awaited[periods] = True
        elif outcome == "false":
            false[periods] = True

    series = replace(series, values=values, days=lengths).without(false | awaited)
    flags = [
        *flag_periods(
            series,
            joined,
            "catch_up",
            "Reports of {signal} paused and then caught up {when}; each total is fitted to all "
            "the days that it covers.",
            excluded=False,
        ),
        *flag_periods(
            series,
            false,
            "false_zero",
            "The {signal} {when} are zero or nearly so, which the counts around them rule out; "
            "they are treated as not reported.",
        ),
        *flag_periods(
            series,
            awaited,
            "not_yet_reported",
            "The {signal} {when} are zero or nearly so, which looks like a pause in reporting; "
            "they are left out until it resumes.",
        ),
    ]
    return series.take(~absorbed), flags


def _spread(series: Series, holidays: np.ndarray) -> _Days:
    dates = np.arange(series.starts[0], series.dates[-1] + 1)
    period = np.searchsorted(series.dates, dates)
    period[dates < series.starts[period]] = -1
    judged = series.used & (series.known >= 0.5)
    rates = np.where((period >= 0) & judged[period], series.rates[period], np.nan)

    holiday = np.isin(dates, holidays) | np.isin(dates - 1, holidays)  # reports lag by a day
    closed = (period < 0) | (rates == 0)
    week_before = np.r_[np.full(7, np.nan), rates][: len(rates)]
    level = np.convolve(np.nan_to_num(rates), np.r_[0, np.ones(7) / 7])[:-7]
    closed |= (level >= _TRICKLE_MIN_RATE) & (rates < _TRICKLE * level) & (series.days[period] == 1)
    if series.date_type == "report":
        closed |= holiday & (rates < _HOLIDAY_SHARE * np.minimum(level, week_before))
    return _Days(rates, period, holiday, closed)


def _judge(
    series: Series, days: _Days, first: int, after: int, periods: np.ndarray, adds_up: bool
) -> Outcome:
    length = after - first
    period_days = int(series.days[periods].max(initial=1))
    level = _level(days.rates, first, after, max(7, period_days))
    if level < _MIN_REGULAR_RATE / period_days:
        return "true"

    expected = level * series.days[periods] * series.known[periods]
    empty = len(periods) > 0 and np.nanmax(days.rates[first:after]) < _TRICKLE * level
    improbable = _SIZE * np.log1p(expected / _SIZE).sum() > -np.log(_CHANCE)
    ruled_out = empty and improbable and expected.min() >= _MIN_EXPECTED
    regular = empty and adds_up and period_days == 1 and _recurs(days.closed, first, after)

    if not np.any(days.rates[after:] >= 0):
        return "awaited" if ruled_out or regular else "true"
    may_catch_up = ruled_out or series.date_type == "report" or days.holiday[first:after].any()
    if adds_up and length <= _LONGEST_CLOSURE and days.rates[after] > 0:
        plausible = may_catch_up and level * length >= _MIN_EXPECTED
        if regular or (plausible and _holds_the_backlog(series, days, first, after)):
            return "caught up"
    return "false" if ruled_out else "true"


def _level(rates: np.ndarray, first: int, after: int, span: int) -> float:
    """The least daily mean of the two spans on either side, which a lone cluster cannot raise."""
    spans = [rates[max(first - (k + 1) * span, 0) : max(first - k * span, 0)] for k in (0, 1)]
    later = [rates[after + k * span : after + (k + 1) * span] for k in (0, 1)]
    # Part of a week may hold nothing but closed days.
    whole = [days for days in spans + later if len(days) == span] or spans + later
    means = [np.nanmean(days) for days in whole if not np.isnan(days).all()]
    return float(min(means, default=0))


def _recurs(closed: np.ndarray, first: int, after: int) -> bool:
    """Whether some weekday of the run is closed in most of the weeks around it."""
    for day in range(first, min(after, first + 7)):
        others = day + 7 * np.array([-4, -3, -2, -1, 1, 2, 3, 4])
        others = others[(others >= 0) & (others < len(closed))]
        others = others[(others < first) | (others >= after)]
        if len(others) >= 2 and closed[others].mean() >= 0.75:
            return True
    return False


def _holds_the_backlog(series: Series, days: _Days, first: int, after: int) -> bool:
    """Whether the next report is nearer to covering the closed days too than only its own."""
    own_days = series.days[days.period[after]]
    if own_days > 1 and np.all(days.period[first:after] < 0):
        return False  # a period that states its length does not also cover a lost one
    reach = max(7, 2 * own_days)
    before, later = days.rates[max(first - reach, 0) : first], days.rates[after + own_days :]
    around = np.r_[before, later[:reach]]
    if not np.any(around > 0):
        return False
    usual = np.median(around[around > 0])
    own = usual * own_days
    if own_days == 1 and after >= 8 and not days.closed[after - 8]:
        own = np.fmax(own, days.rates[after - 7])  # this weekday may always be a busy one
    trickle = np.nansum(days.rates[first:after])
    alone, with_backlog = own + trickle, own + usual * (after - first)
    return bool(days.rates[after] * own_days + trickle > np.sqrt(alone * with_backlog))
