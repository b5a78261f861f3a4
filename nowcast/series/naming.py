"""The areas under which a reading's series are stored and fitted."""

from collections.abc import Collection, Iterable

import polars as pl

from nowcast.config.root import Config
from nowcast.series.diseases import name_diseases
from nowcast.series.key import keyed
from nowcast.series.namesakes import separate_namesakes


def name_areas(
    observations: pl.DataFrame,
    flags: pl.DataFrame,
    config: Config,
    stored: Collection[str] = (),
    codes: Iterable[tuple[str, str]] = (),
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """KEYED_OBSERVATIONS in which no two places or diseases share an area, and all their flags.

    `stored` holds the areas met before, and `codes` their codes.
    """
    given = observations if "place" in observations.columns else keyed(observations)
    rows, of_diseases = name_diseases(given, config, stored)
    rows, of_namesakes = separate_namesakes(rows, codes)
    # The reading's own flags follow an area to its new name, unless it became two.
    names = pl.DataFrame({"old": given["area"], "new": rows["area"]}).unique()
    flags = flags.with_columns(
        pl.col("area").replace(dict(names.unique("old", keep="none").rows()))
    )
    return keyed(rows, config.diseases), pl.concat([flags, of_diseases, of_namesakes])
