"""Several feeds or files that give one signal for one area."""

import polars as pl
import pytest
from nowcast.flows.cli import main

import nowcast
from nowcast.config import Config
from nowcast.config.feeds import NhsnFeed
from nowcast.errors import InputError
from nowcast.feeds import download_file
from nowcast.series.key import keyed
from nowcast.series.sources import combine_sources
from tests.prepare.samples import counts, prepare
from tests.series.homes import DAYS, day, table

BY_SOURCE = (
    "SELECT source, min(value), max(value), count(*) FROM observations GROUP BY 1 ORDER BY 1"
)


def sourced(source, values, release=DAYS, **columns):
    rows = keyed(counts(values, release_date=day(release), **columns))
    return rows.with_columns(source=pl.lit(source))


def test_two_feeds_are_kept_apart_until_the_user_says_how_to_combine_them(home):
    home.configure("pcr", "lfd")
    home.drop("pcr", table(300), table(50).with_columns(area=pl.lit("York")))
    home.drop("lfd", table(100))
    home.poll()

    assert home.rows(BY_SOURCE) == [("lfd", 100, 100, DAYS), ("pcr", 50, 300, 2 * DAYS)]
    leeds = home.prepared()["Leeds"]
    assert not leeds.series and 'add = ["lfd", "pcr"]' in leeds.reason
    assert home.values("York") == [50] * DAYS
    for rule, value in [({"add": ["pcr", "lfd"]}, 400), ({"prefer": ["lfd", "pcr"]}, 100)]:
        home.configure("pcr", "lfd", data={"sources": [rule]})
        assert (home.values(), home.values("York")) == ([value] * DAYS, [50] * DAYS)
    home.configure("pcr", "lfd", data={"sources": [{"prefer": ["pcr"], "signals": ["deaths"]}]})
    assert home.prepared()["Leeds"].reason


def test_a_sum_follows_each_source_s_releases_and_waits_for_the_slower():
    rows = pl.concat(
        [
            sourced("pcr", [30, 10], 2),
            sourced("lfd", [5], 2),
            sourced("pcr", [None, 33, 12], 3),
            sourced("lfd", [6, 7], 4),
        ]
    )
    config = Config(data={"sources": [{"add": ["pcr", "lfd"]}]})
    total = combine_sources(rows, config).observations.sort("release_date", "date")
    assert total.select("release_date", "date", "value").rows() == [
        (day(2), day(0), 35),
        (day(4), day(0), 36),
        (day(4), day(1), 40),
    ]


def test_a_day_s_count_is_not_added_to_a_week_s():
    rows = pl.concat([sourced("pcr", [30] * 35), sourced("lfd", [70] * 5, every=7, days=7)])
    assert "cannot be added" in prepare(rows, data={"sources": [{"add": ["pcr", "lfd"]}]}).reason


def test_a_source_that_came_later_does_not_stop_an_earlier_day():
    rows = pl.concat([sourced("pcr", [30] * DAYS), sourced("lfd", [9] * DAYS, DAYS + 1)])
    assert prepare(rows, day(DAYS)).series[0].values.tolist() == [30] * DAYS
    assert prepare(rows, day(DAYS + 1)).reason


def test_an_archive_and_a_live_feed_that_agree_are_one_series():
    rows = pl.concat([sourced("old", [30] * 25), sourced("live", [30] * 5 + [40] * 15, first=20)])
    assert prepare(rows).series[0].values.tolist() == [30] * 25 + [40] * 15


def test_a_file_by_hand_and_a_renamed_feed_go_on_with_the_series(home):
    def by_hand(value, release):
        path = home.drop("by-hand", table(value), release=release)
        home.store.releases.ingest(download_file(path), home.config)

    home.configure("lab")
    by_hand(10, DAYS)
    home.drop("lab", table(20), release=DAYS + 1)
    home.poll()
    by_hand(30, DAYS + 2)
    assert home.rows(BY_SOURCE) == [("lab", 30, 30, DAYS)]

    home.configure("laboratory")
    home.drop("laboratory", table(40), release=DAYS + 3)
    home.poll()
    assert home.rows(BY_SOURCE) == [("laboratory", 40, 40, DAYS)]
    assert home.values(as_of=DAYS) == [10] * DAYS

    home.configure("laboratory", "lfd")
    home.drop("lfd", table(5))
    home.poll()
    with pytest.raises(InputError, match="have the sources laboratory and lfd"):
        by_hand(50, DAYS + 4)
    feeds = '[{name = "laboratory", path = "laboratory"}, {name = "lfd", path = "lfd"}]'
    (home.folder / "nowcast.toml").write_text(f"feeds = {feeds}")
    command = ["ingest", str(home.drop("by-hand", table(6))), "--home", str(home.folder)]
    assert [main([*command, "--source", source]) for source in ("lft", "lfd")] == [2, 0]
    assert home.rows(BY_SOURCE) == [("laboratory", 40, 40, DAYS), ("lfd", 6, 6, DAYS)]


def test_feeds_of_one_source_are_releases_of_one_series(home):
    home.configure({"name": "early", "source": "lab"}, {"name": "final", "source": "lab"})
    home.drop("early", table(90))
    home.drop("final", table(100), release=DAYS + 2)
    home.poll()
    assert home.rows(BY_SOURCE) == [("lab", 100, 100, DAYS)]
    nhsn = [NhsnFeed(name=name, pathogen="flu", dataset=name) for name in ("final", "preliminary")]
    assert nhsn[0].source_name == nhsn[1].source_name


@pytest.mark.parametrize("blank_first", [True, False])
def test_a_blank_yields_to_another_file_s_count(home, blank_first):
    blank = pl.concat([table(100, range(20)), table(None, [20]), table(100, range(21, 25))])
    frames = [blank, table(100, range(15, DAYS))][:: 1 if blank_first else -1]
    paths = [home.drop("lab", frame, name=name) for name, frame in zip("ab", frames, strict=True)]
    home.configure("lab")
    assert home.poll() == [None]
    assert home.values() == [100] * DAYS

    by_hand = type(home)(home.folder / "other")
    assert main(["ingest", *map(str, paths), "--home", str(by_hand.folder)]) == 0
    assert by_hand.rows("SELECT count(value) FROM observations") == [(DAYS,)]

    rt = nowcast.estimate(frames, method="cori")
    assert rt.equals(nowcast.estimate(table(100), method="cori")) and len(rt)


@pytest.mark.parametrize(
    "rival",
    [
        table(100).with_columns(date_type=pl.lit("report")),
        table(101, disease="COVID-19"),  # a clash only once both are known to be of one disease
    ],
)
def test_files_that_contradict_each_other_stop_only_their_feed(home, rival):
    home.configure("lab", "other")
    home.drop("lab", table(100), name="a")
    second = home.drop("lab", rival, name="b")
    home.drop("other", table(50).with_columns(area=pl.lit("York")))

    failure, other = home.poll()
    assert f"on {day(0)}" in failure and other is None
    assert list(home.prepared()) == ["York"]
    second.unlink()
    assert home.poll() == [None, None]
    assert home.values() == [100] * DAYS
