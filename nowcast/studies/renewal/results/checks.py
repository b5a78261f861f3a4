"""How well each model accounts for its counts, and how the models compare."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from arviz_stats.base import array_stats
from scipy.stats import nbinom

from nowcast.estimates.counts import predict_counts
from nowcast.inference.hmc import CHAINS
from nowcast.studies.renewal.fitting.fit import Fit

MOST_PARETO_K = 0.7  # above it, importance sampling cannot be trusted
MOST_AUTOCORRELATION = 0.5


def predictive_counts(fit: Fit) -> np.ndarray:
    """Draws of the counts, shaped (draws, areas, days). One fit always gives the same ones."""
    rng = np.random.default_rng(fit.design.settings.seed)
    dispersion = fit.outcomes["dispersion"].reshape(-1, 1, 1)
    return predict_counts(fit.outcomes["expected"], dispersion, rng)


def check_models(fits: Sequence[Fit]) -> pl.DataFrame:
    """A row for each model: its convergence, its predictive checks and its PSIS-LOO."""
    pointwise = [_leave_one_out(fit) for fit in fits]
    rows = []
    for fit, (elpd, pareto_k) in zip(fits, pointwise, strict=True):
        # Only models of the same counts can be compared, and only on the days that all fit.
        series = fit.design.signal.series
        rivals = [
            other
            for one, (other, _) in zip(fits, pointwise, strict=True)
            if one.design.signal.series == series
            and np.array_equal(one.design.dates, fit.design.dates)
        ]
        common = ~np.isnan(rivals).any(axis=0)
        gaps = (elpd - max(rivals, key=lambda other: other[common].sum()))[common]
        rows.append(
            {
                "model": fit.design.model.name,
                "series": series,
                **convergence_row(fit),
                **_predictive_checks(fit),
                "days_compared": int(common.sum()),
                "elpd_loo": elpd[common].sum(),
                "elpd_gap": gaps.sum() if len(rivals) > 1 else None,
                "elpd_gap_se": np.sqrt(len(gaps) * gaps.var()) if len(rivals) > 1 else None,
                "unreliable_days": int(np.sum(pareto_k > MOST_PARETO_K)),
            }
        )
    return pl.DataFrame(rows, infer_schema_length=None)


def convergence_row(fit: Fit) -> dict[str, Any]:
    row: dict[str, Any] = dict.fromkeys(["rhat", "ess_bulk", "ess_tail", "divergences", "pareto_k"])
    row |= {"method": fit.design.model.method, "fault": fit.fault}
    if fit.diagnosis is not None:
        return row | {
            name: getattr(fit.diagnosis, name) for name in row.keys() & fit.diagnosis._fields
        }
    assert fit.log_weights is not None
    # ArviZ takes log likelihoods, which are weights with the sign reversed.
    pareto_k = float(array_stats.psislw(-fit.log_weights)[1])
    poor = f"the variational fit is poor (Pareto k {pareto_k:.2f}, above {MOST_PARETO_K})"
    return row | {"pareto_k": pareto_k, "fault": poor if pareto_k > MOST_PARETO_K else None}


def _predictive_checks(fit: Fit) -> dict[str, float]:
    design = fit.design
    used, counts = design.used, design.counts[design.used]
    predicted = predictive_counts(fit)[:, used]
    # Ties are split at random, so that small counts are not covered for free.
    ties = np.random.default_rng(design.settings.seed).random(len(counts))
    rank = np.mean(predicted < counts, axis=0) + ties * np.mean(predicted == counts, axis=0)
    residuals = np.zeros(used.shape)
    residuals[used] = (counts - predicted.mean(axis=0)) / predicted.std(axis=0).clip(0.5)
    return {
        "inside_50": float(np.mean(np.abs(rank - 0.5) <= 0.25)),
        "inside_95": float(np.mean(np.abs(rank - 0.5) <= 0.475)),
        "autocorrelation": np.sum(residuals[:, 1:] * residuals[:, :-1]) / np.sum(residuals**2),
    }


def _leave_one_out(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Each day's log predictive density (NaN if not fitted), and the fitted days' Pareto k."""
    used = fit.design.used
    size, mean = fit.outcomes["dispersion"][:, None] ** -2.0, fit.outcomes["expected"][:, used]
    log_likelihood = nbinom.logpmf(fit.design.counts[used].round(), size, size / (size + mean))
    fitted, pareto_k, _ = array_stats.loo(log_likelihood.T.reshape(used.sum(), CHAINS, -1))
    elpd = np.full(used.shape, np.nan)
    elpd[used] = fitted
    return elpd, pareto_k
