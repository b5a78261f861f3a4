"""Reduce rows by age and sex to one total, counting nobody twice."""

import re

import polars as pl

from nowcast.config.layout import option
from nowcast.errors import InputError
from nowcast.feeds.files.notes import Notes, listed

STRATA = {
    "age": ("age", "age_group", "age_band", "age_range", "altersgruppe", "lower_age_limit"),
    "sex": ("sex", "gender", "geschlecht"),
    "stratum": ("stratum", "threshold_level"),
}
_TOTAL = re.compile(
    r"all([ _]?(ages?|age groups|sexes|persons|people))?|total|overall|default|standard|both"
    r"([ _]sexes)?|persons|people|0+ ?\+|alle|gesamt|insgesamt|tous|todos",
    re.IGNORECASE,
)
_OLDEST = 130


def keep_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """Where an area has a total beside its parts, keep only the total."""
    for kind in STRATA:
        labels = rows[kind].unique()
        if len(labels) > 1:
            named = [label for label in labels.drop_nulls() if _TOTAL.fullmatch(label)]
            total = pl.col(kind).is_in(named).fill_null(False)
            if not named:
                total = pl.col(kind).is_in(_unnamed_total(rows, kind), nulls_equal=True)
            rows = rows.filter(total | ~total.any().over("area")).with_columns(
                pl.when(~total).then(pl.col(kind))
            )
    return rows


def add_parts(
    rows: pl.DataFrame, columns: dict[str, str], *, additive: bool, name: str, notes: Notes
) -> pl.DataFrame:
    """Sum the parts that remain. `rows` has one row for each release, area, date and part."""
    for kind, column in columns.items():
        labels = rows[kind].drop_nulls().unique().sort().to_list()
        if len(labels) < 2:
            if labels and not _TOTAL.fullmatch(labels[0]):
                notes.add("one_stratum", f"{name} was read for {column} {labels[0]!r} alone.")
            continue
        if not additive or kind == "stratum":
            raise InputError(
                f"{name} is split by {column!r} ({listed(labels)}) with no total, and these values "
                f"cannot be added up. Choose one with {option('where', f'{column}=VALUE')}."
            )
        if kind == "age":
            rows = pl.concat(
                part.filter(pl.col(kind).is_in(_disjoint(part[kind]), nulls_equal=True))
                for part in rows.partition_by("area")
            )
        added = listed(rows[kind].drop_nulls().unique().sort())
        notes.add("strata_added", f"{name} has no total by {column}, so {added} were added up.")
    if all(rows[kind].n_unique() == 1 for kind in STRATA):
        return rows
    return _sum(rows)


def _unnamed_total(rows: pl.DataFrame, kind: str) -> list[str | None]:
    """A blank label that outweighs every other, or a label that equals the rest together."""
    sums = dict(rows.group_by(kind).agg(pl.col("value").sum()).iter_rows())
    largest = max(sums, key=lambda label: (sums[label], label is None))
    if largest is None:
        return [None]
    is_whole = len(sums) > 2 and 2 * sums[largest] == sum(sums.values())
    return [largest] if is_whole and sums[largest] > 100 else []


def _band(label: str | None) -> tuple[int, int] | None:
    """The first and last age in `05_09`, `85+` or `under 5`."""
    ages = [int(age) for age in re.findall(r"\d+", label or "")]
    if label is None or len(ages) not in (1, 2) or re.search("(?i)month|week", label):
        return None
    if re.search(r"(?i)<|under|unter|less", label):
        return 0, ages[0] - 1
    if re.search(r"(?i)\+|>|\u2265|over|plus|older|above", label):
        return ages[0], _OLDEST
    return ages[0], ages[-1]


def _disjoint(labels: pl.Series) -> list[str | None]:
    """The fewest bands that cover the most ages without overlap, and those of unknown age."""
    bands = {label: _band(label) for label in labels.unique().sort()}
    known = {label: band for label, band in bands.items() if band}
    starts = {first for first, _ in known.values()}
    touching = sum(last in starts for first, last in known.values() if last > first)
    shared_ends = touching >= len(known) / 2  # 0-5, 5-10, 10-15

    best: dict[int, tuple[int, int, list[str | None]]] = {-1: (0, 0, [])}  # by the last age covered
    for label, (first, last) in sorted(known.items(), key=lambda item: item[1][1]):
        last -= shared_ends and last > first
        before = (choice for end, choice in best.items() if end < first)
        covered, fewness, chosen = max(before, key=lambda choice: choice[:2])
        choice = (covered + last - first + 1, fewness - 1, [*chosen, label])
        best[last] = max(best.get(last, choice), choice, key=lambda choice: choice[:2])
    chosen = max(best.values(), key=lambda choice: choice[:2])[2]
    return chosen + [label for label in bands if label not in known]


def _sum(rows: pl.DataFrame) -> pl.DataFrame:
    """Add the parts as each release left them, since a release may list only its changes."""
    day = ["area", "date"]
    amounts = {
        "value": pl.col("value").fill_null(0),
        "sample_size": pl.col("sample_size").fill_null(0),
        "withheld": pl.col("value").is_null().cast(pl.Int32),
    }
    changes = rows.sort("release_date").with_columns(
        **{
            name: amount - amount.shift(fill_value=0).over(*day, *STRATA)
            for name, amount in amounts.items()
        }
    )
    totals = (
        changes.group_by(*day, "release_date", maintain_order=True)
        .agg(pl.col(list(amounts)).sum(), pl.exclude(list(amounts)).first())
        .with_columns(pl.col(list(amounts)).cum_sum().over(day))
    )
    return totals.with_columns(
        value=pl.when(pl.col("withheld") == 0).then("value"),
        sample_size=pl.when(pl.lit(rows["sample_size"].is_not_null().any())).then("sample_size"),
    ).select(rows.columns)
