"""Split CSV, TSV and their kin into cells."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import polars as pl

from nowcast.errors import InputError
from nowcast.feeds.files.decode.containers import check_values
from nowcast.feeds.files.decode.header import from_grid
from nowcast.feeds.files.notes import quoted
from nowcast.feeds.files.table import LINE, Table
from nowcast.feeds.files.values.dates import looks_like_date

# Up to this size the forgiving standard parser is as quick as Polars to the eye.
SMALL_BYTES = 500_000
_HEAD_BYTES = 500_000
MAX_COLUMNS = 20_000
_DELIMITERS = "\t;|,"  # on a tie the earlier wins: a comma is the likeliest to be part of a cell


def read_delimited(name: str, text: bytes) -> Table:
    if b"\r" in text:
        text = re.sub(rb"\r+\n?", b"\n", text.replace(b"\r\n", b"\n"))
    text = text.rstrip(b"\x1a")
    head = text[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:200]
    delimiter, width = _delimiter(head)
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns, and the limit is {MAX_COLUMNS:,}.")
    if delimiter == " ":
        text = re.sub(rb"(?m)^ +| +$", b"", text)

    grid = None
    if len(text) > SMALL_BYTES and delimiter != " " and f'{delimiter} "' not in "".join(head):
        with suppress(pl.exceptions.PolarsError):
            grid = _split_quickly(text, delimiter, width)
    if grid is None:
        grid = _split_carefully(name, text, delimiter)
    table = from_grid(name, grid, _cells(head, delimiter))
    _check_ending(table, text, head, delimiter)
    return replace(table, origin="semicolons" if delimiter == ";" else "text")


def _cells(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line.split(delimiter) for line in lines]


def _delimiter(head: list[str]) -> tuple[str, int]:
    """The mark that gives the most lines one same width, and the widest line that it gives."""
    candidates = _DELIMITERS
    if declared := re.match(r'"?sep=(.)"?\s*$', head[0], re.IGNORECASE):
        candidates = declared[1]
    best, agreeing, widest = ",", 0, 1
    for delimiter in candidates:
        widths = Counter(len(row) for row in _cells(head, delimiter) if len(row) > 1)
        if widths and max(widths.values()) > agreeing:
            best, agreeing, widest = delimiter, max(widths.values()), max(widths)
    if not agreeing:
        rows = [line.split() for line in head if line.strip()]
        if len({len(row) for row in rows}) == 1 and len(rows[0]) > 1:
            return " ", len(rows[0])
    return best, widest


def _split_quickly(text: bytes, delimiter: str, width: int) -> pl.DataFrame | None:
    # One column to spare shows up rows that are longer than the header.
    header = delimiter.join(str(position) for position in range(width + 1))
    grid = pl.read_csv(
        header.encode() + b"\n" + text,
        separator=delimiter,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    if b'"' not in text:
        return grid.with_row_index(LINE, offset=1)
    breaks = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True)) + 1
    grid = grid.with_columns((breaks.cum_sum() - breaks + 1).alias(LINE))
    # A stray quotation mark swallows the lines after it; the careful parser says where.
    return None if (grid[LINE].diff() > 1).any() and text.count(b'"') % 2 else grid


def _split_carefully(name: str, text: bytes, delimiter: str) -> pl.DataFrame:
    ending = "\0end"  # is its own row unless a quotation is still open
    lines = io.StringIO(f"{text.decode()}\n{ending}")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, starts, line = [], [], 1
    with suppress(csv.Error):
        for row in reader:
            rows.append(row[:MAX_COLUMNS])
            starts.append(line)
            line = reader.line_num + 1
    if not rows or rows[-1] != [ending]:
        opened = starts[-1] if rows and ending in "".join(rows[-1]) else line
        raise InputError(f"{name}, line {opened}: a quotation mark is opened and never closed.")
    width = max(map(len, rows))
    check_values(width * len(rows), name)
    if delimiter == ",":
        _expose_split_numbers(rows)
    cells = pl.Series(rows[:-1], dtype=pl.List(pl.String))
    grid = cells.list.to_struct(fields=[str(position) for position in range(width)]).struct.unnest()
    return grid.with_columns(pl.Series(LINE, starts[:-1], pl.UInt32))


def _expose_split_numbers(rows: list[list[str]]) -> None:
    """Fill the last cell of a row that an unquoted 1,234 made longer, so that it is noticed."""
    usual = Counter(len(row) for row in rows if len(row) > 1).most_common(1)
    for row in rows if usual else ():
        if len(row) > usual[0][0] and re.search(r",\d{1,3},\d{3},", ",".join(row)):
            row[-1] = row[-1] or ","


def _check_ending(table: Table, text: bytes, head: list[str], delimiter: str) -> None:
    """Refuse a file that stops part-way through a row, whose last number may have lost digits."""
    last = text[text.rfind(b"\n") + 1 :].decode()
    if not last or table.rows.height < 2 or last.count('"') % 2:
        return
    cells = _cells([last], delimiter)[0]
    earlier = [row for row in _cells(head[:-1], delimiter) if any(map(looks_like_date, row[:8]))]
    if earlier and len(cells) < min(map(len, earlier)) and any(map(looks_like_date, cells)):
        line = text.count(b"\n") + 1
        raise InputError(
            f"{table.name}, line {line}: the file stops part-way through the row {quoted(last)}. "
            "Download it again, or delete that line."
        )
