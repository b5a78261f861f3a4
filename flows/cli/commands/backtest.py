"""`nowcast backtest`."""

from argparse import Namespace

from nowcast.home import Home

from ...service.server import prefect_server
from ...workspace import Workspace
from ..output import print_frame


def main(options: Namespace, home: Home) -> None:
    workspace = Workspace.open(home)
    if options.first_day:
        workspace.check_days(*filter(None, [options.first_day, options.last_day]))
    workspace.check_files()
    workspace.check_data(options.areas)
    with prefect_server(home, workspace.config.service):
        from ...backtest import backtest

        summary = backtest(options.first_day, options.last_day, options.every, options.areas)
    print_frame(summary, options.format)
