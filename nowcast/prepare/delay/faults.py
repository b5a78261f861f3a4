"""Releases that are not ordinary reporting: wiped histories, late batches and restatements."""

from dataclasses import replace

import numpy as np

from nowcast.prepare.flags import Flag, named, when
from nowcast.prepare.releases import UNDATED, Releases, carry_forward

WIPED_COUNT = 10  # a count this large is not revised to nothing...
WIPED_PERIODS = 3  # ...in this many periods at once

SETTLED_SHARE = 0.75  # a change is late if this much of a count is usually known by then
FURTHER_DAYS = (0, 2, 21)  # a batch may show only against the quiet of still older dates
BATCH_OVER_USUAL = 4.0
BATCH_MIN_COUNT = 30
BATCH_MIN_PERIODS = 0.4  # a batch is at least this many periods' worth of counts


def restore_wiped(releases: Releases) -> tuple[Releases, list[Flag]]:
    """Where a release turns many sizeable counts to zero or blank, the earlier counts stand."""
    values = releases.values
    if len(values) == 1:
        return releases, []
    empty = np.isnan(values) | (values == 0)
    earlier = carry_forward(values, ~empty)
    wiped = empty & (earlier >= WIPED_COUNT)
    newly = wiped & ~np.vstack([np.zeros_like(wiped[:1]), wiped[:-1]])
    faulty = newly.sum(axis=1) >= WIPED_PERIODS
    if not faulty.any():
        return releases, []

    # A fault lasts until the period is given a count again.
    since = np.where(empty, faulty[:, None] & (earlier > 0), False)
    since[1:] &= ~empty[:-1]
    restored = carry_forward(since, since | ~empty)
    flags = []
    if restored[-1].any():
        dates = releases.dates[restored[-1]]
        message = (
            f"The release of {releases.released[-1]} has zero or no {named(releases.signal)} on "
            f"{len(dates)} dates {when(dates[0], dates[-1])} that had counts before; the "
            "earlier counts are used."
        )
        span = dates[0].item(), dates[-1].item()
        flags.append(Flag(releases.signal, *span, "faulty_release", True, message))
    return replace(releases, values=np.where(restored, earlier, values)), flags


def backdate_batches(releases: Releases, step: int) -> tuple[Releases, list[Flag]]:
    """Rewrite earlier releases as if they had held each batch, so that it is not taken for delay.

    The newest release is unchanged: a batch's counts are real, and are fitted.
    """
    before, after = releases.values[:-1], releases.values[1:]
    age = (releases.released[:-1, None] - releases.dates).astype(int)
    paired = ~np.isnan(before + after) & (age >= 0) & (releases.released[:-1, None] != UNDATED)
    settled = _settled_age(releases, age, paired)
    steps = (np.diff(releases.released).astype(int) / step).clip(min=1)

    batch = np.zeros_like(paired)
    for youngest in settled + np.array(FURTHER_DAYS):
        late = paired & (age >= youngest)
        recent = late & (age < youngest + 28)
        change = np.abs(np.where(late, after - before, 0))
        moved = change.sum(axis=1)
        typical = np.maximum(
            np.where(recent, before, 0).sum(axis=1) / recent.sum(axis=1).clip(min=1),
            np.where(late, change * before, 0).sum(axis=1) / moved.clip(min=1),
        )
        worth = moved / typical.clip(min=1) / steps
        usual = np.quantile(worth, 0.8, method="lower")
        unusual = worth > max(BATCH_OVER_USUAL * usual, BATCH_MIN_PERIODS)
        batch |= (change > 0) & (unusual & (moved >= BATCH_MIN_COUNT))[:, None]

    values, flags = releases.values.copy(), []
    for row in np.flatnonzero(batch.any(axis=1)).tolist():
        old, new = before[row, batch[row]], after[row, batch[row]]
        earlier = values[: row + 1, batch[row]]
        values[: row + 1, batch[row]] = np.where(
            old > 0, earlier * new / old.clip(min=1e-9), earlier + new - old
        )
        flags.append(_batch_flag(releases, row + 1, releases.dates[batch[row]], new - old))
    return replace(releases, values=values), flags


def _settled_age(releases: Releases, age: np.ndarray, paired: np.ndarray) -> int:
    """By the vote of the periods, since in a sum a large batch would hide itself."""
    young = paired & (age < 120) & (releases.values[-1] > 0)
    settled = releases.values[:-1] >= SETTLED_SHARE * releases.values[-1]
    votes = np.bincount(age[young], np.where(settled[young], 1, -1), 120)
    return int(np.argmax(votes > 0))


def _batch_flag(releases: Releases, row: int, dates: np.ndarray, change: np.ndarray) -> Flag:
    # Stray corrections to far older dates come with every release, and are not the batch's span.
    share = np.cumsum(np.abs(change)) / np.abs(change).sum()
    first, last = dates[np.searchsorted(share, [0.05, 0.95])]
    added, removed = change[change > 0].sum(), -change[change < 0].sum()
    kind, did = "late_batch", f"added {added - removed:,.0f} late"
    if removed > added / 4:
        kind, did = "restatement", f"added {added:,.0f} and removed {abs(removed):,.0f}"
    message = (
        f"The release of {releases.released[row]} {did} {named(releases.signal)}, mostly "
        f"{when(first, last)}; the new counts are used, but not to learn the reporting delay."
    )
    return Flag(releases.signal, first.item(), last.item(), kind, False, message)
