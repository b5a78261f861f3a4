"""Small made-up downloads and results, for tests of the store and of what reads it."""

from datetime import date, timedelta

import polars as pl

from nowcast import tables
from nowcast.config import Config
from nowcast.estimates.result import AreaResult
from nowcast.feeds.download import Download, RawFile
from nowcast.series.frames import OBSERVATIONS
from nowcast.store import migrations
from nowcast.store.connection import append_row, connect, now
from nowcast.store.provenance import config_json


def day(number):
    return date(2020, 11, 1) + timedelta(number)


def frame(schema, rows):
    """A frame in which the columns that a row leaves out are null."""
    return pl.DataFrame([dict.fromkeys(schema) | row for row in rows], schema)


def observed(release, values, area="North", signal="cases", **columns):
    """One release of one series. `values` maps day numbers to counts."""
    shared = {"release_date": day(release), "area": area, "signal": signal}
    shared |= {"days": 1, "date_type": "event"} | columns
    rows = [shared | {"date": day(number), "value": value} for number, value in values.items()]
    return frame(OBSERVATIONS, rows)


def download(*releases, feed="counts", raw=None, flags=(), validators=None, failure=None):
    return Download(
        feed=feed,
        raw=() if raw is None else (RawFile("counts.csv", raw),),
        observations=pl.concat(releases or [OBSERVATIONS.to_frame()]),
        flags=frame(tables.DATA_FLAGS, flags),
        validators=validators or {},
        failure=failure,
    )


def result(area, as_of, rt=1.25, state=b"state", days=40, **headline):
    dates = [as_of + timedelta(offset) for offset in range(-days, 8)]

    def summaries(quantity, signal, centre):
        spread = {name: centre * (0.5 + level) for name, level in tables.QUANTILES.items()}
        shared = {"area": area, "signal": signal, "quantity": quantity, "mean": centre, **spread}
        rows = [
            shared | {"date": when, "basis": "forecast" if when > as_of else "estimate"}
            for when in dates
        ]
        return frame(tables.ESTIMATES, rows)

    figures = {
        "area": area,
        "date": as_of - timedelta(2),
        "verdict": "growing" if rt > 1 else "declining",
        "rt": rt,
        "p_rt_below_1": 0.02 if rt > 1 else 0.98,
        "hindsight": False,
    }
    draws = {"area": area, "quantity": "rt", "date": as_of, "draws": [rt - 0.25, rt + 0.25]}
    return AreaResult(
        area=area,
        headline=frame(tables.HEADLINES, [figures | headline]),
        estimates=pl.concat([summaries("count", "cases", 100.0), summaries("rt", None, rt)]),
        weekly_totals=summaries("count", "cases", 700.0),
        second_opinions=summaries("rt", "cases", rt + 0.125),
        draws=frame(tables.DRAWS, [draws]),
        diagnostics=frame(tables.DIAGNOSTICS, [{"area": area, "converged": True, "rhat": 1.0}]),
        flags=frame(
            tables.DATA_FLAGS, [{"area": area, "flag": "holiday", "message": "A holiday."}]
        ),
        state=state,
        effects=frame(tables.EFFECTS, [{"area": area, "effect": "Masks", "percent_change": -8.0}]),
    )


def scored(as_of, wis=2.0, model="renewal", area="North"):
    row = {"model": model, "as_of": day(as_of), "area": area, "signal": "cases", "days": 1}
    row |= {"date": day(as_of), "horizon": 0, "wis": wis, "covered_90": True}
    return frame(tables.SCORES, [row])


def judged(as_of, about, verdict="growing", held=True, area="North", target="headline"):
    """The score of the verdict given on one day about another."""
    row = {"as_of": day(as_of), "area": area, "signal": "cases", "target": target}
    chance = 0.02 if "growing" in verdict else 0.98
    falling = (chance > 0.5) == bool(held)
    row |= {"date": day(about), "verdict": verdict, "p_rt_below_1": chance, "falling": falling}
    return frame(tables.VERDICT_SCORES, [row | {"held": held, "brier": (chance - falling) ** 2}])


def publish(store, number, areas=("North",), kind="daily", config=None, rt=1.25, **options):
    """Publish a run for a day, in which each area's state names the day."""
    results = [result(area, day(number), rt, state=f"day {number}".encode()) for area in areas]
    options.setdefault("last_ingest_id", store.releases.known().last_ingest_id)
    return store.runs.publish(results, config or Config(), day(number), kind=kind, **options)


def first_release_store(home):
    """The path of a store in the first schema, with two runs."""
    path = home / "store/private.duckdb"
    path.parent.mkdir(parents=True)
    with connect(path) as connection:
        script = migrations.known_migrations()[1]
        connection.execute(script.read_text("utf-8"))
        append_row(connection, "migrations", version=1, name=script.name, applied_at=now())
        for run_id, verdict, rt, chance in [(1, "growing", 1.25, 0.02), (2, "unclear", 1.02, 0.4)]:
            run = {"as_of": day(20 + run_id), "kind": "daily", "published_at": now(), "seed": 1}
            run |= {"simulated": True, "code_version": "0.1.0", "config": config_json(Config())}
            run |= {"last_ingest_id": 0, "last_scoring_id": 0, "fingerprint": "", "trimmed": False}
            append_row(connection, "runs", run_id=run_id, **run)
            figures = {"area": "North", "date": day(18 + run_id), "verdict": verdict, "rt": rt}
            figures |= {"rt_lower": rt - 0.2, "rt_upper": rt + 0.2, "p_rt_below_1": chance}
            append_row(connection, "headlines", run_id=run_id, hindsight=False, **figures)
    return path
