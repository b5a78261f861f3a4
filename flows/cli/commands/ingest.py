"""`nowcast ingest`."""

import logging
from argparse import Namespace

from nowcast.feeds import download_file
from nowcast.home import Home

from ...workspace import Workspace
from ..layout_flags import layout_of
from ..output import print_text

log = logging.getLogger(__name__)


def main(options: Namespace, home: Home) -> None:
    workspace, layout = Workspace.open(home), layout_of(options)
    if options.release_date:
        workspace.check_days(options.release_date)
    # Every file is read before any is stored, so that one bad file leaves the store untouched.
    downloads, today = [], workspace.config.service.today()
    for path in options.files:
        log.info("Reading %s", path)
        downloads.append(download_file(path, layout, options.release_date, today=today))
        for message in downloads[-1].flags["message"].unique(maintain_order=True):
            log.warning("%s", message)
    if home.simulated.exists():
        log.warning(
            "%s is the demo's home, where every report says that it is simulated. "
            "For real data, run `nowcast init` first or name another --home.",
            home.folder,
        )
    with workspace.store.batch():
        for path, download in zip(options.files, downloads, strict=True):
            stored = workspace.store.releases.ingest(download)
            days = download.observations["release_date"].sort()
            released = f"the release of {days[0]}"
            if stored.releases > 1:
                released = f"{stored.releases} releases, {days[0]} to {days[-1]}"
            print_text(
                f"{path}: {stored.values:,} values in {released}; {stored.changed:,} new or revised"
            )
