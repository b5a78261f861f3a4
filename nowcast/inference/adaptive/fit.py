"""The renewal model under the adaptive transform: sampled to the standard, or approximated."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nowcast.config.model import SamplerSettings
from nowcast.inference.adaptive.program import Program, Values
from nowcast.inference.adaptive.transform import Adaptation, Transform, laplace_transform
from nowcast.inference.adaptive.variational import draw_gaussian, fit_gaussian
from nowcast.inference.standard import Diagnosis, sample_to_standard
from nowcast.model.specification import Specification

_LENGTHS = (400, 600, 900, 1200, 2000, 3000, 4500, 6000)
_VARIATIONAL_DRAWS = 2000
_ENDLESS_POPULATION = 1e100
_SOFTPLUS_GUESS = 3.0  # near a half-normal's median


class Draws(NamedTuple):
    values: Values  # of the sampled sites
    outcomes: Values  # the fields of `Outcome`, and the deterministic sites
    diagnosis: Diagnosis | None = None  # of HMC
    log_weights: np.ndarray | None = None  # of a variational fit's draws


def sample(
    specification: Specification,
    guess: Values,
    watched: Callable[[Values, Values], np.ndarray],
    standard: SamplerSettings,
    rng: np.random.Generator,
) -> Draws:
    """`watched(values, outcomes)` must meet the standard, and is shaped (quantities, draws)."""
    program = Program(specification)
    adaptation = Adaptation(program.posterior, _first_transform(specification, guess), rng)

    def summarise(draws: np.ndarray) -> tuple[tuple[Values, Values], np.ndarray]:
        values, _ = program.place(adaptation.transform.powers, draws)
        outcomes = program.outcomes(values)
        return (values, outcomes), watched(values, outcomes)

    # Processor time, so that a busy machine gives the same result.
    deadline = time.process_time() + standard.time_limit_seconds
    summary, diagnosis, *_ = sample_to_standard(
        adaptation.attempts(), summarise, standard, _LENGTHS, lambda: time.process_time() > deadline
    )
    return Draws(*summary, diagnosis)


def approximate(specification: Specification, guess: Values, rng: np.random.Generator) -> Draws:
    program = Program(specification)
    transform = fit_gaussian(program.posterior, _first_transform(specification, guess), rng)
    draws, log_weights = draw_gaussian(program.posterior, transform, _VARIATIONAL_DRAWS, rng)
    values, _ = program.place(transform.powers, draws)
    return Draws(values, program.outcomes(values), log_weights=log_weights)


def _first_transform(specification: Specification, guess: Values) -> Transform:
    """From a guess at some of the sites, in their coordinates."""
    program, transmission = Program(specification), specification.transmission
    softplus = dict.fromkeys(program.coordinates.softplus, np.array(_SOFTPLUS_GUESS))
    start = program.coordinates.block.pack(softplus | guess)
    # At the priors' centres everyone is soon infected, and the counts then give no direction.
    endless = transmission._replace(
        population=np.full_like(transmission.population, _ENDLESS_POPULATION)
    )
    undepleted = Program(specification._replace(transmission=endless))
    return laplace_transform(
        program.posterior, laplace_transform(undepleted.posterior, start).centre
    )
