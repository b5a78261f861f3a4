"""`nowcast study`."""

import logging
from argparse import Namespace

import polars as pl

from nowcast.errors import NowcastError
from nowcast.home import Home
from nowcast.series.sources import combine_sources
from nowcast.store import Store
from nowcast.studies import run_study

from ...workspace import Workspace
from ..output import print_text

log = logging.getLogger(__name__)


def main(options: Namespace, home: Home) -> None:
    store = Store(home.folder)
    study = run_study(options.name, options.data, home.studies, stored=lambda: _stored(home))
    store.studies.add(study.name, study.tables)
    print_text(f"Report    {study.html}\n          {study.pdf}\nDatabase  {store.path}")
    if study.faults:
        missed = "; ".join(f"{name!r} ({fault})" for name, fault in study.faults.items())
        raise NowcastError(f"do not rely on this report. These fits did not converge: {missed}")


def _stored(home: Home) -> pl.DataFrame:
    workspace = Workspace.open(home)
    rows, flags = combine_sources(workspace.store.releases.known().observations, workspace.config)
    for area, message in flags.select("area", "message").iter_rows():
        log.warning("%s: %s", area, message)
    return rows
