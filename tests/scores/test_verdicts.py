from datetime import date, timedelta

import polars as pl
import pytest

from nowcast.scores.verdicts import was_falling


def day(number):
    return date(2021, 1, 1) + timedelta(number)


def periods(values, days=1):
    """Counts whose first period begins on day 0."""
    dates = [day(days * number - 1) for number in range(1, len(values) + 1)]
    return pl.DataFrame({"date": dates, "days": days, "value": pl.Series(values, dtype=float)})


@pytest.mark.parametrize(
    "odd_day, falling", [(8, None), (9, True), (15, True), (16, False), (22, False), (23, None)]
)
@pytest.mark.parametrize("delay", [4.5, 5, 5.4])
def test_the_weeks_meet_at_the_day_plus_the_rounded_delay(odd_day, falling, delay):
    counts = periods([11 if number == odd_day else 10 for number in range(30)])
    assert was_falling(counts, day(10), delay) is falling


def test_longer_periods_are_spread_over_their_days():
    weeks = periods([700, 70, 350], days=7)
    # Days 6 to 12 hold 100 + 6 x 10, and days 13 to 19 hold 10 + 6 x 50.
    assert was_falling(weeks, day(12), 0) is False
    # Days 3 to 9 hold 4 x 100 + 3 x 10, and days 10 to 16 hold 4 x 10 + 3 x 50.
    assert was_falling(weeks, day(9), 0) is True
    weekend = pl.DataFrame({"date": [day(13)], "days": 3, "value": 29.0})
    assert was_falling(pl.concat([periods([10] * 11), weekend]), day(6), 0) is True
    assert was_falling(periods([100], days=31), day(10), 3) is None


def test_a_missing_day_gives_no_outcome():
    counts = periods(range(14, 0, -1))
    assert was_falling(counts, day(6), 0) is True
    blank = counts.with_columns(value=pl.when(pl.col("date") != day(3)).then("value"))
    for short in (counts.head(13), counts.tail(13), blank, counts.clear()):
        assert was_falling(short, day(6), 0) is None
