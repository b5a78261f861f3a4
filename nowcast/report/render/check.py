"""Whether reports can be rendered here, for `nowcast doctor`."""

import tempfile
from pathlib import Path

from nowcast.config.report import ReportSettings
from nowcast.errors import NowcastError
from nowcast.report.render.document import render_document


def check_report(settings: ReportSettings) -> tuple[bool, str]:
    """Render one line, with the configured logo, in both formats."""
    if settings.template is not None and not settings.template.is_file():
        return False, f"report.template names {settings.template}, which is not a file."
    with tempfile.TemporaryDirectory() as scratch:
        source = Path(scratch) / "check.qmd"
        source.write_text("A check.", "utf-8")
        try:
            document = render_document(
                source,
                {},
                Path(scratch),
                title="Check",
                logo=settings.logo,
                renderer=settings.renderer,
            )
        except NowcastError as error:
            return False, str(error)
    return True, f"Reports are rendered with {document.renderer}."
