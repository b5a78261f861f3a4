"""Covariates' effects on Rt and on the signals' ratios."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nowcast.model.draws import sample_group, sample_standard
from nowcast.model.specification import Array, Regression


def sample_effects(name: str, regression: Regression) -> tuple[Array, Array]:
    """The shared effects, (C,), and each area's own, (M, C)."""
    areas, pooling = len(regression.covariates), regression.pooling
    effects = _sample_shared(name, regression)
    if pooling is None:
        return effects, jnp.tile(effects, (areas, 1))
    departures = sample_group(f"pooled_{name}", 0.0, pooling.sd, (areas, len(pooling.columns)))
    return effects, numpyro.deterministic(f"area_{name}", effects + departures @ pooling.columns)


def predict(covariates: Array, own_effects: Array) -> Array:
    return jnp.einsum("m...c,mc->m...", covariates, own_effects)


def _sample_shared(name: str, regression: Regression) -> Array:
    parts = [jnp.zeros(0)]
    if len(regression.effect_mean):
        scores = sample_standard(name, regression.effect_mean.shape)
        parts.append(regression.effect_mean + regression.effect_sd * scores)
    if (prior := regression.shifted_gamma) is not None:
        sizes = numpyro.sample(f"gamma_{name}", dist.Gamma(prior.shape))
        parts.append(prior.shift - prior.scale * sizes)
    return jnp.concatenate(parts)
