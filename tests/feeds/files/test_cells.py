"""Dates and numbers."""

from datetime import date

import pytest

from nowcast.feeds.files.values.dates import Period, parse_date


def series(dates=None, values=None, column="cases", delimiter="\t"):
    dates = dates or [f"2021-03-{day:02d}" for day in range(1, len(values) + 1)]
    rows = [("date", column), *zip(dates, values or range(5, 5 + len(dates)), strict=True)]
    return "".join(f"{day}{delimiter}{value}\n" for day, value in rows)


@pytest.mark.parametrize(
    "text",
    [
        "2021-3-4",
        "2021-03-04 23:30:00-05:00",
        "20210304",
        "44259",
        "44259.75",
        "4/3/2021 9:05 PM",
        "04.03.21",
        "4th of March 2021",
        "Thu, 04 Mar 2021 00:00:00 GMT",
        "Thu Mar 04 00:00:00 UTC 2021",
        "March 4, 2021",
        "04MAR2021",
        "4. März 2021",
        "4 mars 2021",
        "4 de marzo de 2021",
        "2021年3月4日",
    ],
)
def test_spellings_of_a_day(text):
    assert parse_date(text, "dmy") == Period(date(2021, 3, 4))


@pytest.mark.parametrize(
    ("text", "last", "days"),
    [
        ("2020-W53", date(2021, 1, 3), 7),
        ("2020-02", date(2020, 2, 29), 29),
        ("Feb 2021", date(2021, 2, 28), 28),
        ("27 April 2020 to 10 May 2020", date(2020, 5, 10), 14),
    ],
)
def test_spellings_of_a_period(text, last, days):
    assert parse_date(text, "dmy") == Period(last, days)


@pytest.mark.parametrize(
    "text", ["2021-02-30", "0021-03-04", "E07000073", "12", "1.234.567", "Total"]
)
def test_what_is_no_date(text):
    assert parse_date(text, "dmy") is None


@pytest.mark.parametrize("dates", [["12/03/2021", "13/03/2021"], ["3/12/21", "3/13/21"]])
def test_one_date_settles_the_order_of_all(read, dates):
    assert read(series(dates)).rows("date") == [("2021-03-12",), ("2021-03-13",)]


def test_two_digit_years_first(read):
    dates = [f"21/03/{day}" for day in range(10, 20)]
    assert read(series(dates)).rows("date")[0] == ("2021-03-10",)


def test_an_ambiguous_order_is_refused_until_stated(read, refusal):
    text = series(["03/04/2021", "04/04/2021"])
    message = refusal(text)
    assert "line 2: '03/04/2021' could be 03 April 2021 or 04 March 2021" in message
    assert "--date-order" in message and "`date_order`" in message
    assert read(text, date_order="dmy").rows("date")[0] == ("2021-04-03",)


def test_dates_that_do_not_fit_are_refused(refusal):
    assert "line 4: '03/15/2021'" in refusal(series(["13/03/2021", "14/03/2021", "03/15/2021"]))
    assert "in the order mdy" in refusal(series(["12/03/2021", "13/03/2021"]), date_order="mdy")
    assert "line 3: '2021-02-30'" in refusal(series(["2021-02-28", "2021-02-30"]))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "12"], [1234, 12]),
        (["1.234", "987"], [1234, 987]),
        (["1.234.567", "1.000"], [1234567, 1000]),
        (["1.234,5", "2,250"], [1234.5, 2.25]),
        (["1.250", "0.5"], [1.25, 0.5]),
        (["1 234", "1'234", "1,23,456"], [1234, 1234, 123456]),
        (["\u22125", "(7)", "+3", "1e3"], [-5, -7, 3, 1000]),
        (["12*", "13 [p]", "\uff11\uff14"], [12, 13, 14]),
        (["1", "NA", "#N/A", "..", "", "0"], [1, None, None, None, None, 0]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    assert read(series(values=cells), period_days=1).values() == values


def test_an_ambiguous_mark_is_refused_until_stated(read, refusal):
    text = series(values=["12.000", "15.000"])
    assert "'12.000'" in refusal(text) and "--decimal" in refusal(text)
    assert read(text, decimal="point").values() == [12, 15]
    assert read(text, decimal="comma").values() == [12000, 15000]


def test_another_column_settles_the_mark(read):
    text = "date;cases;rt\n2021-03-01;12.000;0,5\n2021-03-02;15.000;1,250\n"
    assert read(text).values() == [12000, 15000, 0.5, 1.25]


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (["1.5", "2,5"], "'2,5' in column 'cases' has a decimal comma"),
        (["1", "inf"], "'inf' in column 'cases' is not a number"),
        (["1", "1e999"], "is not a number"),
        (["1", ">100"], "is not a number"),
        (["12%", "14%"], "is a percentage"),
    ],
)
def test_what_is_no_count(refusal, cells, words):
    assert words in refusal(series(values=cells))


def test_suppressed_counts_are_missing_and_flagged(read):
    reading = read(series(values=["9", "<5", "7", "8"]))
    assert reading.values() == [9, None, 7, 8]
    assert reading.flags.select("flag", "first_date").rows() == [("suppressed", date(2021, 3, 2))]
