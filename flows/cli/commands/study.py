"""`nowcast study`."""

from argparse import Namespace

from nowcast.home import Home
from nowcast.store import Store
from nowcast.studies import run_study

from ..output import print_text


def main(options: Namespace, home: Home) -> None:
    store = Store(home.folder)
    study = run_study(
        options.name, options.data, home.studies, stored=lambda: store.releases.known().observations
    )
    store.studies.add(study.name, study.tables)
    print_text(f"Report    {study.html}\n          {study.pdf}\nDatabase  {store.path}")
