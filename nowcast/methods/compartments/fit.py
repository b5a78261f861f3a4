"""Sample the staged model's posterior, under the adaptive transform."""

import logging
from dataclasses import dataclass
from functools import partial

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro import handlers
from numpyro.infer import init_to_median
from numpyro.infer.util import constrain_fn, potential_energy, unconstrain_fn
from pydantic import Field

from nowcast.config.model import SamplerSettings
from nowcast.config.section import Section
from nowcast.inference import hmc
from nowcast.inference.adaptive.transform import Adaptation, Posterior, Transform, laplace_transform
from nowcast.inference.standard import Diagnosis, sample_to_standard
from nowcast.methods.compartments.equations import (
    Array,
    Rates,
    State,
    reproduction_parts,
    solve_draws,
    stage_means,
)
from nowcast.methods.compartments.model import StagedEpidemic, sample_parameters, staged_model
from nowcast.methods.counts import UnsuitableSeries, require_usable

log = logging.getLogger(__name__)

STANDARD = SamplerSettings()
_MODE_SEARCHES = 5  # since a poor guess can end on a lesser peak
_LEAST_STAGE_DAYS = 7


class Sampling(Section):
    """Batches of draws are added until the chains have mixed, or `batches` are taken."""

    chains: int = Field(default=4, ge=2, le=16)
    draws: int = Field(default=300, ge=20)  # from each chain, in each batch
    batches: int = Field(default=12, ge=1)


@dataclass(frozen=True)
class StagedFit:
    """The first axis of each array is the draw."""

    epidemic: StagedEpidemic
    start: State
    rates: Rates
    noise: np.ndarray  # (draws, 2, 1): the dispersion, or the sd, of cases and of deaths
    states: State
    diagnosis: Diagnosis  # of every sampled parameter and each stage's Re

    @property
    def fault(self) -> str | None:
        return self.diagnosis.fault(STANDARD)

    def reproduction_parts(self) -> np.ndarray:
        epidemic = self.epidemic
        return reproduction_parts(self.states, self.rates, epidemic.stage_of_day, epidemic.history)


def fit_stages(epidemic: StagedEpidemic, sampling: Sampling, seed: int) -> StagedFit:
    _require_enough(epidemic)
    prior = partial(sample_parameters, epidemic)
    guess, unravel = ravel_pytree(jax.jit(partial(_prior_medians, epidemic))())

    def potential(draw: Array) -> Array:
        return potential_energy(staged_model, (epidemic,), {}, unravel(draw))

    @jax.jit
    def transitions(transform: Transform, chains: hmc.Chains, moves: hmc.Moves) -> hmc.Transitions:
        return hmc.transitions(potential, transform.apply, chains, moves)

    @jax.jit
    @jax.vmap
    def parameters(draw: Array) -> tuple[State, Rates, Array]:
        return handlers.substitute(prior, constrain_fn(prior, (), {}, unravel(draw)))()

    def summarise(draws: np.ndarray) -> tuple[tuple[State, Rates, np.ndarray, State], np.ndarray]:
        start, rates, noise = jax.tree.map(np.asarray, parameters(draws))
        states = solve_draws(start, rates, epidemic.stage_of_day, epidemic.history)
        parts = reproduction_parts(states, rates, epidemic.stage_of_day, epidemic.history)
        means = stage_means(parts.sum(axis=0), epidemic.stage_of_day)
        return (start, rates, noise, states), np.hstack([draws, means]).T

    log.info("Fitting %d parameters", len(guess))
    rng, posterior = np.random.default_rng(seed), Posterior(transitions, chains=sampling.chains)
    guesses = np.asarray(guess) + rng.normal(0, 0.3, (_MODE_SEARCHES, len(guess)))
    adaptation = Adaptation(posterior, laplace_transform(posterior, *guesses), rng)
    lengths = [sampling.draws * batch for batch in range(1, sampling.batches + 1)]
    sampled = sample_to_standard(adaptation.attempts(), summarise, STANDARD, lengths, lambda: False)
    return StagedFit(epidemic, *sampled.summary, sampled.diagnosis)


def _prior_medians(epidemic: StagedEpidemic) -> dict[str, Array]:
    """On the sampler's unconstrained scale."""
    prior = partial(sample_parameters, epidemic)
    medians = handlers.substitute(handlers.seed(prior, 0), substitute_fn=init_to_median)
    sites = handlers.trace(medians).get_trace()
    return unconstrain_fn(prior, (), {}, {name: site["value"] for name, site in sites.items()})


def _require_enough(epidemic: StagedEpidemic) -> None:
    for name, counts in zip(("cases", "deaths"), epidemic.counts, strict=True):
        seen = counts[np.isfinite(counts)]
        require_usable(seen, f"the daily {name} series", 2 * _LEAST_STAGE_DAYS, varying=True)
    if np.nansum(epidemic.counts[0]) >= epidemic.population:
        raise UnsuitableSeries("there are more cases than people; check the population")
    days = np.bincount(epidemic.stage_of_day, np.isfinite(epidemic.counts[0]))
    for stage in np.flatnonzero(days < _LEAST_STAGE_DAYS):
        raise UnsuitableSeries(
            f"stage {stage + 1} has cases for {days[stage]:.0f} days, "
            f"and {_LEAST_STAGE_DAYS} are needed"
        )
