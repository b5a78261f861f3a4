"""Backlogs entered on the day that they were found, told apart from a real rise."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from nowcast.prepare.flags import Flag, flag_periods
from nowcast.prepare.series import Series

# How far above its neighbours a spike stands. Only a series dated by report is apt to have them.
_REPORT_RATIO, _OTHER_RATIO = 1.5, 3.0
_SPREADS = 3.5  # and by this many times the series' usual scatter
_EVEN = 1.2
_MIN_RATE = 3.0  # a jump from fewer than this many a day is likelier to be an outbreak
_UNCONFIRMED_PERIODS = 2  # a jump that outlasts these is real


def leave_out_spikes(series: Series) -> tuple[Series, list[Flag]]:
    judged = np.flatnonzero(series.used & (series.known >= 0.9))
    if len(judged) < 7:
        return series, []
    profile = _Profile.of(series.take(judged))
    spikes, jumps = np.zeros((2, len(series.values)), bool)
    if series.dates[judged[-1]] == series.last_used:
        jumps[judged] = profile.jumps()
    spikes[judged] = profile.spikes()
    spikes &= ~jumps
    flags = [
        *flag_periods(
            series,
            spikes,
            "backlog",
            "The {signal} {when} stand far above those before and after, as a backlog does; they "
            "are left out.",
        ),
        *flag_periods(
            series,
            jumps,
            "unconfirmed_jump",
            "The {signal} {when} jump far above the trend, which may be a backlog or a real rise; "
            "they are left out until more days show which.",
        ),
    ]
    return series.without(spikes | jumps), flags


@dataclass(frozen=True)
class _Profile:
    """A series on the log scale, with what each period is compared to."""

    height: np.ndarray
    before: np.ndarray  # NaN for the first period
    after: np.ndarray  # NaN for the last
    ratio: np.ndarray
    spread: np.ndarray
    days: np.ndarray

    @classmethod
    def of(cls, series: Series) -> Self:
        height = _log_rates_less_weekday(series)
        before, after = _median_of_three(height[::-1])[::-1], _median_of_three(height)
        by_report = (series.days < 7) & (series.date_type == "report")
        ratio = np.log(np.where(by_report, _REPORT_RATIO, _OTHER_RATIO))
        spread = _local_spread(np.nan_to_num(height - (before + after) / 2))
        return cls(height, before, after, ratio, spread, series.days)

    def spikes(self) -> np.ndarray:
        higher = np.maximum(self.before, self.after)
        spikes = (self.height - higher > self.ratio) & self._beyond((self.before + self.after) / 2)
        return spikes & ~self._evens_out(1, higher) & ~self._evens_out(-1, higher)

    def jumps(self) -> np.ndarray:
        """The newest periods have nothing after them, so a jump there waits to be confirmed."""
        growth = max(float(np.median(np.diff(self.height[-10:-1]))), 0)
        # A steady climb is measured from the day before, but one leap does not excuse another.
        previous = np.roll(self.height, 1)
        reference = previous.clip(self.before, self.before + np.log(_REPORT_RATIO)) + growth
        high = (self.height - reference > self.ratio) & ~self._evens_out(1, reference)
        high &= self.days < 7  # a week's total can truly treble
        jumps = high & self._beyond(reference)
        jumps[-2] |= jumps[-1] & high[-2]
        jumps[:-_UNCONFIRMED_PERIODS] = False
        return jumps

    def _beyond(self, reference: np.ndarray) -> np.ndarray:
        """Whether each period is further above the reference than chance would put it."""
        rate = np.expm1(reference)
        noise = np.sqrt(self.spread**2 + 1 / (self.days * rate.clip(min=1)))
        return (self.height - reference > _SPREADS * noise) & (rate >= _MIN_RATE)

    def _evens_out(self, shift: int, reference: np.ndarray) -> np.ndarray:
        """Whether a neighbour is as short as this is long: their sum is right, so both stay."""
        neighbour = np.roll(self.height, shift)
        mean = np.logaddexp(self.height, neighbour) - np.log(2)
        return mean - reference < np.log(_EVEN)


def _log_rates_less_weekday(series: Series) -> np.ndarray:
    height = np.log1p(series.rates)
    departure = height - np.median(sliding_window_view(np.pad(height, 3, "reflect"), 7), axis=1)
    weekdays = series.dates.astype(int) % 7
    for weekday in range(7):
        same = np.flatnonzero(weekdays == weekday)
        if len(same) >= 3:
            # The weekly pattern changes over the months, so take it from the nearest weeks.
            weeks = sliding_window_view(np.pad(departure[same], 4, constant_values=np.nan), 9)
            ordered, count = np.sort(weeks, axis=1), (~np.isnan(weeks)).sum(axis=1)
            rows = np.arange(len(same))
            height[same] -= (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return height


def _local_spread(departure: np.ndarray) -> np.ndarray:
    """A robust standard deviation over the twelve weeks nearest to each entry."""
    width = min(len(departure), 84)
    medians = np.median(sliding_window_view(np.abs(departure), width), axis=1)
    nearest = (np.arange(len(departure)) - width // 2).clip(0, len(medians) - 1)
    return np.maximum(1.48 * medians[nearest], 0.03)


def _median_of_three(height: np.ndarray) -> np.ndarray:
    """Of the three entries after each one, or of as many as there are."""
    following = sliding_window_view(np.r_[height[1:], np.full(3, height[-1])], 3)
    return np.r_[np.median(following[:-1], axis=1), np.nan]
