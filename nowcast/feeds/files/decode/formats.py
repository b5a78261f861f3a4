"""Tell a file's format from its content, and read its tables."""

import io
import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from nowcast.config.layout import Layout
from nowcast.errors import InputError
from nowcast.feeds.files.decode.containers import Member, check_values, load, unpack
from nowcast.feeds.files.decode.delimited import read_delimited
from nowcast.feeds.files.decode.encoding import as_utf8
from nowcast.feeds.files.decode.header import from_grid
from nowcast.feeds.files.notes import Notes, listed
from nowcast.feeds.files.table import LINE, NoTableError, Table, from_frame
from nowcast.feeds.files.values.dates import looks_like_date

Source = Path | bytes | pl.DataFrame

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ROW_KEYS = ("results", "data", "body", "records", "rows")
_JSON_OPENING = re.compile(rb'\{|\[\s*([\[\]{"]|$)')
# A Markdown fence or a comment, on a line of its own. No JSON string can hold such a line.
_ASIDE = re.compile(rb"^[ \t]*(```|~~~|//).*", re.MULTILINE)


def source_name(source: Source, name: str) -> str:
    if isinstance(source, Path):
        return name or source.name
    return name or ("the file" if isinstance(source, bytes) else "the frame")


def read_tables(source: Source, layout: Layout, name: str, notes: Notes) -> list[Table]:
    """One table for most files; one for each sheet of a workbook or file in a zip."""
    if isinstance(source, pl.DataFrame):
        tables = [from_frame(source, name)]
    else:
        members = unpack(name, load(source) if isinstance(source, Path) else source, layout.sheet)
        tables = []
        for member in members:
            with suppress(*([NoTableError] if len(members) > 1 else [])):
                tables += _read_member(member, layout, notes)
    if not any(table.columns for table in tables):
        raise NoTableError(f"{name} is empty.")
    return tables


def _read_member(member: Member, layout: Layout, notes: Notes) -> list[Table]:
    name, content = member
    if content.startswith(_WORKBOOK_MARKS):
        return _read_workbook(name, content, layout.sheet)
    if content.startswith(b"PAR1"):
        return [_read_parquet(name, content)]
    if content.startswith(b"%PDF"):
        raise InputError(f"{name} is a PDF document, not a table.")
    text = as_utf8(name, content, layout.encoding, notes)
    opening = text[:1000].lstrip()
    if not opening and not text.strip():
        raise NoTableError(f"{name} is empty.")
    if re.match(rb"<(!doctype|\?xml|html|head|body|table|!--)", opening, re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, not a table. Download the data itself.")
    if _JSON_OPENING.match(_ASIDE.sub(b"", text[:10_000]).lstrip()):
        return [_read_json(name, _ASIDE.sub(b"", text))]
    return [read_delimited(name, text)]


def _read_parquet(name: str, content: bytes) -> Table:
    try:
        check_values(pl.scan_parquet(io.BytesIO(content)).select(pl.len()).collect().item(), name)
        return from_frame(pl.read_parquet(io.BytesIO(content)), name)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise InputError(f"{name} is a damaged or cut-off Parquet file.") from None


def _read_workbook(name: str, content: bytes, wanted: str | None) -> list[Table]:
    import fastexcel

    tables = []
    try:
        workbook = fastexcel.read_excel(content)
        sheets = workbook.sheet_names
        if wanted and not name.endswith(f"/{wanted}"):
            sheets = [each for each in sheets if each.strip().lower() == wanted.lower()]
            if not sheets:
                names = listed(workbook.sheet_names, 30)
                raise InputError(f"{name} has no sheet {wanted!r}. Its sheets are {names}.")
        for sheet in sheets:
            cells = workbook.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
            if cells.width:
                label = f"{name}, sheet {sheet!r}" if len(workbook.sheet_names) > 1 else name
                with suppress(NoTableError):
                    table = from_grid(label, cells.to_polars().with_row_index(LINE, 1))
                    tables.append(replace(table, origin="workbook"))
    except fastexcel.FastExcelError as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name} is a damaged or protected workbook ({cause}).") from None
    return tables


def _read_json(name: str, text: bytes) -> Table:
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or error.doc.startswith("/", error.pos):
                raise
            document = _json_lines(text)
    except json.JSONDecodeError as error:
        cause = f"the JSON is damaged or cut off ({error.msg})"
        if error.doc.startswith(("//", "/*"), error.pos):
            cause = "JSON cannot hold a comment. Remove it"
        raise InputError(f"{name}, line {error.lineno}: {cause}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name} is JSON, but not a list of rows.") from None

    columns = _json_columns(document)
    if columns is None:
        raise NoTableError(f"{name} is JSON, but holds no list of rows.")
    cells = {column: [_json_cell(value) for value in values] for column, values in columns.items()}
    return from_frame(pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String)), name)


def _json_lines(text: bytes) -> list[Any]:
    rows = []
    for number, line in enumerate(text.splitlines()):
        try:
            rows += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            error.lineno += number
            raise
    return rows


def _json_columns(document: Any) -> dict[str, list[Any]] | None:
    """The columns of a list of rows, of an envelope around one, or of an object of columns."""
    if isinstance(document, list):
        if all(isinstance(row, dict) for row in document):
            if document and all(isinstance(page.get("results"), list) for page in document):
                return _json_columns([row for page in document for row in page["results"]])
            names = dict.fromkeys(name for row in document for name in row)
            return {name: [row.get(name) for row in document] for name in names}
        if all(isinstance(row, list) and len(row) == len(document[0]) for row in document):
            return {str(name): values for name, *values in zip(*document, strict=True)}
        return None
    if not isinstance(document, dict):
        return None
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return _json_columns([document["columns"], *document["data"]])
    lists = {name: value for name, value in document.items() if isinstance(value, list)}
    for name in _ROW_KEYS:
        if isinstance(document.get(name), list | dict) and (inner := _json_columns(document[name])):
            return inner
    if len(lists) == 1:
        return _json_columns(*lists.values())
    if lists and len(set(map(len, lists.values()))) == 1:
        return lists
    if document and all(map(looks_like_date, document)):
        rows = [row if isinstance(row, dict) else {"value": row} for row in document.values()]
        return {"date": list(document)} | (_json_columns(rows) or {})
    if len(document) > 1 and all(isinstance(column, dict) for column in document.values()):
        index = dict.fromkeys(label for column in document.values() for label in column)
        return {name: [column.get(at) for at in index] for name, column in document.items()}
    return None


def _json_cell(value: Any) -> str | None:
    if isinstance(value, list | dict):
        return "[...]"
    return None if value is None else str(value).encode(errors="replace").decode()
