"""The reporting triangle: counts by release and by age, on a regular grid of releases."""

from dataclasses import dataclass

import numpy as np

from nowcast.prepare.releases import Releases

HISTORY_DAYS = 365  # of releases
MAX_AGE = 365
MIN_STEPS = 3  # from one release to the next, to learn anything
SLACK_DAYS = 3  # how early or late a release may be


@dataclass(frozen=True)
class Triangle:
    """Row `k` is the release of `released[k]`; column `a` is the period that ended `a` days before.

    The last row is the newest release. Cells with no period are NaN.
    """

    step: int  # days between rows
    released: np.ndarray
    real: np.ndarray  # False where a release is missing and the row is interpolated
    counts: np.ndarray
    previous: np.ndarray  # the same period, one row earlier
    newest: np.ndarray  # the same period, in the last row


def release_step(releases: Releases) -> int | None:
    """The days between releases, or None with too few regular ones to learn a delay."""
    released = releases.released[releases.released > releases.released[-1] - HISTORY_DAYS]
    gaps = np.diff(released[-15:]).astype(int)
    if len(gaps) < MIN_STEPS:
        return None
    usual = float(np.median(gaps))
    # Anything more often than weekly is a daily series with closed days.
    step = 1 if usual < 5 else 7 * round(usual / 7)
    on_time = np.abs(_days_off_grid(released, step)) <= SLACK_DAYS
    gaps = np.diff(released[on_time]).astype(int)
    return step if np.sum(gaps <= step + SLACK_DAYS) >= MIN_STEPS else None


def _days_off_grid(released: np.ndarray, step: int) -> np.ndarray:
    days_back = (released[-1] - released).astype(int)
    return days_back - step * np.rint(days_back / step)


def build_triangle(releases: Releases, step: int) -> Triangle:
    kept = releases.released > releases.released[-1] - HISTORY_DAYS
    kept &= np.abs(_days_off_grid(releases.released, step)) <= SLACK_DAYS
    released, values = releases.released[kept], releases.values[kept]

    # Each release takes the nearest row, so one that comes a day late is still that week's.
    rows_back = np.rint((released[-1] - released).astype(int) / step).astype(int)
    last_in_row = np.append(np.diff(rows_back) != 0, True)
    row, values = (rows_back[0] - rows_back)[last_in_row], values[last_in_row]
    rows = np.arange(row[-1] + 1)
    real = np.isin(rows, row)

    table = np.full((len(rows), values.shape[1] + 1), np.nan)  # the last column is "no period"
    table[row, :-1] = values
    after = np.searchsorted(row, rows[~real])
    progress = ((rows[~real] - row[after - 1]) / (row[after] - row[after - 1]))[:, None]
    table[~real, :-1] = (1 - progress) * values[after - 1] + progress * values[after]

    days_back = step * rows[::-1]
    period_age = (released[-1] - releases.dates).astype(int)
    column_of_age = np.full(days_back[0] + MAX_AGE + 1, -1)
    within = (period_age >= 0) & (period_age < len(column_of_age))
    column_of_age[period_age[within]] = np.flatnonzero(within)
    column = column_of_age[days_back[:, None] + np.arange(MAX_AGE + 1)]

    previous = np.full(column.shape, np.nan)
    previous[1:] = np.take_along_axis(table[:-1], column[1:], axis=1)
    return Triangle(
        step=step,
        released=released[-1] - days_back,
        real=real,
        counts=np.take_along_axis(table, column, axis=1),
        previous=previous,
        newest=table[-1][column],
    )
