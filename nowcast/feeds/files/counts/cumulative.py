"""Turn running totals into the counts between them."""

import polars as pl

_RISES = 14  # real counts seldom rise this often without one fall


def mostly_rises(rows: pl.DataFrame) -> bool:
    """Whether these values could be running totals, which fall only when corrected."""
    steps = _steps(rows)
    return len(steps) > 0 and (steps < 0).sum() <= len(steps) * 0.05


def never_falls(rows: pl.DataFrame) -> bool:
    """Whether counts that nobody called cumulative look it."""
    steps = _steps(rows)
    return (steps > 0).sum() >= _RISES and (steps < 0).sum() <= len(steps) * 0.01


def cannot_be_counts(rows: pl.DataFrame) -> bool:
    """Whether values that never fall rise too slowly for chance to have allowed it.

    Counts growing by under 3% a period fall on many days. Only a formula's do not, and its steps
    are smooth.
    """
    steps = _steps(rows)
    uneven = (steps.diff() < -2).sum() > len(steps) / 5
    slow = (_steps(rows.with_columns(pl.col("value").log1p())) < 0.03).sum() > len(steps) / 2
    return (steps > 0).sum() >= 2 * _RISES and uneven and slow


def differences(rows: pl.DataFrame) -> pl.DataFrame:
    """Each count covers the days since the total before it, so a skipped day rolls into the next.

    The first total is left out unless it is zero: nothing says when its events happened.
    """
    totals = rows.drop_nulls("value").sort("area", "date")
    if totals["release_date"].n_unique() > 1:
        totals = _with_previous_as_released(totals)
    else:
        same_area = pl.col("area") == pl.col("area").shift()
        totals = totals.with_columns(
            previous=pl.when(same_area).then(pl.col("value").shift()),
            previous_date=pl.when(same_area).then(pl.col("date").shift()),
        )
    days = (pl.col("date") - pl.col("previous_date")).dt.total_days().cast(pl.Int32)
    counts = totals.filter(pl.col("previous").is_not_null() | (pl.col("value") == 0)).with_columns(
        value=pl.col("value") - pl.col("previous").fill_null(0), days=days.fill_null(1)
    )
    return counts.select(rows.columns)


def _steps(rows: pl.DataFrame) -> pl.Series:
    latest = rows.drop_nulls("value")
    if latest["release_date"].n_unique() > 1:
        last = pl.col("value").get(pl.col("release_date").arg_max())
        latest = latest.drop_nulls("release_date").group_by("area", "date").agg(last)
    same_area = pl.col("area") == pl.col("area").shift()
    steps = latest.select("area", "date", "value").sort("area", "date")
    return steps.select(pl.col("value").diff().filter(same_area)).to_series()


def _with_previous_as_released(totals: pl.DataFrame) -> pl.DataFrame:
    """Revising one total changes two counts, though a release may list only that total."""
    day, release = ["area", "date"], "release_date"
    links = totals.select(day).unique(maintain_order=True)
    links = links.with_columns(previous_date=pl.col("date").shift().over("area"))
    followers = totals.select("area", release, previous_date="date").join(
        links, on=["area", "previous_date"]
    )
    changed = pl.concat([totals.select(*day, release), followers.select(*day, release)]).unique()
    totals = totals.sort(release)
    earlier = totals.select("area", release, previous_date="date", previous="value")
    return (
        changed.join(links, on=day)
        .sort(release)
        .join_asof(totals, on=release, by=day, check_sortedness=False)
        .join_asof(earlier, on=release, by=["area", "previous_date"], check_sortedness=False)
        .drop_nulls("value")
    )
