"""One model of a study, sampled until it meets the convergence standard."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from nowcast.inference.adaptive.fit import approximate, sample
from nowcast.inference.adaptive.program import Program, Values
from nowcast.inference.standard import Diagnosis
from nowcast.model.specification import Specification
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.specification import first_guess, specify


@dataclass(frozen=True)
class Fit:
    design: Design
    values: Values  # of the sampled sites
    outcomes: Values  # with no axis for the study's one signal
    diagnosis: Diagnosis | None = None  # of HMC
    log_weights: np.ndarray | None = None  # of a variational fit's draws

    @property
    def fault(self) -> str | None:
        return self.diagnosis.fault(self.design.settings.sampler) if self.diagnosis else None

    def under(self, specification: Specification) -> Values:
        """What the same draws imply in other circumstances."""
        return _one_signal(Program(specification).outcomes(self.values))


def fit_model(design: Design, rng: np.random.Generator) -> Fit:
    specification, guess = specify(design), first_guess(design)
    if design.model.method == "variational":
        draws = approximate(specification, guess, rng)
    else:
        draws = sample(
            specification, guess, partial(_watched, design), design.settings.sampler, rng
        )
    return Fit(design, *draws._replace(outcomes=_one_signal(draws.outcomes)))


def sample_prior(design: Design, count: int = 1000) -> Fit:
    program = Program(specify(design))
    values = program.prior(design.settings.seed, count)
    return Fit(design, values, _one_signal(program.outcomes(values)))


def _one_signal(outcomes: Values) -> Values:
    by_signal = ("expected", "ratio", "dispersion", "mean_counts")
    return outcomes | {name: outcomes[name][:, :, 0] for name in by_signal}


def _watched(design: Design, values: Values, outcomes: Values) -> np.ndarray:
    """Every parameter, and Rt and infections weekly to the last day: (quantities, draws)."""
    days_before = design.last[:, None] - np.arange(design.dates.shape[1])
    weekly = (days_before >= 0) & (days_before % 7 == 0)
    columns = [value.reshape(len(value), -1) for value in values.values()]
    return np.hstack([*columns, outcomes["rt"][:, weekly], outcomes["infections"][:, weekly]]).T
