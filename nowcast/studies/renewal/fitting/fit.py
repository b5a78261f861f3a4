"""One model of a study, sampled until it meets the convergence standard."""

import time
from dataclasses import dataclass

import numpy as np

from nowcast.inference.adaptive import Adaptation, Transform, laplace_transform
from nowcast.inference.standard import Diagnosis, sample_to_standard
from nowcast.inference.variational import draw_gaussian, fit_gaussian
from nowcast.model.inputs import Inputs
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.fitting.problem import inputs_of, log_level, structure_of
from nowcast.studies.renewal.fitting.program import Program, Values

_LENGTHS = (400, 600, 900, 1200, 2000, 3000, 4500, 6000)
_VARIATIONAL_DRAWS = 2000
_ENDLESS_POPULATION = 1e100
_SOFTPLUS_GUESS = 3.0  # near a half-normal's median


@dataclass(frozen=True)
class Fit:
    design: Design
    values: Values  # of the sampled sites
    outcomes: Values
    diagnosis: Diagnosis | None = None  # of HMC
    log_weights: np.ndarray | None = None  # of a variational fit's draws

    @property
    def fault(self) -> str | None:
        return self.diagnosis.fault(self.design.settings.sampler) if self.diagnosis else None

    def under(self, inputs: Inputs) -> Values:
        """What the same draws imply in other circumstances."""
        return Program(structure_of(self.design), inputs).outcomes(self.values)


def fit_model(design: Design, rng: np.random.Generator) -> Fit:
    program = Program(structure_of(design), inputs_of(design))
    posterior, transform = program.posterior, _first_transform(design, program)
    if design.model.method == "variational":
        transform = fit_gaussian(posterior, transform, rng)
        draws, log_weights = draw_gaussian(posterior, transform, _VARIATIONAL_DRAWS, rng)
        values, _ = program.place(transform.powers, draws)
        return Fit(design, values, program.outcomes(values), log_weights=log_weights)

    adaptation, standard = Adaptation(posterior, transform, rng), design.settings.sampler

    def summarise(draws: np.ndarray) -> tuple[tuple[Values, Values], np.ndarray]:
        values, _ = program.place(adaptation.transform.powers, draws)
        outcomes = program.outcomes(values)
        return (values, outcomes), _watched(design, values, outcomes)

    # Processor time, so that a busy machine gives the same result.
    deadline = time.process_time() + standard.time_limit_seconds
    summary, diagnosis, *_ = sample_to_standard(
        adaptation.attempts(), summarise, standard, _LENGTHS, lambda: time.process_time() > deadline
    )
    return Fit(design, *summary, diagnosis)


def sample_prior(design: Design, count: int = 1000) -> Fit:
    program = Program(structure_of(design), inputs_of(design))
    values = program.prior(design.settings.seed, count)
    return Fit(design, values, program.outcomes(values))


def _first_transform(design: Design, program: Program) -> Transform:
    level = log_level(design)
    mean_seeds = np.log(design.settings.transmission.mean_seeds)
    softplus = dict.fromkeys(program.coordinates.softplus, np.array(_SOFTPLUS_GUESS))
    start = program.coordinates.block.pack(
        softplus | {"ratio": np.zeros(()), "seeds": level, "mean_seeds": mean_seeds}
    )
    # At the priors' centres everyone is soon infected, and the counts then give no direction.
    inputs = inputs_of(design)
    endless = inputs.transmission._replace(population=np.full(len(level), _ENDLESS_POPULATION))
    undepleted = Program(structure_of(design), inputs._replace(transmission=endless))
    guess = laplace_transform(undepleted.posterior, start).centre
    return laplace_transform(program.posterior, guess)


def _watched(design: Design, values: Values, outcomes: Values) -> np.ndarray:
    """Every parameter, and Rt and infections weekly to the last day: (quantities, draws)."""
    days_before = design.last[:, None] - np.arange(design.dates.shape[1])
    weekly = (days_before >= 0) & (days_before % 7 == 0)
    columns = [value.reshape(len(value), -1) for value in values.values()]
    return np.hstack([*columns, outcomes["rt"][:, weekly], outcomes["infections"][:, weekly]]).T
