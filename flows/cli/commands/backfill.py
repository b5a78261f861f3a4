"""`nowcast backfill`."""

from argparse import Namespace

import polars as pl

from nowcast.home import Home

from ...service.server import prefect_server
from ...workspace import Workspace
from ..output import print_frame


def main(options: Namespace, home: Home) -> None:
    workspace = Workspace.open(home)
    workspace.check_days(options.first_day, options.last_day)
    workspace.check_files()
    workspace.check_data(options.areas)
    with prefect_server(home, workspace.config.service):
        from ...backfill import backfill

        runs = backfill(
            options.first_day, options.last_day, options.areas, options.refit, options.email
        )
    rows = [(run.as_of, run.run_id, run.kind, len(run.areas)) for run in runs]
    print_frame(pl.DataFrame(rows, ["as_of", "run_id", "kind", "areas"], orient="row"), "table")
