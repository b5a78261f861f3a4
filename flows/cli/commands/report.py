"""`nowcast report`."""

from argparse import Namespace

from nowcast.home import Home

from ...service.server import prefect_server
from ...workspace import Workspace
from ..output import print_text


def main(options: Namespace, home: Home) -> None:
    workspace = Workspace.open(home)
    workspace.check_files()
    run = workspace.run_of(options.as_of)
    workspace.render(run)
    for path in workspace.report_files(run):
        print_text(str(path))
    if options.email:
        with prefect_server(home, workspace.config.service):
            from ...resend import resend

            resend(run.as_of)
