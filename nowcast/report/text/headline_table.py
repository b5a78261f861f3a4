"""The headline figures in words, and as a table for a terminal or a Prefect artifact."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import polars as pl

from nowcast.report import wording
from nowcast.report.theme import TONES

_SLOWEST_DAYS = 100  # beyond this, a doubling time is too ill-determined to be worth a number
_HEADINGS = (
    *("Area", "Date", "Verdict", "Rt (90% interval)"),
    *("P(Rt < 1)", "Pace", "Detected (90% interval)"),
)


def ranked(headlines: pl.DataFrame) -> pl.DataFrame:
    """By verdict, from growing to not estimated, and then by Rt."""
    verdict = pl.col("verdict").replace_strict(list(TONES), range(len(TONES)))
    return headlines.sort(verdict, -pl.col("rt"), "area", nulls_last=True)


def rt_interval(headline: Mapping[str, Any]) -> str:
    return wording.interval(headline["rt_lower"], headline["rt_upper"], wording.decimal)


def ascertainment_interval(headline: Mapping[str, Any]) -> str:
    ends = headline["ascertainment_lower"], headline["ascertainment_upper"]
    return wording.interval(*ends, wording.percent)


def pace(headline: Mapping[str, Any]) -> str:
    """Such as "halving in 21 days". An unclear direction has no doubling time."""
    days = headline["doubling_days"]
    if headline["verdict"] == "not estimated":
        return wording.MISSING
    if days is None or headline["verdict"] == "unclear":
        return "no clear trend"
    return f"{'doubling' if days > 0 else 'halving'} in {_days(days)} days"


def pace_interval(headline: Mapping[str, Any]) -> str:
    ends = headline["doubling_days_lower"], headline["doubling_days_upper"]
    if headline["verdict"] in ("unclear", "not estimated") or headline["doubling_days"] is None:
        return ""
    if None in ends:
        return "or not at all"
    fastest, slowest = sorted(map(abs, ends))
    return "" if fastest > _SLOWEST_DAYS else f"{_days(fastest)} to {_days(slowest)}"


def with_interval(figure: str, interval: str) -> str:
    return f"{figure} ({interval})" if interval else figure


def text_table(headlines: pl.DataFrame) -> str:
    """Aligned columns, then the reason for each figure that is missing."""
    rows = [_HEADINGS, *_rows(headlines)]
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, tuple("-" * width for width in widths))
    lines = [
        "  ".join(
            cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in rows
    ]
    text = "\n".join([*lines, "", *_reasons(headlines)]).rstrip()
    return text.replace(wording.MISSING, "-").replace(wording.MINUS, "-")


def markdown_table(headlines: pl.DataFrame) -> str:
    rows = [map(_unmarked, row) for row in [_HEADINGS, *_rows(headlines)]]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    lines.insert(1, "|---" * len(_HEADINGS) + "|")
    return "\n".join([*lines, "", *(f"- {_unmarked(line)}" for line in _reasons(headlines))])


def _rows(headlines: pl.DataFrame) -> list[tuple[str, ...]]:
    return [
        (
            wording.plain(row["area"]),
            str(row["date"] or wording.MISSING),
            row["verdict"],
            with_interval(wording.decimal(row["rt"]), rt_interval(row)),
            wording.probability(row["p_rt_below_1"]),
            pace(row),
            with_interval(wording.percent(row["ascertainment"]), ascertainment_interval(row)),
        )
        for row in ranked(headlines).iter_rows(named=True)
    ]


def _reasons(headlines: pl.DataFrame) -> list[str]:
    lines = []
    for column, label in (("anchor", "anchored on "), ("reason", "")):
        groups = headlines.drop_nulls(column).group_by(column, maintain_order=True).agg("area")
        for text, areas in groups.iter_rows():
            line = f"{wording.listing(areas, 3)}: {label}{text.rstrip('.')}."
            lines.append(wording.plain(line))
    return lines


def _days(days: float) -> str:
    days = abs(days)
    if days > _SLOWEST_DAYS:
        return f"over {_SLOWEST_DAYS}"
    return wording.decimal(days, 1 if days < 5 else 0)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


def _unmarked(text: str) -> str:
    """As entities, which no flavour of Markdown reads as markup or as a link."""
    return re.sub(r"[\\`*_{}\[\]<>|#&!~:@=$]|^[-+]|(?<=www)\.", lambda m: f"&#{ord(m[0])};", text)
