"""How much of each period's eventual count a release holds."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from nowcast.model import priors
from nowcast.prepare.delay.past_errors import AGES
from nowcast.prepare.flags import Flag

# With less known than this, a count says more about the reporting than about the epidemic.
MIN_KNOWN = 0.1


@dataclass(frozen=True)
class Completeness:
    """One entry for each period of a series' releases; the fields are those of `Series`."""

    known: np.ndarray
    known_sd: np.ndarray
    used: np.ndarray
    known_factors: np.ndarray | None = None
    flags: list[Flag] = field(default_factory=list)

    @classmethod
    def lacking(cls, incomplete: np.ndarray) -> Self:
        """Complete, except for the masked periods, which are left out."""
        known = np.where(incomplete, priors.UNKNOWN_SHARE, 1.0)
        return cls(known, priors.UNKNOWN_SD * incomplete, ~incomplete)

    @classmethod
    def by_age(cls, log_known: np.ndarray, covariance: np.ndarray, ages: np.ndarray) -> Self:
        """From each period's log share (NaN if unknown), and its covariance over the first ages."""
        nearest = ages.clip(max=AGES - 1)
        variances, directions = np.linalg.eigh(covariance)
        factors = directions * np.sqrt(variances.clip(min=0) + 1e-12)
        sd = np.linalg.norm(factors, axis=1)
        factors = (factors / sd[:, None])[nearest]

        # At greater ages the error fades, and does so faster once nothing is expected to come.
        to_come = np.abs(np.nan_to_num(log_known))
        edge = to_come[ages >= AGES - 1].max(initial=0)
        fading = np.where(ages < AGES, 1, (to_come + 0.002 * AGES / (ages + 1)) / (edge + 0.002))
        sd = sd[nearest] * fading

        unknown = np.isnan(log_known)
        complete = (to_come < 0.002) & (sd < 0.005)
        known = np.where(unknown, priors.UNKNOWN_SHARE, np.where(complete, 1, np.exp(log_known)))
        sd = np.where(unknown, 2 * priors.UNKNOWN_SD, np.where(complete, 0, sd))
        return cls(known, sd, ~unknown & (known >= MIN_KNOWN), factors)
