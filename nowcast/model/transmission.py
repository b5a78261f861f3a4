"""Infections and Rt."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nowcast.model import priors
from nowcast.model.draws import sample_kernels, sample_standard
from nowcast.model.inputs import R0, Array, Intercept, Seeding, Structure, Transmission
from nowcast.model.regression import sample_predictor
from nowcast.model.renewal import convolve, renew, rt_of_growth
from nowcast.model.seeding import sample_intercept, sample_r0, sample_seeds
from nowcast.model.walk import WalkDraw, continue_walk, sample_staircase, sample_walk, walk_noise


class Epidemic(NamedTuple):
    infections: Array  # (M, history + days)
    rt: Array  # (M, days), allowing for depletion
    generation_time: Array
    effects: Array


class _Course(NamedTuple):
    """An epidemic so far, with what is needed to carry it on."""

    infections: Array
    rt: Array
    path: Array  # (M, 1 + days): the walk, from the day before the first


def sample_epidemic(
    structure: Structure, given: Transmission, history: int, days: int, forecast_days: int
) -> Epidemic:
    """Infections on `history` seeded days, `days` fitted days and `forecast_days` more."""
    generation_time = given.generation_time
    if generation_time.ndim > 1:
        generation_time = sample_kernels("generation_time", generation_time)
    predictor, effects = sample_predictor("rt_effects", given.regression)
    predictor += given.offset
    if isinstance(given.seed, Seeding):
        infections, rt = _sample_from_seeds(
            structure, given, generation_time, predictor, history, days + forecast_days
        )
        return Epidemic(infections, rt, generation_time, effects)
    areas = len(given.first_day)
    walk = sample_walk(given.walk, areas)

    # A window opens in mid-epidemic, so earlier infections grow at a rate that agrees with Rt.
    level = jnp.log(given.seed.median) + given.seed.log_sd * sample_standard("seed", (areas,))
    growth = priors.SEED_GROWTH_SD * sample_standard("seed_growth", (areas,))
    since_seed = jnp.arange(-history, days) - given.first_day[:, None] + 1
    log_seeded = level[:, None] + growth[:, None] * since_seed
    started = since_seed[:, history:] > 0
    start = _link(structure, jnp.log(rt_of_growth(growth, generation_time))) - predictor[:, 0]

    sample_course = _sample_infections if structure.form == "infections" else _sample_steps
    course = sample_course(
        structure, given, generation_time, predictor[:, :days], walk, log_seeded, started, start
    )
    if not forecast_days:
        return Epidemic(course.infections, course.rt, generation_time, effects)

    # Normal noise of the same variance: a heavy tail, compounded for weeks, would explode.
    freedom = walk.degrees_of_freedom
    noise = sample_standard("forecast_steps", (areas, forecast_days))
    noise *= jnp.exp(priors.FORECAST_STEP_LOG_SD * sample_standard("forecast_scale", (areas, 1)))
    path = continue_walk(
        course.path[:, -1],
        course.path[:, -1] - course.path[:, -2],
        noise * walk.scale * jnp.sqrt(freedom / (freedom - 2)),
        walk._replace(reversion=jnp.full((areas, 1), given.walk.forecast_reversion)),
        jnp.ones_like(noise),
    )
    infected = jnp.sum(course.infections[:, history:] * started, -1)
    rt = _unlink(structure, predictor[:, days:] + path)
    fastest = rt_of_growth(jnp.asarray(priors.FASTEST_FORECAST_GROWTH), generation_time)
    rt = jnp.minimum(rt, jnp.maximum(fastest, rt[:, :1]))
    infections, rt = _spread(structure, given, generation_time, course.infections, infected, rt)
    return Epidemic(infections, jnp.concatenate([course.rt, rt], -1), generation_time, effects)


def _sample_from_seeds(
    structure: Structure,
    given: Transmission,
    generation_time: Array,
    predictor: Array,
    history: int,
    days: int,
) -> tuple[Array, Array]:
    """The papers' start: nobody is infected until a few days of equal seed infections."""
    assert isinstance(given.seed, Seeding)
    areas, seed_days = len(predictor), structure.seed_days
    if isinstance(given.intercept, Intercept):
        predictor += sample_intercept(given.intercept, areas)
    if structure.walk_days:
        predictor += sample_staircase(given.walk.scale, predictor.shape, structure.walk_days)
    rt = _unlink(structure, numpyro.deterministic("linked_rt", predictor[:, :days]))
    if isinstance(given.intercept, R0):
        rt *= sample_r0(given.intercept, given.seed, rt)
    if given.multiplier is not None:
        rt *= given.multiplier[:, :days]
    numpyro.deterministic("transmission", rt)

    seeds = sample_seeds(given.seed, rt, generation_time)
    seeded = jnp.pad(jnp.tile(seeds[:, None], seed_days), ((0, 0), (history, 0)))
    infections, later_rt = _spread(
        structure, given, generation_time, seeded, seed_days * seeds, rt[:, seed_days:]
    )
    return infections, jnp.concatenate([rt[:, :seed_days], later_rt], -1)


def _sample_infections(
    structure: Structure,
    given: Transmission,
    generation_time: Array,
    predictor: Array,
    walk: WalkDraw,
    log_seeded: Array,
    started: Array,
    start: Array,
) -> _Course:
    """Sample log infections and derive Rt.

    The map from one to the other is triangular, with 1 - g_0 R_t on its diagonal. So the walk's
    prior applies with a simple Jacobian, and no day waits for the day before.
    """
    days = started.shape[1]
    # Days before the first pad the window to the compiled length, and are plain noise.
    sampled = numpyro.sample("log_infections", dist.Normal(jnp.zeros(started.shape)).mask(~started))
    log_infections = jnp.where(started, sampled, log_seeded[:, -days:])
    infections = jnp.exp(jnp.concatenate([log_seeded[:, :-days], log_infections], -1))
    log_rt = log_infections - jnp.log(convolve(infections, generation_time[None], days)[:, 0])
    log_transmission = log_rt
    if structure.depletion:
        counted = infections[:, -days:] * started
        log_transmission -= jnp.log1p((counted - counted.cumsum(-1)) / given.population[:, None])
    rt = jnp.exp(log_rt)
    jacobian = jnp.log1p(-generation_time[0] * rt)
    if structure.rt_limit is not None:
        jacobian -= jnp.log1p(-jnp.exp(log_transmission) / structure.rt_limit)
    numpyro.factor("jacobian", jnp.where(started, jacobian, 0).sum())
    path = jnp.where(started, _link(structure, log_transmission) - predictor, start[:, None])
    path = jnp.concatenate([start[:, None], path], -1)
    numpyro.sample(
        "walk",
        dist.StudentT(walk.degrees_of_freedom, 0.0, walk.scale).mask(started),
        obs=walk_noise(path, walk),
        infer={"scale": "log_walk_scale"},
    )
    return _Course(infections, rt, path)


def _sample_steps(
    structure: Structure,
    given: Transmission,
    generation_time: Array,
    predictor: Array,
    walk: WalkDraw,
    log_seeded: Array,
    started: Array,
    start: Array,
) -> _Course:
    """Sample the walk's steps and run the renewal equation a day at a time."""
    areas, days = started.shape
    noise = numpyro.sample(
        "steps", dist.StudentT(walk.degrees_of_freedom, jnp.zeros((areas, days)))
    )
    path = continue_walk(start, jnp.zeros(areas), noise * walk.scale, walk, started)
    history = jnp.exp(log_seeded[:, :-days])
    rt = _unlink(structure, predictor + path)
    infections, rt = _spread(structure, given, generation_time, history, jnp.zeros(areas), rt)
    return _Course(infections, rt, jnp.concatenate([start[:, None], path], -1))


def _spread(
    structure: Structure,
    given: Transmission,
    generation_time: Array,
    history: Array,
    infected: Array,
    rt: Array,
) -> tuple[Array, Array]:
    """`history` carried on under Rt, and Rt allowing for depletion."""
    remaining = given.population - infected
    susceptible = (remaining, given.population) if structure.depletion else None
    infections = renew(history, rt, generation_time, susceptible)
    if structure.depletion:
        rt *= (remaining[:, None] - infections.cumsum(-1) + infections) / given.population[:, None]
    return jnp.concatenate([history, infections], -1), rt


def _unlink(structure: Structure, linked_rt: Array) -> Array:
    if structure.rt_limit is None:
        return jnp.exp(linked_rt)
    return structure.rt_limit * jax.nn.sigmoid(linked_rt)


def _link(structure: Structure, log_rt: Array) -> Array:
    if structure.rt_limit is None:
        return log_rt
    return log_rt - jnp.log(structure.rt_limit - jnp.exp(log_rt))
