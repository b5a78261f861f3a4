"""Covariates' effects on Rt and on the signals' ratios."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nowcast.model.draws import sample_group, sample_standard
from nowcast.model.inputs import Array, Regression


def sample_predictor(name: str, regression: Regression) -> tuple[Array, Array]:
    """The covariates times their effects, summed for each row and day; and the shared effects."""
    covariates, pooling = regression.covariates, regression.pooling
    if covariates.shape[-1] == 0:
        return jnp.zeros(covariates.shape[:-1]), jnp.zeros(0)
    effects = _sample_effects(name, regression)
    if pooling is None:
        return covariates @ effects, effects
    shape = (len(covariates), len(pooling.columns))
    own = effects + sample_group(f"pooled_{name}", 0.0, pooling.sd, shape) @ pooling.columns
    numpyro.deterministic(f"area_{name}", own)
    return jnp.einsum("m...c,mc->m...", covariates, own), effects


def _sample_effects(name: str, regression: Regression) -> Array:
    parts = []
    if len(regression.effect_mean):
        scores = sample_standard(name, regression.effect_mean.shape)
        parts.append(regression.effect_mean + regression.effect_sd * scores)
    if (prior := regression.shifted_gamma) is not None:
        sizes = numpyro.sample(f"gamma_{name}", dist.Gamma(prior.shape))
        parts.append(prior.shift - prior.scale * sizes)
    return jnp.concatenate(parts)
