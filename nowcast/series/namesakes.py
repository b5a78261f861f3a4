"""Two places with one name, such as the region of London and the NHS region of London."""

import re
from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from nowcast.tables import DATA_FLAGS

_DISEASE = re.compile(r" \([^()]*\)$")


def separate_namesakes(
    observations: pl.DataFrame, known: Iterable[tuple[str, str]] = ()
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Rename as "Name [code]" each area whose name is another's, and return DATA_FLAGS too.

    `known` holds the areas and codes met before, which keep their names. Codes of different
    forms, such as "TX" and "48", may well be one place's, and separate nothing.
    """
    codes: dict[str, set[str]] = defaultdict(set)
    for area, code in known:
        codes[area].add(code)

    flags = []
    pairs = observations.select("area", "area_code").drop_nulls().unique().sort(pl.all())
    for area, code in pairs.iter_rows():
        own_name = _with_code(area, code)
        if code in codes[area]:
            continue
        if code not in codes[own_name]:
            rivals = sorted(other for other in codes[area] if _form(other) == _form(code))
            if not rivals:
                codes[area].add(code)
                continue
            message = (
                f"{area} has the code {rivals[0]}, so the {area} with the code {code} is kept "
                f"apart, as {own_name}. If they are one place, give them one code."
            )
            flags.append(
                {"area": own_name, "flag": "namesake", "excluded": False, "message": message}
            )
        is_it = (pl.col("area") == area) & (pl.col("area_code") == code)
        renamed = pl.when(is_it).then(pl.lit(own_name)).otherwise("area")
        observations = observations.with_columns(area=renamed)
    return observations, pl.DataFrame(flags, DATA_FLAGS)


def without_code(area: str) -> str:
    return re.sub(r" \[[^\[\]]+\]", "", area)


def _with_code(area: str, code: str) -> str:
    """A feed's disease stays last, where it is looked for: "London [E40000003] (flu)"."""
    place = _DISEASE.sub("", area)
    return f"{place} [{code}]{area.removeprefix(place)}"


def _form(code: str) -> str:
    return re.sub(r"\d", "0", re.sub(r"[^\W\d]", "A", code))
