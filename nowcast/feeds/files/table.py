"""A table of text, whatever the format that it came in."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import polars as pl

from nowcast.errors import InputError
from nowcast.feeds.files.notes import listed
from nowcast.series.spelling import key

LINE = "#line"
# Stripped from both ends of every cell: white space, with its invisible kinds.
PADDING = " \t\r\n\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff\x1a"


class NoTableError(InputError):
    """There is no dated table here at all, as in a zip's read-me or a workbook's cover sheet."""


@dataclass(frozen=True)
class Table:
    name: str
    rows: pl.DataFrame  # trimmed strings, null where blank, and LINE
    origin: Literal["text", "semicolons", "workbook", "typed"] = (
        "typed"  # which decimal mark is likely
    )
    surplus: tuple[str, ...] = ()  # columns beyond the end of the header
    title: str = ""  # the text above the header

    @property
    def columns(self) -> list[str]:
        return [name for name in self.rows.columns if name != LINE and name not in self.surplus]

    def place(self, line: int) -> str:
        return f"{self.name}, {'row' if self.origin in ('typed', 'workbook') else 'line'} {line}"

    def find(self, *names: str) -> str | None:
        """The column with the first of these names, in any case and with any punctuation."""
        keys = {key(column): column for column in reversed(self.columns)}
        for name in names:
            if name in self.columns:
                return name
            if key(name) in keys:
                return keys[key(name)]
        return None

    def require(self, name: str) -> str:
        if column := self.find(name):
            return column
        raise InputError(
            f"{self.name} has no column {name!r}. Its columns are {listed(self.columns, 30)}."
        )

    def sample(self, column: str) -> list[str]:
        """Some of a column's filled cells, from its whole length."""
        cells = self.rows[column].drop_nulls()
        return cells.gather_every(max(1, len(cells) // 40)).to_list()


def column_names(cells: Iterable[str | None]) -> list[str]:
    """A header's cells as distinct names."""
    names: dict[str, None] = {}
    for position, cell in enumerate(cells, 1):
        # Polars would take `*` and `^...$` for patterns.
        name = " ".join((cell or "").split()).strip(PADDING).lstrip("^*# ") or f"column {position}"
        distinct, copy = name, 1
        while distinct in names:
            copy += 1
            distinct = f"{name} ({copy})"
        names[distinct] = None
    return list(names)


def trimmed(cells: pl.DataFrame) -> pl.DataFrame:
    padded = cells.select(
        pl.exclude(LINE).unique().str.contains(f"^[{PADDING}]|[{PADDING}]$|^$").any()
    )
    text = pl.col([name for name in padded.columns if padded[name][0]]).str.strip_chars(PADDING)
    return cells.with_columns(pl.when(text != "").then(text))


def from_frame(frame: pl.DataFrame, name: str) -> Table:
    """Typed columns as text, so that every format takes one path."""
    columns = []
    for column, label in zip(frame, column_names(frame.columns), strict=True):
        if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object, pl.Duration):
            column = pl.repeat("[...]", frame.height, eager=True)
        elif column.dtype == pl.Datetime:
            column = column.dt.date()
        columns.append(column.cast(pl.String).alias(label))
    return Table(name, trimmed(pl.DataFrame(columns).with_row_index(LINE, offset=1)))
