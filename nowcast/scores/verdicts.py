"""Verdicts, judged without a model by what the counts then did."""

import math
from datetime import date

import numpy as np
import polars as pl


def was_falling(counts: pl.DataFrame, day: date, delay_days: float) -> bool | None:
    """Whether infections were falling on `day`, by one series' final counts.

    They were if the week of counts after `day` plus the mean delay is below the week up to it.
    `counts` has a row a period: its last `date`, its length in `days`, and its total `value`, which
    is spread evenly over those days. There is no outcome if a day is missing or the weeks tie.
    """
    fortnight = np.datetime64(day) + math.floor(delay_days + 0.5) + np.arange(-6, 8)
    last, days, values = (counts[name].to_numpy() for name in ("date", "days", "value"))
    within = (fortnight[:, None] <= last) & (fortnight[:, None] > last - days) & ~np.isnan(values)
    if np.any(within.sum(axis=1) != 1):
        return None
    before, after = (values / days)[within.argmax(axis=1)].reshape(2, 7).sum(axis=1)
    return None if math.isclose(before, after) else bool(after < before)
