"""Turn text in any usual encoding into UTF-8."""

import codecs
import re

from nowcast.config.layout import option
from nowcast.errors import InputError
from nowcast.feeds.files.notes import Notes, quoted

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it goes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Western European words never run to four accented letters; Cyrillic, Greek and CJK ones do.
_OTHER_SCRIPT = re.compile(rb"[\xa1-\xff]{4}|(?:[\x81-\x90][\x40-\xfc]){3}|[\x81\x8d\x8f\x90\x9d]")
_STRAY_BYTES = re.compile("[\udc80-\udcff]+")
_COLOUR_CODES = re.compile(rb"\x1b\[[\d;]*m")


def as_utf8(name: str, content: bytes, encoding: str | None, notes: Notes) -> bytes:
    marked = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    text = _decode(name, content, marked or encoding or _unmarked_utf16(content), notes)
    if b"\x1b" in text:
        text = _COLOUR_CODES.sub(b"", text)
    return text.replace(b"\0", b"")  # fixed-width exports pad with it


def _decode(name: str, content: bytes, encoding: str | None, notes: Notes) -> bytes:
    head = content[:4096].rstrip(b"\0")
    if encoding is None and len(re.findall(rb"[\x00-\x08]+", head)) > 1 + head.count(b"\n") * 2:
        raise InputError(f"{name} is not a CSV, TSV, JSON, Parquet, Excel, gzip or zip file.")
    if encoding is None and content.isascii():
        return content
    try:
        return content.decode(encoding or "utf-8").lstrip("\ufeff").encode()
    except UnicodeError as error:
        position = getattr(error, "start", 0)

    line = content.count(b"\n", 0, position) + 1
    text = None if encoding else _as_windows_1252(content)
    if text is None:
        raise InputError(
            f"{name}, line {line}: the text is not {encoding or 'UTF-8 or Windows-1252'}. "
            f"Name its encoding with {option('encoding', 'NAME')}, such as cp1251 or gbk."
        )
    example = text.split("\n", line)[line - 1]
    notes.add(
        "encoding_assumed",
        f"{name} is not UTF-8 and was read as Windows-1252; if line {line}, "
        f"{quoted(example)}, looks wrong, set {option('encoding', 'NAME')}.",
    )
    return text.encode()


def _as_windows_1252(content: bytes) -> str | None:
    mixed = content.decode(errors="surrogateescape")
    strays = sum(map(len, _STRAY_BYTES.findall(mixed)))
    valid = len(content) - len(mixed)
    if valid > strays * 2:  # UTF-8 with a few letters pasted in from elsewhere
        return _STRAY_BYTES.sub(
            lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), mixed
        )
    return None if _OTHER_SCRIPT.search(content) else content.decode("cp1252")


def _unmarked_utf16(content: bytes) -> str | None:
    head = content[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if odd > len(head) / 4 and even < odd / 10:
        return "utf-16-le"
    if even > len(head) / 4 and odd < even / 10:
        return "utf-16-be"
    return None
