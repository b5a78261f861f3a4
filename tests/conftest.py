import os
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# Set before JAX or Prefect is imported, so that neither they nor child processes use the real home.
_scratch = tempfile.TemporaryDirectory(prefix="nowcast-tests-", ignore_cleanup_errors=True)
for _name in [name for name in os.environ if name.startswith(("PREFECT_", "NOWCAST_", "XDG_"))]:
    del os.environ[_name]
os.environ["HOME"] = _scratch.name
os.environ["NOWCAST_CACHE"] = str(ROOT / ".pytest_cache" / "nowcast")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results, read in place."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared")
    return folder


def pytest_make_parametrize_id(val, argname):
    # An archive's bytes hold the time, and workers that name a test differently refuse to run.
    return argname if isinstance(val, bytes) else None
