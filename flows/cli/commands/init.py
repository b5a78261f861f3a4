"""`nowcast init`."""

import logging
from argparse import Namespace
from itertools import count

from nowcast.config.presets import preset_text
from nowcast.errors import InputError
from nowcast.home import Home

from ...service.server import is_served
from ..output import print_text

log = logging.getLogger(__name__)


def main(options: Namespace, home: Home) -> None:
    text = preset_text(options.preset)
    if home.simulated.exists() and home.config_file.parent == home.folder:
        _set_demo_aside(home)
    if home.config_file.exists():
        raise InputError(
            f"{home.config_file} exists. Edit it, or remove it, or name another --home."
        )
    home.config_file.parent.mkdir(parents=True, exist_ok=True)
    home.config_file.write_text(text, "utf-8")
    print_text(str(home.config_file))
    log.info("Next: `nowcast doctor` checks it, and `nowcast run` makes the first report.")


def _set_demo_aside(home: Home) -> None:
    """Real data must not join the simulated, and nothing that a user did there is deleted."""
    if is_served(home):
        raise InputError(f"Stop `nowcast serve` on {home.folder} first.")
    names = (f"demo-{number}" if number > 1 else "demo" for number in count(1))
    aside = next(home.folder / name for name in names if not (home.folder / name).exists())
    entries = list(home.folder.iterdir())
    aside.mkdir()
    for entry in entries:
        entry.rename(aside / entry.name)
    log.info("Moved the demo to %s, so that this home starts empty.", aside)
