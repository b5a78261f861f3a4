import pytest

from nowcast import tables
from nowcast.config import Config
from nowcast.report.published import PublishedRun
from nowcast.report.text import findings
from tests.report.samples import area_result, publish
from tests.store.samples import day, frame


def published(store, results, number=30, config=None, **options):
    return PublishedRun(store, publish(store, number, results, config, days=2, **options))


def lettered(*rts):
    return [area_result("ABCDEF"[i], 30, rt, days=2) for i, rt in enumerate(rts)]


@pytest.mark.parametrize(
    ("rts", "sentence", "answer"),
    [
        ([0.93], "is likely declining in A", "Probably not"),
        ([1.2, 0.8], "is growing in A, and declining in B", "Yes, in 1 area"),
        ([0.8, 0.8, 0.93], "is declining or likely declining in all 3 areas", "Probably not"),
        ([1.05, 1.05, 1.05, 1], "is likely growing in 3 of 4 areas", "Probably, in 3 areas"),
        ([0.8, 0.8, 0.8, None], "is declining in 3 of 4 areas", "Not where estimated"),
        ([1.2, 1], "is growing in A. The trend is unclear in B", "Yes, in 1 area"),
        ([1, 1], "shows no clear trend in A and B", "Unclear in 2 areas"),
    ],
)
def test_the_finding_follows_the_verdicts(store, rts, sentence, answer):
    run = published(store, lettered(*rts))
    assert findings.main_finding(run) == f"COVID-19 {sentence}."
    assert findings.findings(run)[0].answer == answer


def test_a_run_with_no_estimate_says_so_and_answers_nothing(store):
    run = published(store, lettered(None))
    assert findings.main_finding(run) == "COVID-19 could not be estimated in A."
    assert findings.findings(run) == []
    assert findings.warnings(run) == ["There is no estimate for A. Too few cases."]


def test_each_disease_has_its_own_sentence(store):
    diseases = {key: {"profile": key, "name": key.upper()} for key in ("flu", "rsv")}
    results = [area_result("Texas (flu)", 30, 1.2), area_result("Texas (rsv)", 30, 0.8)]
    run = published(store, results, config=Config.model_validate({"diseases": diseases}))
    assert findings.main_finding(run) == "FLU is growing in Texas. RSV is declining in Texas."
    assert findings.title(run) == "Nowcast: FLU and RSV"


def test_missed_infections_name_their_anchor(store):
    missed = findings.findings(published(store, lettered(1.2)))[2]
    assert missed.answer == "About 6 in 10"
    assert missed.text == (
        "In A, 40% (29% to 56%) of infections are detected. "
        "This rests on deaths, with a fatality ratio of 1%."
    )


def test_without_an_anchor_the_reason_takes_the_number_s_place(store):
    missed = findings.findings(published(store, [area_result("A", 30, anchored=False)]))[2]
    assert missed[1:] == ("Not known", "Cases alone cannot fix the number of infections.")


def test_a_change_is_split_between_revisions_and_new_days(store):
    first = published(store, [area_result("A", 29, 1.0), area_result("B", 29, 0.8)], 29)
    parts = {"rt_change_from_revisions": 0.15, "rt_change_from_new_days": 0.05}
    second = published(store, [area_result("A", 30, 1.2, **parts), area_result("B", 30, 0.81)])
    assert findings.change(first.headlines)[0] == "First report"
    assert findings.change(second.headlines) == (
        "1 verdict moved",
        "Since 30 November, A has gone from unclear to growing. The largest change in Rt is in "
        "A: +0.20 (+0.15 from revised data, +0.05 from new days).",
    )


def test_trouble_with_the_data_is_a_warning_and_a_routine_note_is_not(store):
    stale = {"flag": "stale", "first_date": day(3), "message": "The newest cases are old."}
    results = [
        area_result("A", 30, flags=[stale, {"flag": "holiday", "message": "A holiday."}]),
        area_result("B", 30, hindsight=True, flags=[{"flag": "methods_disagree", "message": "x"}]),
    ]
    feeds = frame(tables.DATA_FLAGS, [{"flag": "feed_failed", "message": "The feed is down."}])
    down, overdue, disagreement, hindsight = findings.warnings(
        published(store, results, flags=feeds)
    )
    assert down == "The feed is down."
    assert "overdue in A" in overdue and overdue.endswith("The newest cases are old.")
    assert "disagrees with this Rt in B" in disagreement
    assert "No release from that day exists for B" in hindsight
