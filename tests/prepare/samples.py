"""Observations for the tests: typed-in series, simulated releases, and the real archives."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from nowcast.config import Config
from nowcast.prepare import eventual_counts, prepare_areas
from nowcast.series.frames import OBSERVATIONS

START = date(2021, 2, 1)  # a Monday


def day(number):
    return START + timedelta(int(number))


def observations(frame, **columns):
    defaults = {
        "release_date": None,
        "area": "Northshire",
        "area_code": None,
        "signal": "cases",
        "days": 1,
        "sample_size": None,
        "date_type": "event",
    }
    absent = {name: value for name, value in (defaults | columns).items() if name not in frame}
    frame = frame.with_columns(**{name: pl.lit(value) for name, value in absent.items()})
    return frame.select(OBSERVATIONS.names()).cast(dict(OBSERVATIONS))


def counts(values, first=0, every=1, **columns):
    """One release of a series. None is a day with no row."""
    rows = [(day(first + every * k), float(v)) for k, v in enumerate(values) if v is not None]
    return observations(pl.DataFrame(rows, ["date", "value"], orient="row"), **columns)


def steady(days, level=500, seed=1):
    return np.random.default_rng(seed).poisson(level, days).tolist()


def prepare(frame, as_of=None, *, areas=(), hindsight=False, **settings):
    """The first area, as of the newest day unless told."""
    as_of = as_of or frame["release_date"].max() or frame["date"].max()
    config = Config.model_validate(settings)
    return prepare_areas(frame, config, as_of, areas=areas, hindsight=hindsight)[0]


def kinds(data):
    return set(data.flags["flag"])


def flag(data, kind):
    return data.flags.filter(flag=kind).row(0, named=True)


def unused(series):
    return series.dates[~series.used].tolist()


def simulate_releases(totals, shares, *, released=None, seed=1, **columns):
    """Full releases of daily totals. `shares(day)` gives that day's chance of each delay."""
    rng = np.random.default_rng(seed)
    known = [rng.multinomial(total, shares(t)).cumsum() for t, total in enumerate(totals)]
    rows = [
        (day(release), day(t), float(known[t][min(release - t, len(known[t]) - 1)]))
        for release in released or range(len(totals))
        for t in range(min(release + 1, len(totals)))
    ]
    frame = pl.DataFrame(rows, ["release_date", "date", "value"], orient="row")
    return observations(frame, **columns)


def only_changes(frame):
    frame = frame.sort("release_date")
    return frame.filter(
        pl.col("value").ne_missing(pl.col("value").shift().over("area", "signal", "date"))
    )


def nowcast(series, draws=1000, seed=1):
    """Eventual counts, with a plain stand-in for the renewal fit: the recent corrected level."""
    recent = series.take(np.arange(len(series.dates))[-14:])
    level = recent.values[recent.used].sum() / recent.known[recent.used].sum()
    expected = np.tile((series.values / series.known).clip(min=0.1), (draws, 1))
    expected[:, -7:] = level
    return eventual_counts(
        series, expected, np.full(expected.shape, 30.0), np.random.default_rng(seed)
    )


def read_archive(path, **columns):
    return observations(pl.read_csv(path, try_parse_dates=True), **columns)
