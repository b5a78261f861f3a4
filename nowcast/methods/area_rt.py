"""Cori's Rt for one area of the product, from its most timely series of new events."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from nowcast.config.disease import Delay, Disease
from nowcast.methods.cori import (
    LEAST_CASES,
    WINDOW_DAYS,
    CoriPosterior,
    cori_posterior,
    truncated_normal,
)
from nowcast.methods.counts import (
    LEAST_KNOWN,
    DailyCounts,
    UnsuitableSeries,
    daily_counts,
    incidence_series,
    require_usable,
    window_sums,
)
from nowcast.model.delays import discretise, is_uncertain, mean_days, signal_kernel, signal_of, vary
from nowcast.prepare.series import AreaData, Series

Result = TypeVar("Result")

_GENERATION_TIME_DRAWS = 200
# The first week only seeds the second: its own infectors are before the data.
_SEEDING_DAYS = 7


class AreaCori(NamedTuple):
    daily: DailyCounts
    posterior: CoriPosterior  # of the windows that hold enough cases; `last_days` index `daily`


def first_suitable(
    data: AreaData, disease: Disease, method: Callable[[Series], Result]
) -> tuple[Series, Result]:
    """The first series of new events that `method` accepts, and its result."""
    reasons = []
    for series in incidence_series(data, disease):
        try:
            return series, method(series)
        except UnsuitableSeries as reason:
            reasons.append(str(reason))
    raise UnsuitableSeries("; ".join(reasons) or data.reason or "no series counts new events")


def series_cori(series: Series, generation_times: np.ndarray) -> AreaCori:
    """A window counts for less when some of its days were left out or are still being reported."""
    daily = daily_counts(series)
    name = f"the daily {series.signal} series"
    require_usable(daily.counts, name, _SEEDING_DAYS + WINDOW_DAYS)
    earlier = _earlier_counts(daily.counts, generation_times.shape[-1])
    whole = cori_posterior(np.concatenate([earlier, daily.counts]), generation_times)

    counts = daily.counts[_SEEDING_DAYS:]
    cases = window_sums(counts, WINDOW_DAYS)
    share = daily.reported_share(WINDOW_DAYS)[_SEEDING_DAYS:]
    keep = (cases * share >= LEAST_CASES) & (share >= LEAST_KNOWN)
    shape, rate = whole.shape[-len(cases) :], whole.rate[-len(cases) :]
    # With hardly an infector in the data, new cases are imports and the ratio means nothing.
    keep &= rate.mean(axis=1) >= 1
    if not keep.any():
        raise UnsuitableSeries(f"no week of {name} has {LEAST_CASES} cases and earlier ones")

    late_sd = window_sums(counts * daily.known_sd[_SEEDING_DAYS:], WINDOW_DAYS) / shape
    weight = 1 / (1 / share[keep] + shape[keep] * late_sd[keep] ** 2)
    last_days = np.flatnonzero(keep) + _SEEDING_DAYS + WINDOW_DAYS - 1
    return AreaCori(
        daily, CoriPosterior(last_days, shape[keep] * weight, rate[keep] * weight[:, None])
    )


def generation_time_draws(delay: Delay, seed: int) -> np.ndarray:
    """(draws, days): one row unless the configuration gives the delay an uncertainty."""
    draws = _GENERATION_TIME_DRAWS if is_uncertain(delay) else 1
    rng = np.random.default_rng(seed)
    scores = [truncated_normal(0, 1, -3, 3, draws, rng) for _ in ("mean", "sd")]
    pmfs = [discretise(vary(delay, *pair)) for pair in zip(*scores, strict=True)]
    longest = max(map(len, pmfs))
    return np.stack([np.pad(pmf, (0, longest - len(pmf))) for pmf in pmfs])


def mean_delay(disease: Disease, series: Series) -> float:
    """Days from infection to the series' own dates."""
    return mean_days(signal_kernel(signal_of(disease, series.signal), series.date_type))


def _earlier_counts(counts: np.ndarray, days: int) -> np.ndarray:
    """The days before the data, continuing the trend of its first fortnight backwards.

    Taking them as zero would inflate Rt wherever the data open mid-epidemic.
    """
    first, second = counts[:7].sum(), counts[7:14].sum()
    growth = np.log((second + 10) / (first + 10)) / 7
    trend = np.exp(max(growth, -0.05) * np.arange(-days, 7))
    return first * trend[:days] / trend[days:].sum()
