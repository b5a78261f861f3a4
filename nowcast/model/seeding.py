"""How an epidemic starts in the papers: its seed infections, and Rt before any measure."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nowcast.model.draws import sample_group, sample_standard
from nowcast.model.inputs import R0, Array, Intercept, Seeding
from nowcast.model.renewal import rough_growth


def sample_intercept(prior: Intercept, areas: int) -> Array:
    return prior.mean + prior.sd * sample_standard("intercept", (areas, 1))


def sample_r0(prior: R0, seeding: Seeding, factor: Array) -> Array:
    """Each area's R0, which `factor` multiplies to give Rt.

    The data fix their product. `log_factor` lets a sampler move that instead.
    """
    weights = seeding.leverage * (1 - seeding.leverage)
    log_factor = jnp.average(jnp.log(factor[:, : weights.shape[1]]), -1, weights)
    r0 = sample_group("r0", prior.mean, prior.sd, (len(factor),), log_factor=log_factor)
    return jnp.abs(r0)[:, None]


def sample_seeds(prior: Seeding, rt: Array, generation_time: Array) -> Array:
    """Each area's daily seed infections.

    The data fix the epidemic's later size, so fewer seeds trade against faster growth along a
    thin, curved ridge. `log_growth` lets a sampler move that size instead, which straightens it.
    """
    mean = numpyro.sample("mean_seeds", dist.Exponential(1 / prior.mean))
    growth = rough_growth(rt[:, : prior.leverage.shape[1]], generation_time)
    return numpyro.sample(
        "seeds",
        dist.Exponential(jnp.full(len(rt), 1 / mean)),
        infer={"log_growth": jnp.sum(prior.leverage * growth, -1)},
    )
