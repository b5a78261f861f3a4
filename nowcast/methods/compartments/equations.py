"""The model's equations, their solution, and the reproduction number that follows from them."""

import os
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field

from nowcast.config.section import Section
from nowcast.inference.runtime import configure_jax

# XLA runs a loop's operations one by one unless it judges the loop small. Compiling the solver's
# loop whole makes a gradient 18 times faster. The flag is read once, before JAX's first array.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
if "xla_backend_extra_options" not in os.environ.get("XLA_FLAGS", ""):
    os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} {_WHOLE_LOOPS}".strip()
configure_jax()

Array = Any  # NumPy's or JAX's


class NaturalHistory(Section):
    """What no measure changes. The defaults are the paper's, for COVID-19 in 2020."""

    # The solver takes daily steps, so no stay may be shorter than one.
    incubation_days: float = Field(default=5, ge=1)
    symptomatic_days: float = Field(default=12, ge=1)
    asymptomatic_days: float = Field(default=9.5, ge=1)
    hospital_days: float = Field(default=10, ge=1)
    quarantine_days: float = Field(default=14, ge=1)
    symptomatic_share: float = Field(default=0.6, gt=0, le=1)
    # Relative to a person with symptoms.
    exposed_infectiousness: float = Field(default=0.5, ge=0)
    asymptomatic_infectiousness: float = Field(default=0.5, ge=0)


class Rates(NamedTuple):
    """What measures change. The last axis is the stage."""

    transmission: Array  # beta: the chance that a contact infects
    contacts: Array  # c: a day
    hospitalisation: Array  # delta_I: of the symptomatic, a day; each is then a confirmed case
    mortality: Array  # mu: of the symptomatic and the hospitalised, a day
    quarantine: Array  # q: the share of contacts that is traced
    quarantined_hospitalisation: Array  # delta_q: of the traced who are infected, a day


class State(NamedTuple):
    """The nine compartments, and a running total that is not one of them."""

    susceptible: Array
    exposed: Array
    symptomatic: Array
    asymptomatic: Array
    quarantined_susceptible: Array
    quarantined_exposed: Array
    hospitalised: Array
    recovered: Array
    dead: Array
    confirmed: Array

    @property
    def population(self) -> Array:
        return sum(self[:-1])

    @property
    def daily_cases(self) -> Array:
        return self.confirmed[..., 1:] - self.confirmed[..., :-1]

    @property
    def daily_deaths(self) -> Array:
        return self.dead[..., 1:] - self.dead[..., :-1]


def first_state(
    susceptible: Array, exposed: Array, symptomatic: Array, asymptomatic: Array, hospitalised: Array
) -> State:
    """Nobody is yet quarantined, recovered or dead."""
    people = susceptible, exposed, symptomatic, asymptomatic, 0, 0, hospitalised, 0, 0, hospitalised
    return State(*jnp.broadcast_arrays(*(jnp.asarray(count, float) for count in people)))


@partial(jax.jit, static_argnames="history")
def solve(start: State, rates: Rates, stage_of_day: Array, history: NaturalHistory) -> State:
    """The state at the start of each day and at the end of the last, along the last axis.

    Each day is one third-order Runge-Kutta step (Bogacki and Shampine, 1989). Diffrax gives the
    same solution, but its gradient more than doubles the time of a fit.
    """

    def advance(state: Array, today: Array) -> tuple[Array, Array]:
        def slope(at: Array) -> Array:
            return jnp.stack(_flows(State(*at), Rates(*today), start.population, history))

        first = slope(state)
        second = slope(state + first / 2)
        third = slope(state + 3 * second / 4)
        state = state + (2 * first + 3 * second + 4 * third) / 9
        return state, state

    _, later = jax.lax.scan(advance, jnp.stack(start), jnp.stack(rates, axis=-1)[stage_of_day])
    return State(*jnp.vstack([jnp.stack(start), later]).T)


def solve_draws(start: State, rates: Rates, stage_of_day: Array, history: NaturalHistory) -> State:
    """`solve` for each entry along the first axis of `start` and `rates`, as NumPy arrays."""
    return State(*map(np.asarray, _solve_each(start, rates, stage_of_day, history)))


@partial(jax.jit, static_argnames="history")
def _solve_each(start: State, rates: Rates, stage_of_day: Array, history: NaturalHistory) -> State:
    return jax.lax.map(lambda draw: solve(*draw, stage_of_day, history), (start, rates))


def infectious_days(
    hospitalisation: Array, mortality: Array, history: NaturalHistory
) -> tuple[Array, Array, Array]:
    """An untraced infection's expected days exposed, asymptomatic and symptomatic.

    Each is weighted by its infectiousness.
    """
    share = history.symptomatic_share
    return (
        history.exposed_infectiousness * history.incubation_days,
        history.asymptomatic_infectiousness * (1 - share) * history.asymptomatic_days,
        share / (1 / history.symptomatic_days + hospitalisation + mortality),
    )


def reproduction_parts(
    states: State, rates: Rates, stage_of_day: np.ndarray, history: NaturalHistory
) -> np.ndarray:
    """(3, ..., days): the exposed, asymptomatic and symptomatic parts that sum to Re."""
    daily = Rates(*(np.asarray(rate)[..., stage_of_day] for rate in rates))
    susceptible = np.asarray(states.susceptible / states.population)[..., :-1]
    infections = daily.transmission * daily.contacts * (1 - daily.quarantine) * susceptible
    durations = infectious_days(daily.hospitalisation, daily.mortality, history)
    return np.stack([infections * days for days in durations])


def stage_means(daily: np.ndarray, stage_of_day: np.ndarray) -> np.ndarray:
    """(..., stages) from (..., days)."""
    means = [daily[..., stage_of_day == stage].mean(axis=-1) for stage in np.unique(stage_of_day)]
    return np.stack(means, axis=-1)


def _flows(now: State, rates: Rates, population: Array, history: NaturalHistory) -> State:
    infectious = (
        history.exposed_infectiousness * now.exposed
        + history.asymptomatic_infectiousness * now.asymptomatic
        + now.symptomatic
    )
    contacted = rates.contacts * infectious * now.susceptible / population
    infected = rates.transmission * contacted
    traced_infected = rates.quarantine * infected
    traced_well = rates.quarantine * (contacted - infected)
    released = now.quarantined_susceptible / history.quarantine_days
    progressed = now.exposed / history.incubation_days
    fell_ill = history.symptomatic_share * progressed
    admitted = rates.hospitalisation * now.symptomatic
    admitted_traced = rates.quarantined_hospitalisation * now.quarantined_exposed
    got_better = now.symptomatic / history.symptomatic_days
    cleared = now.asymptomatic / history.asymptomatic_days
    discharged = now.hospitalised / history.hospital_days
    died_at_home = rates.mortality * now.symptomatic
    died_in_hospital = rates.mortality * now.hospitalised
    return State(
        susceptible=released - infected - traced_well,
        exposed=infected - traced_infected - progressed,
        symptomatic=fell_ill - got_better - admitted - died_at_home,
        asymptomatic=progressed - fell_ill - cleared,
        quarantined_susceptible=traced_well - released,
        quarantined_exposed=traced_infected - admitted_traced,
        hospitalised=admitted + admitted_traced - discharged - died_in_hospital,
        recovered=got_better + cleared + discharged,
        dead=died_at_home + died_in_hospital,
        confirmed=admitted + admitted_traced,
    )
