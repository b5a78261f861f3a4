"""Learn the reporting delay of series that are published together, each borrowing from the rest."""

from dataclasses import dataclass, replace

import numpy as np

from nowcast.prepare.delay import ladder, past_errors
from nowcast.prepare.delay.completeness import Completeness
from nowcast.prepare.delay.faults import backdate_batches
from nowcast.prepare.delay.past_errors import AGES, Errors
from nowcast.prepare.delay.triangle import MAX_AGE, Triangle, build_triangle
from nowcast.prepare.flags import Flag
from nowcast.prepare.releases import Releases


@dataclass(frozen=True)
class _History:
    triangle: Triangle
    arrivals: ladder.Arrivals
    flags: list[Flag]


class DelayPool:
    """What some areas' releases of one signal, `step` days apart, say of its delay."""

    def __init__(self, lenders: list[Releases], step: int) -> None:
        self._step = step
        self._histories = {releases.area: self._history(releases) for releases in lenders}
        self._arrivals = ladder.pool_arrivals([own.arrivals for own in self._histories.values()])
        self._ladders = {area: self._ladder(own) for area, own in self._histories.items()}
        errors = past_errors.pool_errors([errors for _, errors in self._ladders.values()])
        self._weekdays = self._weekday_effects(errors)

    def completeness(self, releases: Releases, holidays: np.ndarray) -> Completeness:
        history = self._histories.get(releases.area) or self._history(releases)
        log_known, errors = self._ladders.get(releases.area) or self._ladder(history)

        calendar = self._weekdays[-len(errors.error) :]
        calendar = calendar + self._weekday_effects(errors.less(calendar))
        pauses, pause_sd = past_errors.holiday_effects(
            errors.less(calendar), history.triangle.released, holidays
        )
        calendar = calendar + pauses
        covariance = past_errors.error_covariance(errors.less(calendar))
        covariance += np.outer(pause_sd, pause_sd)

        # The calendar moves reports between days; it cannot turn a shortfall into a surplus.
        corrected = log_known + np.pad(calendar[-1], (0, MAX_AGE + 1 - AGES))
        corrected = np.minimum(corrected, log_known.clip(min=0))
        ages = releases.ages
        by_period = np.where(ages <= MAX_AGE, corrected[ages.clip(max=MAX_AGE)], 0)
        return replace(Completeness.by_age(by_period, covariance, ages), flags=history.flags)

    def _history(self, releases: Releases) -> _History:
        releases, flags = backdate_batches(releases, self._step)
        triangle = build_triangle(releases, self._step)
        return _History(triangle, ladder.sum_arrivals(triangle), flags)

    def _ladder(self, history: _History) -> tuple[np.ndarray, Errors]:
        """The newest release's log share known at each age, and the errors of the earlier ones."""
        log_known = ladder.log_known(history.arrivals, self._arrivals, self._step)
        return log_known[-1], past_errors.measure_errors(history.triangle, log_known)

    def _weekday_effects(self, errors: Errors) -> np.ndarray:
        # Weekly releases all fall on one weekday, so there each age is a weekday of its own.
        return past_errors.weekday_effects(errors) if self._step == 1 else 0 * errors.error


def is_final_when_published(releases: Releases) -> bool:
    """Whether a series is dated by report and most releases leave its past alone."""
    revised = (np.diff(releases.values, axis=0) > 0).any(axis=1)
    return releases.date_type == "report" and bool(np.mean(revised) <= 0.5)
