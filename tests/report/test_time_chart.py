import polars as pl

from nowcast.report.charts.time_chart import time_chart
from nowcast.report.charts.time_design import band_columns
from nowcast.report.render.drawing import Easel
from tests.report.samples import Page, rows
from tests.store.samples import day

LABELS = {"title": "Rt", "alt": "Rt over time.", "y_title": "People"}


def flat(level=100):
    return rows("North", "rt", 30, lambda t: level, lambda t: 0.1, days=20)


def test_bands_are_central_intervals():
    assert [band_columns(level) for level in (30, 90, 95)] == [
        ("q35", "q65"),
        ("q05", "q95"),
        ("q025", "q975"),
    ]


def test_each_basis_starts_where_the_last_one_ended():
    chart = time_chart(flat(), **LABELS)
    spans = chart.data["rows"].group_by("series").agg(a=pl.min("date"), b=pl.max("date"))
    assert spans.sort("series").rows() == [
        (0, day(10), day(22)),
        (1, day(22), day(30)),
        (2, day(30), day(44)),
    ]
    assert [key.label for key in chart.keys] == ["Estimate", "Partial data", "Forecast"]


def test_only_events_within_the_chart_are_marked():
    chart = time_chart(flat(), events=[(day(25), "Lockdown"), (day(-50), "Old")], **LABELS)
    assert chart.keys[-1].label == "(1) Lockdown, 26 Nov"
    assert chart.data["events"].rows() == [(day(25), 1)]
    assert "(1)" in Page(Easel().svg(chart, 400)).text


def test_charts_that_share_a_design_draw_their_own_data():
    small, large = (time_chart(flat(level), **LABELS) for level in (100, 50_000))
    easel = Easel()
    assert small.design is large.design
    assert "40,000" not in easel.svg(small, 400)
    assert "40,000" in easel.svg(large, 400)


def test_a_backlog_is_cut_off_but_keeps_its_value_for_the_tooltip():
    observed = pl.DataFrame({"date": [day(15), day(16)], "value": [98.0, 54_321.0]})
    chart = time_chart(flat(), observed=observed, y_max=160, **LABELS)
    assert chart.data["rows"]["observed"].max() == 54_321
    axes = Page(Easel().svg(chart, 400)).text
    assert "150" in axes and ",000" not in axes
