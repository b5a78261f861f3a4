"""Simulated counts and predictions, small enough to check by eye."""

from datetime import date, timedelta

import polars as pl

from nowcast.series.frames import OBSERVATIONS
from nowcast.tables import ESTIMATES, QUANTILES

START = date(2021, 1, 4)  # a Monday


def day(number):
    return START + timedelta(number)


def published(values, *, shares=(1,), days=1, date_type="event"):
    """A release each day, in which a count has reached `shares[k]` of itself after k + 1 days."""
    ends = [(days * (period + 1) - 1, value) for period, value in enumerate(values)]
    rows = [
        (day(end + age), "A", None, "cases", day(end), days, round(value * share), None, date_type)
        for end, value in ends
        for age, share in enumerate(shares, 1)
        if end + age <= days * len(values) and value is not None
    ]
    return pl.DataFrame(rows, OBSERVATIONS, orient="row")


def predicted(as_of, numbers, median, *, basis="forecast", signal="cases", quantity="count"):
    """Quantiles of a uniform distribution of width 100."""
    quantiles = {name: median + 100 * (level - 0.5) for name, level in QUANTILES.items()}
    labels = {"area": "A", "signal": signal, "quantity": quantity}
    columns = {"date": [day(n) for n in numbers], "basis": basis, "mean": float(median)}
    return pl.DataFrame(labels | columns | quantiles, ESTIMATES).with_columns(as_of=day(as_of))
