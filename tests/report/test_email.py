import re

import pytest

from nowcast.config import Config
from nowcast.errors import InputError
from nowcast.report.email import CHART_ID, summarise_run
from tests.report.samples import HOSTILE, Page, area_result, one_line, publish


@pytest.fixture
def run_id(store):
    areas = {"North": 1.2, "South": 0.8, "Isles": None}
    return publish(store, 30, [area_result(name, 30, rt) for name, rt in areas.items()])


def test_both_bodies_hold_every_figure_without_the_picture(store, run_id):
    summary = summarise_run(store, run_id)
    page = Page(summary.html)
    assert summary.subject == "COVID-19 was growing in North on 29 November (1 Dec 2020)"
    for body in (one_line(summary.text), page.text):
        for words in ("1.09 to 1.32", "halving in 20 days", "40% detected", "Too few cases."):
            assert words in body
        assert re.search("North:? growing on 29 Nov", body, re.IGNORECASE)
        assert "Projection for 1 Dec: Rt 1.23 (1.00 to 1.50)" in body
    assert page.attributes("src") == [f"cid:{CHART_ID}"]
    assert all(page.attributes("alt"))
    assert summary.chart.startswith(b"\x89PNG")


def test_a_list_hears_only_of_its_own_areas(store, run_id):
    summary = summarise_run(store, run_id, ["South"])
    assert summary.subject == "COVID-19 was declining in South on 29 November, Rt 0.80 (1 Dec 2020)"
    assert summary.chart.startswith(b"\x89PNG")
    for other in ("North", "Isles"):
        assert other not in summary.text + summary.html


def test_with_nothing_estimated_there_is_no_chart(store, run_id):
    summary = summarise_run(store, run_id, ["Isles"])
    assert summary.subject == "COVID-19 could not be estimated in Isles (1 Dec 2020)"
    assert summary.chart is None and "cid:" not in summary.html


def test_an_area_that_the_run_lacks_is_named(store, run_id):
    with pytest.raises(InputError, match="no area 'West'"):
        summarise_run(store, run_id, ["West"])


def test_a_simulation_says_so_first(store):
    run_id = publish(store, 30, [area_result("North", 30)], Config(simulated=True))
    summary = summarise_run(store, run_id)
    assert summary.subject.startswith("[Simulated] ")
    assert summary.text.startswith("*** SIMULATED DATA")
    assert "Simulated data" in Page(summary.html).text[:60]


def test_names_stay_text(store):
    run_id = publish(store, 30, [area_result(name, 30) for name in HOSTILE])
    summary = summarise_run(store, run_id)
    page = Page(summary.html)
    for name in HOSTILE:
        assert one_line(name) in page.text and one_line(name) in summary.text
    assert not {"script", "a"} & {tag for tag, _ in page.tags}
    assert page.attributes("onerror") == []
    subject = summarise_run(store, run_id, [HOSTILE[4]]).subject
    assert "= heading Bcc:" in subject and subject.isprintable()


def test_hundreds_of_areas_make_a_short_email_that_counts_the_rest(store):
    results = [area_result(f"Area {i}", 30, None) for i in range(290)]
    results += [area_result(f"Rising {i}", 30, 1.2 + i / 100, days=1) for i in range(25)]
    summary = summarise_run(store, publish(store, 30, results, days=1))
    assert "295 more areas: 5 growing and 290 not estimated" in summary.text
    assert "Rising 24" in summary.text
    assert len(summary.html) < 30_000 and len(summary.chart) < 300_000
