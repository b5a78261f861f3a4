from datetime import timedelta

import polars as pl
import pytest

from nowcast.config import Config
from nowcast.errors import InputError
from nowcast.scores import backtest, summarise_scores
from nowcast.simulate import demo_outbreak
from tests.scores.samples import day, published


def test_days_before_the_first_release_are_refused():
    one_release = published([1000] * 90).with_columns(release_date=day(90))
    with pytest.raises(InputError, match="first stored release is of 2021-04-04"):
        next(backtest(one_release, Config(), [day(60)]))


@pytest.mark.slow
def test_a_replay_is_warm_started_blind_to_later_releases_and_beats_the_baseline():
    outbreak = demo_outbreak(seed=1)
    days = [outbreak.days[-1] - timedelta(back) for back in (29, 28)]
    starts = []

    def in_turn(function, jobs):
        results = [function(*job) for job in jobs]
        starts.extend(result.diagnostics["start"].item() for result in results)
        return results

    def replay(observations, days):
        replayed = backtest(observations, Config(), days, ["Northmoor"], in_turn)
        return map(pl.concat, zip(*replayed, strict=True))

    scores, verdicts = replay(outbreak.observations, days)
    headlines = verdicts.filter(target="headline")
    assert headlines.select("as_of", "falling").rows() == [(day, False) for day in days]
    assert starts == ["cold", "warm"]
    assert set(scores["model"]) == {"renewal", "baseline", "arima", "vecm"}
    nowcasts = summarise_scores(scores).filter(
        model="renewal", signal="cases", days=1, weeks_ahead=0
    )
    assert nowcasts["relative_wis"].item() < 1

    later = pl.col("release_date") > days[0]
    doubled = outbreak.observations.with_columns(pl.col("value") * (1 + later.cast(int)))
    key = ["model", "as_of", "signal", "date", "days"]
    both = next(replay(doubled, days[:1])).join(scores, key)
    assert set(both["model"]) == set(scores["model"])
    assert both["median"].to_list() == pytest.approx(both["median_right"].to_list())
    assert (both["truth"] == 2 * both["truth_right"]).all()
