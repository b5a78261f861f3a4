import csv
import io
from importlib.resources import files

import polars as pl
import pytest

from nowcast.errors import InputError
from nowcast.store import Store, write_csv
from tests.store.samples import day, download, judged, observed, publish, scored

EXAMPLES = {path.name: path for path in (files("nowcast.sql") / "examples").iterdir()}

# What each example must find in the store below: some of its columns, in every row.
ANSWERS = {
    "growing_areas.sql": {"area": ["North"], "p_rt_above_1": [0.98]},
    "verdict_changes.sql": {"was": ["declining"], "verdict": ["growing"], "as_of": [day(41)]},
    "rt_history.sql": {"rt": [1.25] * 48},
    "rt_in_real_time.sql": {"rt_then": [0.75, 1.25], "rt_now": [1.25, 1.25]},
    "nowcast_against_reported.sql": {"reported": [90], "eventual": [100], "still_to_come": [10]},
    "reporting_delay.sql": {"days_after": [1, 2], "share_known": [0.25, 1]},
    "largest_revisions.sql": {"change": [30], "release_date": [day(3)]},
    "skill.sql": {"model": ["baseline", "renewal"], "wis_over_baseline": [1, 0.25]},
    "verdict_record.sql": {"verdict": ["growing", "declining"], "share_held": [0.5, 1]},
    "warnings.sql": {"flag": ["holiday"]},
    "columns.sql": {},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("home"))
    store.releases.ingest(
        download(observed(2, {1: 10}), observed(3, {1: 40}), observed(41, {1: 40, 40: 90}))
    )
    publish(store, 40, rt=0.75)
    publish(store, 41, scores=pl.concat([scored(40, 2), scored(40, 8, "baseline")]))
    verdicts = [judged(20, 10), judged(21, 11, held=False), judged(22, 12, "declining")]
    store.scores.add_verdicts(pl.concat(verdicts))
    return store


@pytest.mark.parametrize("name", sorted(EXAMPLES))
def test_each_example_gives_the_right_answer(store, name):
    answer = store.query(EXAMPLES[name].read_text())
    assert not answer.is_empty()
    assert {column: answer[column].to_list() for column in ANSWERS[name]} == ANSWERS[name]


@pytest.mark.parametrize(
    "sql",
    [
        "SHOW TABLES",
        "DESCRIBE latest",
        "SUMMARIZE latest",
        "EXPLAIN FROM latest",
        "PIVOT headlines ON verdict USING count(*) GROUP BY area",
        "SELECT *, 'é;', now() - published_at, now(), sum(seed) OVER () FROM runs, latest; -- é;",
    ],
)
def test_every_way_of_reading_works_and_can_be_written_as_csv(store, sql):
    answer = store.query(sql)
    assert len(list(csv.reader(io.StringIO(write_csv(answer))))) == len(answer) + 1 > 1


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("DELETE FROM internal.runs", "only reads"),
        ("SELECT 1; DROP VIEW latest", "only reads"),
        ("", "only reads"),
        ("SELEC 1", "syntax error"),
        ("FROM lastest", 'Did you mean "latest"'),
        ("SELECT area::INTEGER FROM latest", "Could not convert"),
    ],
)
def test_a_bad_query_is_one_message(store, sql, message):
    with pytest.raises(InputError, match=message):
        store.query(sql)


def test_a_query_of_a_home_with_no_store_says_so_and_makes_nothing(home):
    with pytest.raises(InputError, match="There is no store in"):
        Store(home).query("FROM latest")
    assert not home.exists()


def test_export_writes_each_view(store, home):
    paths = {path.stem: path for path in store.export(home)}
    assert {"latest", "observations", "revisions", "runs", "scores"} <= set(paths)
    assert pl.read_parquet(paths["estimates"]).equals(store.query("FROM estimates"))


def test_csv_keeps_formulas_as_text_and_numbers_as_numbers():
    texts = ["=1+1", " +SUM(A1)", "-2+3", "@x", "\tx", "-3", 'a,"b"\n=c', None]
    written = write_csv(pl.DataFrame({"=area": texts, "value": -1.5}))

    header, *rows = csv.reader(io.StringIO(written))
    assert header == ["'=area", "value"]
    assert [text for text, _ in rows] == [*(f"'{text}" for text in texts[:5]), *texts[5:7], ""]
    assert {value for _, value in rows} == {"-1.5"}
