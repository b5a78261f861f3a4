"""The rule of thumb that a verdict must beat: a logistic curve on the newest changes in counts."""

from datetime import date

import numpy as np
import polars as pl
from scipy.optimize import minimize
from scipy.special import expit

# Late reports would read as a fall, so the rule may ignore up to this many of the newest days.
_MOST_IGNORED = 4
_RIDGE = 0.01


def changes(known: pl.DataFrame, day: date) -> np.ndarray:
    """One series' two newest log changes, for each number of days ignored: (ignored, 2).

    The first is week on week. The second is the newest three days on the same days a week before,
    or for weekly totals the change of the week before.
    """
    newest = known.sort("release_date").unique("date", keep="last").drop_nulls("value")
    newest = newest.filter(pl.col("date") <= day).sort("date")
    dates, days, values = (newest[name].to_numpy() for name in ("date", "days", "value"))
    daily = days[-1] == 1

    def change(back: int, length: int) -> float:
        age = (dates[-1] - dates).astype(int) - back
        now, before = (values[(age >= lag) & (age < lag + length)].sum() for lag in (0, 7))
        return float(np.clip(np.log((max(now, 0) + 0.5) / (max(before, 0) + 0.5)), -1, 1))

    return np.array(
        [
            [change(back, 7), change(back, 3)] if daily else [change(0, 7), change(7, 7)]
            for back in range(_MOST_IGNORED + 1)
        ]
    )


def chances(changes: np.ndarray, fell: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """Each task's chance of a fall, from the curve that best fits the other areas' outcomes."""
    terms = np.concatenate([np.ones((*changes.shape[:2], 1)), changes], axis=2)
    found = np.empty(len(fell))
    for area in np.unique(areas):
        own = areas == area
        fits = [_logistic(terms[~own, back], fell[~own]) for back in range(terms.shape[1])]
        best = int(np.argmin([loss for loss, _ in fits]))
        found[own] = expit(terms[own, best] @ fits[best][1])
    return found


def _logistic(terms: np.ndarray, outcomes: np.ndarray) -> tuple[float, np.ndarray]:
    def loss(slopes: np.ndarray) -> tuple[float, np.ndarray]:
        odds = terms @ slopes
        value = np.sum(np.logaddexp(0, odds) - outcomes * odds) + _RIDGE * slopes @ slopes / 2
        return value, (expit(odds) - outcomes) @ terms + _RIDGE * slopes

    best = minimize(loss, np.zeros(terms.shape[1]), jac=True)
    return best.fun, best.x
