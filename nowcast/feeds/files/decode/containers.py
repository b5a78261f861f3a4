"""Open a file and any gzip or zip around it, within the limits of size."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from nowcast.config.layout import option
from nowcast.errors import InputError

MAX_BYTES = 1_000_000_000  # on disk, and again once expanded
MAX_MEMBERS = 1_000
MAX_NESTING = 3
MAX_VALUES = 50_000_000

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".json", ".jsonl", ".ndjson", ".parquet", ".gz", ".zip"}
_WORKBOOK_SUFFIXES = {".xlsx", ".xlsm", ".xls", ".ods"}
DATA_SUFFIXES = _TABLE_SUFFIXES | _WORKBOOK_SUFFIXES
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Member(NamedTuple):
    name: str
    content: bytes


def load(path: Path) -> bytes:
    try:
        _check_size(path.stat().st_size, str(path), "is")
        with path.open("rb") as file:
            # A pipe has no size to check beforehand.
            return file.read() if path.is_file() else _read_limited(file, str(path), MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def unpack(name: str, content: bytes, wanted: str | None = None) -> list[Member]:
    """The files inside `content`, or itself. `wanted` picks one member of a zip."""
    _check_size(len(content), name, "is")
    members = [Member(name, content)]
    for _ in range(MAX_NESTING):
        room = MAX_BYTES
        opened: list[Member] = []
        for member in members:
            inside = _open(member, wanted, room)
            room -= sum(len(each.content) for each in inside)
            opened += inside
        if opened == members:
            return members
        members = opened
    raise InputError(f"{name} holds archives within archives. Unpack it first.")


def check_values(count: int, name: str) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"{name} would give {count:,} values, and the limit is {MAX_VALUES:,}. Split the file, "
            f"or read part of it with {option('where', 'COLUMN=VALUE')}."
        )


def _open(member: Member, wanted: str | None, room: int) -> list[Member]:
    name, content = member
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
                return [Member(name, _read_limited(stream, name, room))]
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                return _open_zip(member, archive, wanted, room)
    except (EOFError, OSError, zlib.error, zipfile.BadZipFile, NotImplementedError) as error:
        raise InputError(f"{name} is damaged or cut off ({error}). Download it again.") from None
    return [member]


def _open_zip(
    member: Member, archive: zipfile.ZipFile, wanted: str | None, room: int
) -> list[Member]:
    # zipfile stops at each entry's stated size, so these sums cannot be understated.
    if _WORKBOOK_PARTS & set(archive.namelist()):
        _check_size(sum(entry.file_size for entry in archive.infolist()), member.name, "expands to")
        for part in archive.namelist():
            if part.startswith("xl/worksheets/") and part.endswith(".xml"):
                _check_sheet(archive, part, member.name)
        return [member]
    entries = [entry for entry in archive.infolist() if _is_table(entry.filename)]
    if wanted and len(entries) > 1:
        names = ", ".join(entry.filename for entry in entries[:20])
        entries = [e for e in entries if wanted in (e.filename, PurePosixPath(e.filename).name)]
        if not entries:
            raise InputError(f"{member.name} has no file {wanted!r}. It holds {names}.")
    if not entries:
        raise InputError(f"{member.name} holds no CSV, TSV, JSON, Parquet or Excel file.")
    if len(entries) > MAX_MEMBERS:
        raise InputError(f"{member.name} holds more than {MAX_MEMBERS:,} files. Unpack it first.")
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{member.name} is protected by a password. Unpack it first.")
    expanded = MAX_BYTES - room + sum(entry.file_size for entry in entries)
    _check_size(expanded, member.name, "expands to")
    members = []
    for entry in entries:
        name = f"{member.name}/{entry.filename}"
        with archive.open(entry) as stream:
            members.append(Member(name, _read_limited(stream, name, room)))
    return members


def _check_sheet(archive: zipfile.ZipFile, part: str, name: str) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away could exhaust memory."""

    def area(cells: list[tuple[bytes, bytes]]) -> int:
        letters = max((column for column, _ in cells), key=lambda c: (len(c), c), default=b"")
        width = sum((letter - 64) * 26**at for at, letter in enumerate(reversed(letters)))
        return width * max((int(row) for _, row in cells), default=0)

    with archive.open(part) as sheet:
        stated = re.findall(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"', sheet.read(4096))
    if stated and area(stated) <= MAX_VALUES:
        return
    filled = area(re.findall(rb'<c r="([A-Z]{1,3})(\d{1,9})"[^>/]*>', archive.read(part)))
    if filled > MAX_VALUES:
        raise InputError(
            f"{name} has a sheet that spans {filled:,} cells, and the limit is {MAX_VALUES:,}. "
            "Delete any stray cell far from the table, or save the table as CSV."
        )


def _is_table(filename: str) -> bool:
    path = PurePosixPath(filename)
    hidden = path.name.startswith((".", "~$")) or "__MACOSX" in path.parts
    return not hidden and path.suffix.lower() in DATA_SUFFIXES


def _read_limited(stream: IO[bytes] | gzip.GzipFile, name: str, room: int) -> bytes:
    buffer = io.BytesIO()
    while chunk := stream.read(1 << 24):
        if buffer.tell() + len(chunk) > room:
            raise InputError(
                f"{name} expands past the limit of {MAX_BYTES / 1e6:,g} MB. Split the file."
            )
        buffer.write(chunk)
    return buffer.getvalue()


def _check_size(size: int, name: str, verb: str) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} {verb} {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:,g} MB. "
            "Split the file."
        )
