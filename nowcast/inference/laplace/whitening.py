"""A change of variables under which the posterior is nearly a standard normal, at any scales.

As a scale shrinks, so does every direction that it governs. A fixed mass matrix cannot follow
that, and leaves a funnel. About the mode the posterior is a product of normal terms, and it is
split in two so that each part's answer to the scales has a closed form:

- The m random effects, such as a signal's wander, with all else integrated out. What stands
  between an effect and the data acts in series, so those scales' variances add.
- The n other latents, given the effects. Their terms act in parallel, so precisions add.

The map is triangular, and sampling is exact however rough these forms are. There are S scales.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.linalg import eigh, qr, solve_triangular

from nowcast.inference.laplace.mode import Mode
from nowcast.model.specification import Array

# The scales' posteriors are skewed, and wider than their curvature at the mode says.
_SCALE_MARGIN = 1.15


class Effects(NamedTuple):
    """Each scale's effects, rotated to be independent and of unit variance at the mode."""

    mixing: Array  # (m, m): gives them their correlation with the effects of other scales
    centre: Array  # (m,): the mode's distance from the prior's mean
    own: Array  # (S, m): the share of each one's precision that its own prior gives
    others: Array  # (S, m): how the variance of the rest is shared among the scales


class Whitening(NamedTuple):
    latents: Array  # the mode
    basis: Array  # (m + n, m + n): from the effects and the other directions to the latents
    scales: Array
    scale_factor: Array  # of the scales' covariance
    scale_share: Array  # (S,): how much of its terms' variance each accounts for
    effects: Effects
    precision: Array  # (S, n): each direction's precision that is owed to each scale
    gradient: Array  # (S, n): the pull of each scale's terms on each direction
    walk: Array  # (S,): marks the walk's scale
    coupling: Array  # (n, m): how the walk's pull changes with the effects


def whiten(mode: Mode, effect_scales: np.ndarray, walk: np.ndarray) -> Whitening:
    """The masks mark the scales of random effects, and that of the walk."""
    member = (mode.scale_index[:, None] == np.arange(len(mode.scales))).astype(float)
    directions, centre, owner = _effect_directions(mode, np.flatnonzero(effect_scales))
    count = len(centre)
    orthogonal, triangle = qr(directions)
    # Moving along one of these changes a single effect, and lets all else adjust.
    moves = solve_triangular(triangle[:count], orthogonal[:, :count].T).T
    walk_terms = mode.loadings[:, member @ walk > 0]
    rest = orthogonal[:, count:]
    rest = rest @ eigh((on_walk := rest.T @ walk_terms) @ on_walk.T, driver="evd")[1]

    shares = ((directions.T @ mode.loadings) ** 2 @ member).T
    own = shares * (owner == np.arange(len(mode.scales))[:, None])
    loadings = rest.T @ mode.loadings
    leverage = np.sum(mode.loadings**2, axis=0) + 1e-12
    return Whitening(
        latents=mode.latents,
        basis=solve_triangular(mode.factor, np.hstack([moves, rest]), lower=True, trans="T"),
        scales=mode.scales,
        scale_factor=_SCALE_MARGIN * np.linalg.cholesky(mode.scale_covariance),
        scale_share=(leverage * mode.scale_share) @ member / (leverage @ member + 1e-12),
        effects=Effects(triangle[:count].T, centre, own, (shares - own) / (1 + 1e-9 - own.sum(0))),
        precision=(loadings**2 @ member).T,
        gradient=((loadings * mode.residuals) @ member).T,
        walk=walk.astype(float),
        coupling=(rest.T @ walk_terms) @ (walk_terms.T @ moves),
    )


def unwhiten(whitening: Whitening, position: Array) -> tuple[Array, Array, Array]:
    """The latents and scales at a position, and the log of the Jacobian up to a constant."""
    given = whitening.effects
    effects, rest, shift = jnp.split(position, [len(given.centre), len(whitening.latents)])
    # Sums of products fuse with their neighbours, and matrix products this small would not.
    shift = jnp.sum(whitening.scale_factor * shift, axis=1)
    variance_change = whitening.scale_share * jnp.expm1(2 * shift)
    change = 1 / (1 + variance_change) - 1

    def total(weights: Array, rows: Array) -> Array:
        return sum(weight * row for weight, row in zip(weights, rows, strict=True))

    data = 1 / (1 + total(variance_change, given.others))
    effect_precision = data + total(change + 1, given.own) - data * given.own.sum(0)
    effects = _product(given.mixing, effects) * jax.lax.rsqrt(effect_precision)
    effects += given.centre * (data / effect_precision - 1)

    precision = 1 + total(change, whitening.precision)
    pull = total(change, whitening.gradient)
    pull += jnp.sum(change * whitening.walk) * _product(whitening.coupling, effects)
    rest = rest * jax.lax.rsqrt(precision) - pull / precision
    latents = whitening.latents + _product(whitening.basis, jnp.concatenate([effects, rest]))
    log_jacobian = -(jnp.sum(jnp.log(effect_precision)) + jnp.sum(jnp.log(precision))) / 2
    return latents, whitening.scales + shift, log_jacobian


def example_whitening(latents: int, effects: int, scales: int) -> Whitening:
    """Zeros of the right shapes, to compile against."""
    zeros, rest = np.zeros, latents - effects
    by_effect, by_rest = zeros((scales, effects)), zeros((scales, rest))
    return Whitening(
        zeros(latents), zeros((latents, latents)), zeros(scales), zeros((scales, scales)),
        zeros(scales), Effects(zeros((effects, effects)), zeros(effects), by_effect, by_effect),
        by_rest, by_rest, zeros(scales), zeros((rest, effects)),
    )  # fmt: skip


def _effect_directions(mode: Mode, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each effect's unit direction among the whitened latents, its centre, and its scale."""
    directions, centres, owners = [], [], []
    for scale in scales:
        terms = mode.scale_index == scale
        left, sizes, right = np.linalg.svd(mode.loadings[:, terms], full_matrices=False)
        directions.append(left)
        centres.append(right @ mode.residuals[terms] / sizes)
        owners.append(np.full(len(sizes), scale))
    return np.hstack(directions), np.concatenate(centres), np.concatenate(owners)


def _product(matrix: Array, vector: Array) -> Array:
    # Left alone, XLA swaps the operands and repacks the matrix at every step: a third of its time.
    return jax.lax.optimization_barrier(matrix @ vector)
