"""A run's headline table and diagnostics, as the Prefect UI shows them."""

import polars as pl
from prefect.artifacts import create_markdown_artifact, create_table_artifact

from nowcast.report.text.headline_table import markdown_table
from nowcast.store import Run

from .workspace import Workspace


def show_run(workspace: Workspace, run: Run) -> None:
    title = f"Run {run.run_id}, as of {run.as_of}" + (" (simulated data)" if run.simulated else "")
    runs = workspace.store.runs
    headlines = markdown_table(runs.read(run.run_id, "headlines"))
    create_markdown_artifact(headlines, f"{run.kind}-headlines", title)
    show_table(f"{run.kind}-diagnostics", title, runs.read(run.run_id, "diagnostics"))


def show_table(key: str, title: str, frame: pl.DataFrame) -> None:
    rows = frame.with_columns(pl.selectors.float().round(3), pl.selectors.date().cast(pl.String))
    create_table_artifact(rows.to_dicts(), key, title)
