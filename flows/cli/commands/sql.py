"""`nowcast sql`."""

import sys
from argparse import Namespace

from nowcast.home import Home
from nowcast.store import Store

from ..output import print_frame


def main(options: Namespace, home: Home) -> None:
    query = sys.stdin.read() if options.query == "-" else options.query
    print_frame(Store(home.folder).query(query), options.format)
