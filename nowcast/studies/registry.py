"""Find a study's TOML file, hand it to the module for its `kind`, and render what that finds."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from nowcast.errors import InputError

if TYPE_CHECKING:
    import polars as pl

# Each module has `Settings`, a kind of StudySettings, and `analyse(settings, inputs) -> Findings`.
# They are named, not imported, since each loads heavy libraries.
KINDS = {
    "stages": "nowcast.studies.stages.analysis",
    "policy": "nowcast.studies.policy.analysis",
    "renewal": "nowcast.studies.renewal.analysis",
}


@dataclass(frozen=True)
class StudyResult:
    name: str
    tables: "dict[str, pl.DataFrame]"
    html: Path
    pdf: Path
    faults: dict[str, str]  # by fit, how it missed the convergence standard


def study_names() -> list[str]:
    return sorted(_packaged())


def study_file(name_or_toml: str) -> Path:
    """A packaged study's TOML file, or the user's own."""
    path = _packaged().get(name_or_toml, Path(name_or_toml))
    if not path.is_file():
        raise InputError(
            f"there is no study {name_or_toml!r}; name one of {', '.join(study_names())}, "
            "or a TOML file of your own"
        )
    return path


def run_study(
    name_or_toml: str,
    data: Path | None,
    folder: Path,
    *,
    stored: "Callable[[], pl.DataFrame] | None" = None,
) -> StudyResult:
    """Write the study's report in `folder`, as NAME.html and NAME.pdf.

    Inputs are read under `data`, or else downloaded. `stored` gives the store's observations.
    """
    # Imported here so that listing the studies for `--help` stays instant.
    from nowcast.config.load import load_settings
    from nowcast.studies.inputs import Inputs
    from nowcast.studies.study import StudyKind

    path = study_file(name_or_toml)
    kind = load_settings(path, StudyKind).kind
    if kind not in KINDS:
        raise InputError(f"{path}: there is no kind {kind!r}; choose one of {', '.join(KINDS)}")
    module = import_module(KINDS[kind])
    settings = load_settings(path, module.Settings)
    inputs = Inputs(settings.inputs, path, data, stored)
    findings = module.analyse(settings, inputs)

    from nowcast.report.render.document import render_document

    document = render_document(
        findings.document,
        {"paper": settings.paper, "sources": inputs.sources, **findings.content},
        folder,
        title=settings.title,
        subtitle=findings.subtitle,
        banner="Simulated data" if settings.simulated else findings.banner,
        stem=path.stem,
    )
    return StudyResult(path.stem, findings.tables, document.html, document.pdf, findings.faults)


def _packaged() -> dict[str, Path]:
    """The examples that are studies, not configurations of the service."""
    examples = (Path(str(entry)) for entry in files("nowcast.examples").iterdir())
    return {
        path.stem: path
        for path in examples
        if path.suffix == ".toml" and "kind" in tomllib.loads(path.read_text("utf-8"))
    }
