"""Effects that the data cannot tell apart. NumPy only."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MOST_INFLATION = 10  # of an effect's variance, by the others: the usual rule of thumb


class Collinearity(NamedTuple):
    effect: str
    nearest: str | None  # None where it is the intercept that cannot be told from it
    correlation: float
    inflation: float


def collinear(names: Sequence[str], by_area: Sequence[np.ndarray]) -> list[Collinearity]:
    """The columns of one regression that the others nearly reproduce, within each area.

    Each area's covariates are shaped (days, columns).
    """
    centred = np.vstack([rows - rows.mean(axis=0) for rows in by_area])
    lengths = np.linalg.norm(centred, axis=0)
    unit = centred / np.where(lengths > 1e-9, lengths, np.inf)
    found = []
    for c, name in enumerate(names):
        others = np.delete(np.arange(len(names)), c)
        if not unit[:, c].any():
            if any(rows[:, c].any() for rows in by_area):
                found.append(Collinearity(name, None, 1.0, np.inf))
        elif len(others):
            weights, *_ = np.linalg.lstsq(unit[:, others], unit[:, c])
            unexplained = np.sum((unit[:, c] - unit[:, others] @ weights) ** 2)
            if unexplained * MOST_INFLATION < 1:
                correlations = unit[:, c] @ unit[:, others]
                best = np.abs(correlations).argmax()
                inflation = 1 / unexplained if unexplained > 1e-9 else np.inf
                found.append(Collinearity(name, names[others[best]], correlations[best], inflation))
    return found
