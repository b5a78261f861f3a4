"""What is known of a series whose releases are too few to show its reporting delay."""

import math
from dataclasses import replace

import numpy as np

from nowcast.config.data import DataSettings
from nowcast.config.disease import Delay
from nowcast.model import priors
from nowcast.prepare.delay.completeness import Completeness
from nowcast.prepare.delay.past_errors import AGES, age_correlation
from nowcast.prepare.flags import Flag, named
from nowcast.prepare.releases import UNDATED, Releases

# The newest days that are left out of a series seen to be incomplete.
INCOMPLETE_DAYS = {"cases": 5, "tests": 5, "deaths": 10}
OTHER_INCOMPLETE_DAYS = 7
# An incomplete newest period is taken to hold a share in this range, evenly on the log scale.
_LEAST_SHARE, _MOST_SHARE = 0.02, 0.75


def assume_completeness(
    releases: Releases, settings: DataSettings, *, others_fall_away: bool
) -> Completeness:
    """A configured delay; or the newest days left out, if configured or if they fall away."""
    signal, name = releases.signal, named(releases.signal)
    cause = f"There are too few releases of {name} to learn their reporting delay"
    if signal in settings.reporting_delay:
        completeness = _configured(releases, settings.reporting_delay[signal])
        message = f"{cause}, so the configured delay is used."
        return _noted(completeness, releases, completeness.known < 0.99, "delay_assumed", message)

    days_back = (releases.newest_date - releases.dates).astype(int)
    if signal in settings.incomplete_days:
        days, why = settings.incomplete_days[signal], ""
    elif others_fall_away or falls_away(releases):
        days = INCOMPLETE_DAYS.get(signal, OTHER_INCOMPLETE_DAYS)
        why = " and the newest counts look incomplete"
    elif (fresh := _fresh_weeks(releases)).any():
        message = (
            f"{cause}, so the newest week is taken to be about {priors.FRESH_WEEK_KNOWN:.0%} known."
        )
        known = np.where(fresh, priors.FRESH_WEEK_KNOWN, 1)
        assumed = Completeness(known, priors.FRESH_WEEK_SD * fresh, np.ones(len(known), bool))
        return _noted(assumed, releases, fresh, "delay_assumed", message)
    else:
        message = (
            f"{cause}; the newest counts do not fall away, so they are taken as complete. If "
            "late reports are still to come, growth is understated."
        )
        complete = Completeness.lacking(np.zeros(len(days_back), bool))
        return _noted(complete, releases, days_back == 0, "assumed_complete", message)

    incomplete = days_back < days
    length = int(releases.days[incomplete & (days_back >= 0)].sum())
    left_out = "day is" if length == 1 else f"{length} days are"
    message = f"{cause}{why}, so the newest {left_out} left out."
    return _noted(Completeness.lacking(incomplete), releases, incomplete, "incomplete", message)


def _fresh_weeks(releases: Releases) -> np.ndarray:
    return (releases.days == 7) & (releases.ages < 7) & (releases.released[-1] != UNDATED)


def falls_away(releases: Releases) -> bool:
    """Whether the newest count is likelier to be part of a count than the whole of one."""
    valued = releases.values[-1] >= 0
    counts = (releases.values[-1] / releases.days * releases.period)[valued][-90:]
    if len(counts) < 3:
        return True
    if counts[-1] >= 0.9 * max(counts[-5:-1].mean(), counts[-8:][0]):
        return False
    # A shortfall steepens toward the end. A fall at the pace of the weeks before is a trend.
    weekly = np.diff(np.log(counts[:: -7 if releases.period == 1 else -1][3::-1] + 0.5))
    if len(weekly) == 3 and weekly[-1] > weekly[:-1].max() - 0.1:
        return False
    errors, expected = min(
        _predictions(np.log(counts + 0.5), daily=releases.period == 1),
        key=lambda prediction: _spread(prediction[0][:-1]),
    )
    sd = max(_spread(errors[:-1]), 0.05, math.sqrt(1.3 / math.exp(expected)))
    whole = math.exp(-((min(errors[-1], 0) / sd) ** 2) / 2) / (sd * math.sqrt(2 * math.pi))
    below = math.erfc((errors[-1] - math.log(_MOST_SHARE)) / (sd * math.sqrt(2))) / 2
    return below / math.log(_MOST_SHARE / _LEAST_SHARE) > whole


def _predictions(log_counts: np.ndarray, *, daily: bool) -> list[tuple[np.ndarray, float]]:
    """For each simple rule, its errors in predicting each period, and its last prediction.

    Daily rules skip the day before, which is likely to be incomplete as well.
    """
    lags = [{2: 1 / 3, 3: 1 / 3, 4: 1 / 3}, {2: 1.0}] if daily else [{1: 1.0}, {1: 1.7, 2: -0.7}]
    if daily:
        base = dict.fromkeys((2, 3, 4), 1 / 3)
        # Last week's count on this weekday, with the change since; then the same as a trend.
        lags.append({7: 1.0} | base | dict.fromkeys((9, 10, 11), -1 / 3))
        lags.append(dict.fromkeys((2, 3, 4), 10 / 21) | dict.fromkeys((9, 10, 11), -1 / 7))
    predictions = []
    for rule in lags:
        reach = max(rule)
        if len(log_counts) > (reach + 7 if reach > 4 else reach):
            predicted = sum(weight * log_counts[reach - lag : -lag] for lag, weight in rule.items())
            predictions.append((log_counts[reach:] - predicted, float(np.asarray(predicted)[-1])))
    return predictions


def _spread(errors: np.ndarray) -> float:
    return float(np.quantile(np.abs(errors), 0.68)) if len(errors) >= 5 else 0.2


def _configured(releases: Releases, delay: Delay) -> Completeness:
    from nowcast.model.delays import discretise  # SciPy, which nothing else here needs

    cumulative = np.cumsum(discretise(delay))

    def log_known(ages: np.ndarray) -> np.ndarray:
        days = (ages[:, None] + np.arange(releases.period)).clip(max=len(cumulative) - 1)
        return np.log(cumulative[days].mean(axis=1).clip(1e-4, 1))

    sd = -priors.LATE_ERROR * log_known(np.arange(AGES))
    covariance = np.outer(sd, sd) * age_correlation(np.arange(AGES))
    return Completeness.by_age(log_known(releases.ages), covariance, releases.ages)


def _noted(
    completeness: Completeness, releases: Releases, periods: np.ndarray, kind: str, message: str
) -> Completeness:
    periods = periods & (releases.dates <= releases.newest_date)
    if not periods.any():
        return completeness
    first, last = (releases.dates - releases.days + 1)[periods][0], releases.dates[periods][-1]
    flag = Flag(releases.signal, first.item(), last.item(), kind, kind == "incomplete", message)
    return replace(completeness, flags=[flag])
