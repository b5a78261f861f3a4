import subprocess
import sys
from dataclasses import replace

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from nowcast import tables
from nowcast.config import Config
from tests.store.samples import day, download, frame, judged, observed, publish, result, scored


def latest(store):
    return store.query("SELECT area, run_id FROM latest").rows()


def test_a_run_reads_back_as_it_was_published(store):
    area = "O'Brien\"; DROP TABLE runs; --"
    store.releases.ingest(
        download(observed(4, {1: 2}, area, area_code="A1"), observed(9, {1: 3}, area))
    )
    fitted = result(area, day(5))
    truth = pl.DataFrame({"area": area, "quantity": "rt", "date": [day(1)], "value": 1.5})
    config = Config(seed=7)
    run = store.runs.publish([fitted], config, day(5), last_ingest_id=1, truth=truth)
    store.runs.record_renderer(run.run_id, "pandoc and Typst")

    assert (run.seed, run.simulated, run.areas, run.newest_release) == (7, True, [area], day(4))
    assert (run.configuration(), run.area_codes) == (config, {area: ["A1"]})
    assert store.runs.get(1).renderer == "pandoc and Typst"
    assert store.runs.read(1, "run_releases").rows() == [(area, "cases", day(4))]
    assert store.posteriors.draws(1).equals(fitted.draws)
    for view, expected in [
        ("headlines", fitted.headline),
        ("estimates", fitted.estimates),
        ("weekly_totals", fitted.weekly_totals),
        ("second_opinions", fitted.second_opinions),
        ("diagnostics", fitted.diagnostics),
        ("effects", fitted.effects),
        ("data_flags", fitted.flags),
        ("truth", truth),
    ]:
        assert_frame_equal(store.runs.read(1, view), expected, rel_tol=1e-7)
    assert store.query("FROM estimates").columns == [
        *tables.ESTIMATES,
        "run_id",
        "as_of",
        "place",
        "disease",
        "stratum",
    ]


def test_a_run_that_fails_part_way_leaves_nothing(store):
    publish(store, 4)
    good = result("North", day(5))
    bad = replace(good, second_opinions=good.second_opinions.with_columns(date=None))
    with pytest.raises(duckdb.ConstraintException):
        store.runs.publish([bad], Config(), day(5), last_ingest_id=0)

    assert store.posteriors.states(day(9)) == {"North": b"day 4"}
    assert publish(store, 5).run_id == 2
    counts = store.query("SELECT count(*) FROM internal.estimates GROUP BY run_id")
    assert counts.to_series().to_list() == [192, 192]


def test_no_secret_or_recipient_is_stored(store):
    config = Config.model_validate(
        {
            "feeds": [{"name": "lab", "url": "https://example.org/a.csv?token=hunter2"}],
            "mail": {"username": "hunter2", "operators": ["hunter2@example.org"]},
        }
    )
    flag = {"flag": "feed_failed", "message": "https://example.org/a.csv?token=hunter2 is down."}
    run = publish(store, 5, config=config, flags=frame(tables.DATA_FLAGS, [flag]))

    assert "hunter2" not in run.config
    assert run.configuration().feeds[0].url == "https://example.org/a.csv"
    assert store.runs.read(1, "data_flags")["message"][0] == "https://example.org/a.csv is down."


def test_a_backfill_never_displaces_the_newest_run(store):
    publish(store, 10, ["North", "South"])
    publish(store, 3, ["North", "Gone"], kind="backfill")
    publish(store, 10, ["North"], kind="backfill")
    assert latest(store) == [("North", 1), ("South", 1)]
    assert store.runs.newest().run_id == 1
    assert store.runs.newest(until=day(9)).run_id == 2

    publish(store, 10, ["South"])
    assert latest(store) == [("North", 1), ("South", 4)]


def test_states_and_previous_headlines_come_from_each_areas_last_day(store, caplog):
    publish(store, 3, ["North", "South"], rt=0.75)
    publish(store, 4, ["North"])
    run = publish(store, 6, ["North", "South", "West"])
    assert store.posteriors.states(day(6)) == {"North": b"day 4", "South": b"day 3"}

    publish(store, 5, ["North"], kind="backfill")
    previous = store.runs.previous_headlines(run).select("area", "as_of", "verdict")
    assert previous.rows() == [("North", day(4), "growing"), ("South", day(3), "declining")]

    store.posteriors.path("states", 4).write_bytes(b"damaged")
    assert store.posteriors.states(day(6))["North"] == b"day 4"
    assert "states of run 4 are damaged" in caplog.text


def test_predictions_leave_out_reruns_and_hindsight(store):
    publish(store, 3)
    publish(store, 3)
    late = result("North", day(4), hindsight=True)
    store.runs.publish([late], Config(), day(4), last_ingest_id=0)

    predictions = store.runs.predictions(day(0), day(9), days_back=2)
    assert predictions.select("as_of", "date").rows() == [(day(3), day(n)) for n in range(1, 11)]


def test_what_was_noticed_in_a_file_is_told_by_the_next_daily_run_only(store):
    flags = [{"flag": name, "message": "Seen."} for name in ("suppressed", "feed_overdue")]
    store.releases.ingest(download(observed(3, {1: 2}), flags=flags))
    runs = [publish(store, 3), publish(store, 4)]

    told = [store.runs.read(run.run_id, "data_flags")["flag"].to_list() for run in runs]
    assert told == [["suppressed", "holiday"], ["holiday"]]


def test_a_track_record_stays_as_it_was_when_scores_are_revised(store):
    publish(store, 5, scores=scored(3, wis=2))
    publish(store, 6, scores=pl.concat([scored(3, wis=2), scored(4, wis=3)]))
    store.scores.add(scored(3, wis=9), "run")
    store.scores.add(scored(3, wis=1))

    assert store.scores.track_record(1).equals(scored(3, wis=2))
    assert store.scores.track_record(2)["wis"].to_list() == [2, 3]
    assert store.scores.track_record(2, since=day(3))["wis"].to_list() == [3]
    newest = store.query("SELECT source, wis FROM scores ORDER BY ALL")
    assert newest.rows() == [("backtest", 1), ("run", 3), ("run", 9)]
    assert store.query("SELECT count(*) FROM internal.scores").item() == 4


def test_the_view_of_a_study_shows_its_newest_results(store):
    for effect in (0.5, 0.75):
        table = pl.DataFrame({"measure": ["lockdown"], "effect": [effect]})
        store.studies.add("europe-2020", {"effects": table})
    query = "SELECT result, figures->>'measure', (figures->>'effect')::DOUBLE FROM study_results"
    assert store.query(query).rows() == [("effects", "lockdown", 0.75)]


def test_the_store_and_mail_import_nothing_heavy():
    code = "import sys, nowcast.mail, nowcast.store; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "duckdb" in loaded
    assert not {"jax", "prefect", "altair", "pandas", "httpx"} & set(loaded)


def test_a_repeated_verdict_counts_once_and_a_run_keeps_the_record_that_it_had(store):
    def record(run):
        return store.scores.verdict_record(run.run_id).select("as_of", "date", "held").rows()

    repeated = pl.concat([judged(12, 1, held=False), judged(11, 1), judged(13, 3)])
    first = publish(store, 30, verdict_scores=repeated)
    publish(store, 31, verdict_scores=repeated, scores=scored(1))
    assert store.query("SELECT count(*) FROM internal.verdict_scores").item() == 3

    store.scores.add_verdicts(judged(10, 2))
    refitted = publish(store, 32, verdict_scores=judged(13, 4, held=False))
    assert record(first) == [(day(11), day(1), True), (day(13), day(3), True)]
    assert record(refitted) == [(day(11), day(1), True), (day(13), day(4), False)]
    assert store.query("FROM verdict_scores WHERE source = 'backtest'")["date"].item() == day(2)


def test_only_the_run_that_stands_for_a_day_offers_its_headline_for_scoring(store):
    for number, rt, kind in [(1, 1.1, "daily"), (2, 1.2, "daily"), (2, 1.3, "backfill")]:
        publish(store, number, rt=rt, kind=kind)
    assert store.runs.headlines(day(2), day(9)).select("as_of", "rt").rows() == [(day(2), 1.2)]
