"""Results, on standard output."""

import io
import json
import math
import sys
from decimal import Decimal
from typing import Any

import polars as pl

from .terminal import inert


def print_frame(frame: pl.DataFrame, form: str) -> None:
    """Print every row as "table", "csv" or "json"."""
    if form == "table":
        print_text(_table(frame))
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # a file's encoding must not follow the locale
    if form == "csv":
        from nowcast.store import write_csv  # loads DuckDB, which `estimate` otherwise does without

        sys.stdout.write(write_csv(frame))
    else:
        rows = (json.dumps(_finite(row), default=_plain) for row in frame.iter_rows(named=True))
        print("[" + ",\n ".join(rows) + "]")


def print_text(text: str) -> None:
    """Print for a person, whatever their terminal can show."""
    encoding = sys.stdout.encoding or "utf-8"
    print(inert(text).encode(encoding, "replace").decode(encoding))


def _table(frame: pl.DataFrame) -> str:
    columns = []
    for column in frame:
        cells = [_cell(column.name), *map(_cell, column.to_list())]
        width = max(map(len, cells))
        align = str.rjust if column.dtype.is_numeric() else str.ljust
        cells.insert(1, "-" * width)
        columns.append([align(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"
    return inert(str(value)).replace("\n", "\\n").replace("\t", "\\t")


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain(value: Any) -> Any:
    if isinstance(value, Decimal):
        return float(value)
    return value.isoformat() if hasattr(value, "isoformat") else str(value)
