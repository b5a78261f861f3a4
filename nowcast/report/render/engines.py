"""The two routes from a `.qmd` to HTML and PDF. Both run one filter and one pair of templates."""

import os
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pypandoc
import typst

from nowcast.errors import NowcastError
from nowcast.report.render.drawing import FONT_FOLDER

SOURCE, HTML, PDF = "document.qmd", "document.html", "document.pdf"
_TIME_LIMIT_SECONDS = 900


class RenderError(NowcastError):
    """An engine refused the document."""


class Pandoc:
    """The two engines that Quarto drives, from wheels."""

    @property
    def name(self) -> str:
        return f"pandoc {pypandoc.get_pandoc_version()} and Typst {version('typst')}"

    def render(self, folder: Path) -> None:
        pandoc = [pypandoc.get_pandoc_path(), SOURCE, "--from=markdown", "--wrap=none"]
        pandoc += ["--lua-filter=filter.lua", "--metadata=pagetitle:report"]
        html = ["--to=html", "--template=page.html", "--embed-resources", "--mathml"]
        _run([*pandoc, *html, f"--output={HTML}"], folder)
        _run([*pandoc, "--to=typst", "--template=page.typ", "--output=document.typ"], folder)
        try:
            fonts = typst.Fonts(font_paths=[FONT_FOLDER])
            typst.compile(folder / "document.typ", folder / PDF, root=folder, font_paths=fonts)
        except typst.TypstError as error:
            raise RenderError(f"Typst failed: {error}") from error


class Quarto:
    def __init__(self, program: str) -> None:
        self._program = program

    @property
    def name(self) -> str:
        return "Quarto " + _run([self._program, "--version"], Path.cwd()).strip()

    def render(self, folder: Path) -> None:
        # `_quarto.yml`, from the theme, makes the folder a project with both formats.
        _run([self._program, "render", SOURCE], folder, TYPST_FONT_PATHS=str(FONT_FOLDER))


def engines(renderer: str) -> list[Quarto | Pandoc]:
    """The routes to try, in order, for a `renderer` of "auto", "quarto" or "pandoc"."""
    quarto = shutil.which("quarto")
    if renderer == "quarto":
        if quarto is None:
            raise RenderError('Quarto is not on PATH; install it, or set report.renderer = "auto"')
        return [Quarto(quarto)]
    return [Quarto(quarto), Pandoc()] if quarto and renderer == "auto" else [Pandoc()]


def _run(command: list[str], folder: Path, **variables: str) -> str:
    program = Path(command[0]).name
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIME_LIMIT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RenderError(f"{program} failed: {error}") from error
    if done.returncode:
        raise RenderError(f"{program} failed: {done.stderr.strip()[-1500:]}")
    return done.stdout
