import json
from datetime import timedelta

import polars as pl
import pytest

from tests.flows.homes import DAYS, counts, make_home, rows

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("prefect_api")]


def test_a_backtest_stores_scores_beside_the_baselines_and_publishes_no_run(nowcast, tmp_path):
    home = make_home(tmp_path, areas=["Upton"])
    printed = nowcast("backtest", DAYS[4], DAYS[4], "--home", home, "--format", "json").out
    assert {"renewal", "baseline"} <= {row["model"] for row in json.loads(printed)}
    assert rows(home, "SELECT DISTINCT as_of, area, source FROM scores") == [
        (DAYS[4], "Upton", "backtest")
    ]
    assert rows(home, "FROM runs") == []


def test_a_backtest_and_the_daily_run_score_a_verdict_once_its_weeks_are_in(nowcast, tmp_path):
    """With one early release and one late, and a second run that repeats the first's verdict."""
    early = DAYS[0] - timedelta(14)
    final = counts(days=DAYS[-1:])
    cut = final.filter(pl.col("date") < early).with_columns(release_date=early)
    home = make_home(tmp_path, pl.concat([cut, final]), areas=["Upton"])
    told = nowcast("backtest", early, early, "--home", home).err
    assert "Verdicts of the headline: 1 scored" in told
    nowcast("backfill", early, early + timedelta(1), "--home", home)
    nowcast("run", "--as-of", DAYS[-1], "--home", home)
    scored = (
        "SELECT source, as_of, falling FROM verdict_scores WHERE target = 'headline' ORDER BY 1"
    )
    assert rows(home, scored) == [("backtest", early, False), ("run", early, False)]


def test_one_release_cannot_be_replayed(nowcast, tmp_path):
    home = make_home(tmp_path, counts(days=DAYS[-1:]))
    assert "only the release of" in nowcast("backtest", "--home", home, status=2).err


def test_the_daily_run_scores_earlier_runs_and_exports_for_a_hub(nowcast, tmp_path):
    home = make_home(tmp_path, areas=["Upton"])
    nowcast("backfill", DAYS[4], DAYS[4], "--home", home)
    nowcast("run", "--as-of", DAYS[9], "--home", home)
    scored = "SELECT DISTINCT as_of, source FROM scores WHERE model = 'renewal'"
    assert rows(home, scored) == [(DAYS[4], "run")]

    export = ("export", home / "hub", "--format", "hubverse", "--as-of", DAYS[4], "--home", home)
    hub = pl.read_csv(nowcast(*export).out.strip(), try_parse_dates=True)
    assert hub["reference_date"].unique().to_list() == [DAYS[4]]
    assert {"daily rt", "weekly cases"} <= set(hub["target"])
