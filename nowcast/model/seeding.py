"""How an epidemic starts: its seed infections, and Rt before any measure."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nowcast.model.draws import sample_group, sample_standard
from nowcast.model.renewal import rough_growth, rt_of_growth
from nowcast.model.specification import (
    R0,
    Array,
    EqualSeeding,
    Intercept,
    SteadySeeding,
    Structure,
)


class Start(NamedTuple):
    """What a seeding settles before Rt is known."""

    walking: Array  # (M, T): the days on which Rt may move, and infections deplete
    log_infections: Array  # (M, earlier days + T): on the other days
    rt: Array | None  # (M,): on those days, if they have any infections


def sample_start(
    prior: SteadySeeding | EqualSeeding, generation_time: Array, areas: int, earlier: int, days: int
) -> Start:
    if isinstance(prior, EqualSeeding):
        return Start(
            jnp.ones((areas, days), bool), jnp.full((areas, earlier + days), -jnp.inf), None
        )
    level = jnp.log(prior.level.median) + prior.level.log_sd * sample_standard("seed", (areas,))
    growth = prior.growth_sd * sample_standard("seed_growth", (areas,))
    since = jnp.arange(-earlier, days) - prior.first_day[:, None] + 1
    log_infections = level[:, None] + growth[:, None] * since
    return Start(since[:, earlier:] > 0, log_infections, rt_of_growth(growth, generation_time))


def sample_seeds(
    structure: Structure,
    prior: SteadySeeding | EqualSeeding,
    start: Start,
    rt: Array,
    generation_time: Array,
) -> Array:
    """The infections that the renewal equation starts from.

    The data fix an epidemic's later size, so fewer equal seeds trade against faster growth along a
    thin, curved ridge. `log_growth` lets a sampler move that size instead, which straightens it.
    """
    days = start.walking.shape[1]
    earlier = jnp.exp(start.log_infections[:, :-days])
    if isinstance(prior, SteadySeeding):
        return earlier
    mean = numpyro.sample("mean_seeds", dist.Exponential(1 / prior.mean))
    growth = rough_growth(rt[:, :days], generation_time)
    seeds = numpyro.sample(
        "seeds",
        dist.Exponential(jnp.full(len(rt), 1 / mean)),
        infer={"log_growth": jnp.sum(prior.leverage * growth, -1)},
    )
    return jnp.concatenate([earlier, jnp.tile(seeds[:, None], structure.seed_days)], -1)


def sample_intercept(prior: Intercept | R0 | None, areas: int) -> Array:
    """What is added to link(Rt)."""
    if not isinstance(prior, Intercept):
        return 0.0
    return prior.mean + prior.sd * sample_standard("intercept", (areas, 1))


def sample_r0(prior: Intercept | R0 | None, factor: Array) -> Array:
    """What `factor` is multiplied by to give Rt.

    The data fix their product. `log_factor` lets a sampler move that instead.
    """
    if not isinstance(prior, R0):
        return 1.0
    log_factor = jnp.average(jnp.log(factor[:, : prior.weights.shape[1]]), -1, prior.weights)
    r0 = sample_group("r0", prior.mean, prior.sd, (len(factor),), log_factor=log_factor)
    return jnp.abs(r0)[:, None]
