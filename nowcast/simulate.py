"""Simulated outbreaks with a known truth, for the demo and for tests.

The arithmetic is plain NumPy and shares only the delays with the model, so that recovering the
truth checks the model against something other than itself.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import polars as pl

from nowcast.config import Config
from nowcast.model.delays import discretise, signal_kernel
from nowcast.series.frames import OBSERVATIONS

_WEEKDAY_EFFECT = np.array([1.2, 1.12, 1.05, 1.02, 1.0, 0.82, 0.79])  # on cases, from Monday
_NEGATIVE_BINOMIAL_SIZE = 300
# The share of a day's count that is reported 0, 1, 2 ... days later.
_REPORTING = {
    "cases": [0, 0.25, 0.4, 0.2, 0.08, 0.04, 0.02, 0.01],
    "deaths": [0, 0.22, 0.35, 0.17, 0.09, 0.06, 0.04, 0.03, 0.02, 0.02],
}

_DEMO_DAYS, _DEMO_RELEASES, _DEMO_LAST_DAY = 150, 45, date(2026, 3, 31)
# Population, first infections a day, then Rt and ascertainment at evenly spaced days.
_DEMO_AREAS = {
    "Northmoor": (5_200_000, 2500, [1.05, 0.95, 0.85, 0.85, 1.0, 1.25, 1.3], [0.3, 0.35, 0.4]),
    "Eastvale": (8_100_000, 900, [1.2, 1.3, 1.25, 1.1, 0.95, 0.78, 0.75], [0.2, 0.25, 0.25]),
    "Southmere": (2_400_000, 900, [1.0, 1.1, 1.15, 0.95, 0.9, 1.0, 1.0], [0.45, 0.4, 0.35]),
    "Outer Isles": (30_000, 3, [1.0, 0.95, 0.9, 0.9, 0.85, 0.8, 0.8], [0.3, 0.3, 0.3]),
}


@dataclass(frozen=True)
class Outbreak:
    observations: pl.DataFrame  # OBSERVATIONS
    truth: pl.DataFrame  # area, quantity, date, value
    populations: dict[str, int]
    days: tuple[date, ...]  # the as-of days to run


def simulate_area(
    area: str,
    rt: np.ndarray,
    ascertainment: np.ndarray,
    first_infections: float,
    last_day: date,
    rng: np.random.Generator,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Complete daily cases and deaths under the default disease profile, and the truth."""
    disease = Config().disease
    generation_time = discretise(disease.generation_time)
    history = 100
    infections = np.full(history + len(rt), float(first_infections))
    for day, reproduction in enumerate(rt, history):
        recent = infections[day - len(generation_time) + 1 : day + 1]
        earlier = recent[:-1] @ generation_time[:0:-1]
        infections[day] = reproduction * earlier / (1 - reproduction * generation_time[0])

    dates = np.datetime64(last_day) + np.arange(1 - len(rt), 1)
    fatality = disease.signals["deaths"].ratio
    assert fatality is not None
    weekdays = (dates.astype(int) + 3) % 7
    shares = {"cases": ascertainment * _WEEKDAY_EFFECT[weekdays], "deaths": fatality.mean}
    counts = []
    for signal, share in shares.items():
        delayed = np.convolve(infections, signal_kernel(disease.signals[signal]))
        mean = share * delayed[history : len(infections)]
        size = _NEGATIVE_BINOMIAL_SIZE
        values = rng.negative_binomial(size, size / (size + mean))
        counts.append(
            pl.DataFrame({"area": area, "signal": signal, "date": dates, "value": values})
        )
    true = {"rt": rt, "infections": infections[history:], "ascertainment": ascertainment}
    truth = [
        pl.DataFrame({"area": area, "quantity": quantity, "date": dates, "value": values})
        for quantity, values in true.items()
    ]
    return pl.concat(counts), pl.concat(truth)


def release(counts: pl.DataFrame, days: list[date], rng: np.random.Generator) -> pl.DataFrame:
    """Complete counts as they were published on each of these days, late reports missing."""
    releases = []
    for (_, signal), series in counts.group_by("area", "signal", maintain_order=True):
        arrived = rng.multinomial(series["value"].to_numpy(), _REPORTING[signal]).cumsum(axis=1)
        for day in days:
            age = (np.datetime64(day) - series["date"].to_numpy()).astype(int)
            known = arrived[np.arange(len(age)), age.clip(0, arrived.shape[1] - 1)]
            releases.append(series.with_columns(value=known, release_date=day).filter(age > 0))
    constants = {"area_code": None, "days": 1, "sample_size": None, "date_type": pl.lit("event")}
    return (
        pl.concat(releases)
        .with_columns(**constants)
        .select(OBSERVATIONS.names())
        .cast(OBSERVATIONS)
    )


def demo_outbreak(seed: int) -> Outbreak:
    """Four invented areas: one growing, one declining, one level, and one too small to tell."""
    rng = np.random.default_rng(seed)

    def course(points: list[float]) -> np.ndarray:
        return np.interp(np.linspace(0, 1, _DEMO_DAYS), np.linspace(0, 1, len(points)), points)

    simulated = [
        simulate_area(area, course(rt), course(detected), first, _DEMO_LAST_DAY, rng)
        for area, (_, first, rt, detected) in _DEMO_AREAS.items()
    ]
    counts, truth = (pl.concat(frames) for frames in zip(*simulated, strict=True))
    days = [_DEMO_LAST_DAY - timedelta(back) for back in reversed(range(_DEMO_RELEASES))]
    populations = {area: population for area, (population, *_) in _DEMO_AREAS.items()}
    return Outbreak(release(counts, days, rng), truth, populations, tuple(days[-2:]))
