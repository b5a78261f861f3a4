"""The key of a series: place, disease, stratum, signal and source.

An `area` is a place and a disease together, as people type it and as results are labelled.
"""

from collections.abc import Iterable

import polars as pl

from nowcast.series.frames import KEYED_OBSERVATIONS, WHOLE

SERIES_KEY = ["area", "stratum", "signal", "source"]
VALUE_KEY = ["release_date", *SERIES_KEY, "date"]

_area, _disease = pl.col("area"), pl.col("disease")
_SUFFIX = " (" + _disease + ")"

AREA = pl.coalesce(pl.col("place") + _SUFFIX, "place").alias("area")
PLACE = pl.coalesce(_area.str.strip_suffix(_SUFFIX), _area).alias("place")


def keyed(observations: pl.DataFrame, diseases: Iterable[str] = ()) -> pl.DataFrame:
    """KEYED_OBSERVATIONS, from a frame that may have only the columns of OBSERVATIONS."""
    absent = {"stratum": WHOLE, "source": None}
    rows = with_places(observations, diseases).with_columns(
        pl.lit(value, pl.String).alias(name)
        for name, value in absent.items()
        if name not in observations.columns
    )
    return rows.select(KEYED_OBSERVATIONS.names())


def with_places(rows: pl.DataFrame, diseases: Iterable[str] = ()) -> pl.DataFrame:
    """With `place` and `disease`. An area spelt "Texas (flu)" is of flu, if `diseases` has it.

    This is the one place that takes an area's name apart.
    """
    stated = _disease if "disease" in rows.columns else pl.lit(None, pl.String)
    spelt = (pl.when(_area.str.ends_with(f" ({key})")).then(pl.lit(key)) for key in diseases)
    return rows.with_columns(disease=pl.coalesce(stated, *spelt)).with_columns(PLACE)
