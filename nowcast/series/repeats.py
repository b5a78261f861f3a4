"""Files that overlap, and so give one value twice in one release."""

import polars as pl

from nowcast.series.key import VALUE_KEY


def without_repeats(observations: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """KEYED_OBSERVATIONS with each value once, and those of them that still contradict another.

    A blank says only that its file does not know, so it yields to a value.
    """
    repeated = pl.struct(VALUE_KEY).is_duplicated()
    if not observations.select(repeated.any()).item():
        return observations, observations.clear()
    value = pl.col("value")
    stated = [*VALUE_KEY, "value", "sample_size", "days", "date_type"]
    rows = observations.filter(
        value.is_not_null()
        | (value.count().over(VALUE_KEY) == 0) & pl.struct(VALUE_KEY).is_first_distinct()
    )
    distinct = rows.unique(stated, keep="first", maintain_order=True)
    return distinct, distinct.filter(repeated).sort(VALUE_KEY)
