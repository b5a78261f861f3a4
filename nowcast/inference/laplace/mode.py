"""The centre of the posterior: Gauss-Newton for the latents, the Laplace marginal for the scales.

It only has to be close. Sampling is exact whatever is found here, and faster the better it is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from nowcast.model.specification import Array

_MOST_ITERATIONS = 40
_UNDAMPED_ITERATIONS = 12  # after these, the scales are taken to be swinging to and fro


class Terms(NamedTuple):
    """One entry a term of the log density, then one a scale."""

    value: Array  # a residual, or the logarithm of a count's mean
    active: Array
    scale_index: Array  # -1 for a term that is already standardised
    count_value: Array  # NaN for a residual
    extra_variance: Array
    degrees_of_freedom: Array  # infinite unless Student-t
    scale_prior_mean: Array
    scale_prior_sd: Array

    def only_active(self) -> "Terms":
        active = np.asarray(self.active)
        by_term = [np.asarray(field)[active] for field in self[:-2]]
        return Terms._make([*by_term, *map(np.asarray, self[-2:])])


class Mode(NamedTuple):
    """A Gaussian approximation, whose precision is `factor @ factor.T`."""

    latents: np.ndarray
    scales: np.ndarray
    scale_covariance: np.ndarray
    factor: np.ndarray
    loadings: np.ndarray  # (latents, terms): each weighted term's gradient, whitened by `factor`
    residuals: np.ndarray  # weighted
    scale_index: np.ndarray
    scale_share: np.ndarray  # how much of a term's variance its scale accounts for
    iterations: int


def find_mode(
    linearise: Callable[[np.ndarray], tuple[Terms, Array]],
    evaluate: Callable[[np.ndarray], Array],
    latents: np.ndarray,
    scales: np.ndarray | None,
) -> Mode:
    """Iterate from a first guess. `scales` of None starts them at their priors' medians."""
    spread = None
    for iteration in range(1, _MOST_ITERATIONS + 1):
        every_term, jacobian = linearise(latents)
        active = np.asarray(every_term.active)
        terms, jacobian = every_term.only_active(), np.asarray(jacobian)[active]
        scales = terms.scale_prior_mean if scales is None else scales
        weights, residuals, share = _working_model(terms, scales, spread)
        weighted = jacobian * np.sqrt(weights)[:, None]
        residuals = residuals * np.sqrt(weights)
        factor = cholesky(weighted.T @ weighted, lower=True)
        loadings = solve_triangular(factor, weighted.T, lower=True, check_finite=False)
        leverage = np.einsum("nt,nt->t", loadings, loadings)
        spread = leverage / weights

        descent = -loadings @ residuals
        step = solve_triangular(factor, descent, lower=True, trans="T", check_finite=False)
        remaining = residuals + descent @ loadings
        scale_step, covariance = _scale_step(terms, scales, share, loadings, leverage, remaining)
        # Both steps are measured in posterior standard deviations.
        distance = float(np.linalg.norm(descent))
        scale_distance = np.max(np.abs(scale_step) / np.sqrt(np.diag(covariance)))
        if distance < 1 and scale_distance < 0.25:
            latents = latents + step
            break
        latents = latents + step * _line_search(
            evaluate, active, terms, scales, weights, latents, step
        )
        if distance < 2 * np.sqrt(len(latents)):
            scales = scales + scale_step.clip(-0.7, 0.7) * min(
                1, (_UNDAMPED_ITERATIONS / iteration) ** 2
            )
    assert scales is not None
    return Mode(
        latents,
        scales,
        covariance,
        factor,
        loadings,
        remaining,
        terms.scale_index,
        share,
        iteration,
    )


def _scale_variance(terms: Terms, scales: np.ndarray) -> np.ndarray:
    return np.append(np.exp(2 * scales), 1.0)[terms.scale_index]


def _working_model(
    terms: Terms, scales: np.ndarray, spread: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights and residuals of the nearest least-squares problem, and the scales' shares."""
    is_count = ~np.isnan(terms.count_value)
    scaled = _scale_variance(terms, scales)
    inverse_mean = np.exp(-np.where(is_count, terms.value, np.inf))
    variance = scaled + terms.extra_variance + inverse_mean
    residuals = np.where(is_count, 1 - terms.count_value * inverse_mean, terms.value)
    # A heavy tail is weighted at its posterior mean square, which keeps the centre off the spikes.
    square = residuals**2 + (scaled if spread is None else spread)
    freedom = terms.degrees_of_freedom
    weights = (1 + 1 / freedom) / (variance + square / freedom)
    return weights, residuals, scaled / variance


def _scale_step(
    terms: Terms,
    scales: np.ndarray,
    share: np.ndarray,
    loadings: np.ndarray,
    leverage: np.ndarray,
    residuals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A Fisher-scoring step on the scales with the latents integrated out, and their covariance."""
    membership = (terms.scale_index[:, None] == np.arange(len(scales))) * share[:, None]
    prior_precision = terms.scale_prior_sd**-2.0
    gradient = (1 - leverage - residuals**2) @ membership
    gradient += (scales - terms.scale_prior_mean) * prior_precision
    unexplained = np.eye(len(share)) - loadings.T @ loadings
    information = 2 * membership.T @ unexplained**2 @ membership
    covariance = np.linalg.inv(information + np.diag(prior_precision))
    return -covariance @ gradient, covariance


def _line_search(
    evaluate: Callable[[np.ndarray], Array],
    active: np.ndarray,
    terms: Terms,
    scales: np.ndarray,
    weights: np.ndarray,
    latents: np.ndarray,
    step: np.ndarray,
) -> float:
    is_count = ~np.isnan(terms.count_value)
    counts = terms.count_value[is_count]
    size = 1 / (_scale_variance(terms, scales) + terms.extra_variance)[is_count]

    def objective(value: np.ndarray) -> float:
        log_mean = value[is_count]
        likelihood = (counts + size) * np.logaddexp(np.log(size), log_mean) - counts * log_mean
        return likelihood.sum() + (weights * value**2)[~is_count].sum() / 2

    here, length = objective(terms.value), 1.0
    with np.errstate(all="ignore"):
        while length > 1e-4:
            if objective(np.asarray(evaluate(latents + length * step))[active]) < here:
                return length
            length /= 2
    return 0.0
