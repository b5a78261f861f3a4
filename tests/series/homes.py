"""A home fed with made-up files, as far as the data that a fit would be given."""

from datetime import date, timedelta

import polars as pl
from nowcast.flows.workspace import Workspace

from nowcast.config import Config
from nowcast.home import Home
from nowcast.prepare import prepare_areas
from nowcast.store import Store

DAYS = 40


def day(number):
    return date(2021, 2, 1) + timedelta(number)


def table(value, days=range(DAYS), **columns):
    """The same count for Leeds on each day."""
    rows = [{"date": day(n), "area": "Leeds", **columns, "cases": value} for n in days]
    return pl.DataFrame(rows, schema_overrides={"cases": pl.Int64})


class Feeds:
    """Each feed is a folder of files, which are dated by their names."""

    def __init__(self, folder):
        self.folder, self.store = folder, Store(folder)

    def configure(self, *feeds, **settings):
        feeds = [{"name": feed} if isinstance(feed, str) else feed for feed in feeds]
        feeds = [{"path": feed["name"]} | feed for feed in feeds]
        self.config = Config.model_validate({"feeds": feeds} | settings)

    def drop(self, feed, *tables, release=DAYS, name="counts"):
        path = self.folder / feed / f"{name}_{day(release)}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        pl.concat(tables, how="diagonal").write_csv(path)
        return path

    def poll(self):
        workspace = Workspace(Home.find(self.folder), self.config, self.store)
        return [workspace.ingest(feed)[0].failure for feed in self.config.feeds]

    def prepared(self, as_of=DAYS + 5):
        known = self.store.releases.known().observations
        return {data.area: data for data in prepare_areas(known, self.config, day(as_of))}

    def values(self, area="Leeds", as_of=DAYS + 5):
        data = self.prepared(as_of)[area]
        assert data.reason is None
        return data.series[0].values.tolist()

    def rows(self, query):
        return self.store.query(query).rows()
