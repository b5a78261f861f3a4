"""`nowcast export`."""

from argparse import Namespace
from datetime import date
from pathlib import Path

from nowcast.disk import replacing
from nowcast.errors import InputError
from nowcast.home import Home
from nowcast.scores import hubverse, hubverse_path
from nowcast.store import Store, write_csv

from ...workspace import Workspace
from ..output import print_text


def main(options: Namespace, home: Home) -> None:
    if options.folder.is_file():
        raise InputError(f"{options.folder} is a file; name a folder.")
    if options.format == "hubverse":
        paths = [_write_hub_file(Workspace.open(home), options.as_of, options.folder)]
    elif options.as_of:
        raise InputError("--as-of goes with --format hubverse; Parquet files hold every run.")
    else:
        paths = Store(home.folder).export(options.folder)
    for path in paths:
        print_text(str(path))


def _write_hub_file(workspace: Workspace, day: date | None, folder: Path) -> Path:
    run, runs = workspace.run_of(day), workspace.store.runs
    quantiles = hubverse(
        runs.read(run.run_id, "estimates"), runs.read(run.run_id, "weekly_totals"), run.as_of
    )
    path = folder / hubverse_path(run.as_of)
    with replacing(path) as partial:
        partial.write_text(write_csv(quantiles), "utf-8")
    return path
