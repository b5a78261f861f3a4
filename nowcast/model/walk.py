"""The random walk on link(Rt)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nowcast.model.draws import sample_scale, sample_standard
from nowcast.model.inputs import Array, LogNormal, Walk


class WalkDraw(NamedTuple):
    """One draw of a `Walk`'s parameters."""

    scale: Array  # (M, 1)
    reversion: Array  # (M, 1)
    momentum: Array
    degrees_of_freedom: Array


def sample_walk(prior: Walk, areas: int) -> WalkDraw:
    assert prior.reversion is not None
    scale = sample_scale("log_walk_scale", prior.scale, (areas,))
    score = sample_standard("reversion", (areas, 1))
    reversion = prior.reversion.median * jnp.exp(prior.reversion.log_sd * score)
    return WalkDraw(scale, reversion, prior.momentum, prior.degrees_of_freedom)


def walk_noise(path: Array, walk: WalkDraw) -> Array:
    """The noise behind each step of a path that starts at rest on its first entry."""
    steps = jnp.diff(path)
    previous_steps = jnp.pad(steps[:, :-1], ((0, 0), (1, 0)))
    return steps - walk.momentum * previous_steps + walk.reversion * path[:, :-1]


def continue_walk(level: Array, step: Array, noise: Array, walk: WalkDraw, moving: Array) -> Array:
    """The inverse of `walk_noise`: the path after `level`, at rest wherever it is not `moving`."""

    def advance(state: tuple[Array, Array], day: tuple[Array, Array]) -> tuple[Array, Array]:
        level, step = state
        step = day[1] * (walk.momentum * step - walk.reversion[:, 0] * level + day[0])
        return (level + step, step), level + step

    return jax.lax.scan(advance, (level, step), (noise.T, moving.T))[1].T


def sample_staircase(scale: LogNormal, shape: tuple[int, int], step_days: int) -> Array:
    """For each area, a plain walk from zero that steps every few days. All share one scale."""
    areas, days = shape
    prior = dist.Normal(
        jnp.zeros((areas, (days - 1) // step_days)), sample_scale("log_walk_scale", scale, ())
    )
    steps = numpyro.sample("steps", prior, infer={"scale": "log_walk_scale"})
    taken = jnp.arange(days) // step_days > jnp.arange(steps.shape[1])[:, None]
    return steps @ taken
