"""The priors and the likelihood, as a NumPyro model."""

from dataclasses import dataclass
from typing import Literal

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions.transforms import SigmoidTransform
from scipy.special import logit

from nowcast.methods.compartments.equations import (
    Array,
    NaturalHistory,
    Rates,
    State,
    first_state,
    infectious_days,
    solve,
)
from nowcast.model.counts import Counts

Errors = Literal["negative_binomial", "gaussian"]

# Keeps the logarithm of an expected count finite once an epidemic has died out.
LEAST_EXPECTED = 1e-6


@dataclass(frozen=True)
class StagedEpidemic:
    """What is fitted."""

    counts: np.ndarray  # (2, days): cases and deaths; NaN where there is none
    stage_of_day: np.ndarray
    tracing: np.ndarray  # for each stage, whether contacts were quarantined
    population: float
    hospitalised: float = 0  # on the first day
    history: NaturalHistory = NaturalHistory()  # noqa: RUF009 (it is frozen)
    errors: Errors = "negative_binomial"


def staged_model(epidemic: StagedEpidemic) -> None:
    start, rates, noise = sample_parameters(epidemic)
    expected = expected_counts(solve(start, rates, epidemic.stage_of_day, epidemic.history))
    if epidemic.errors == "gaussian":
        likelihood = dist.Normal(expected, noise, validate_args=False)
    else:
        likelihood = Counts(expected, noise, 0.0)
    observed = likelihood.mask(np.isfinite(epidemic.counts))
    numpyro.sample("counts", observed, obs=np.nan_to_num(epidemic.counts))


def sample_parameters(epidemic: StagedEpidemic) -> tuple[State, Rates, Array]:
    """The first state, the rates, and each signal's noise: an sd, or a coefficient of variation."""
    gaussian = epidemic.errors == "gaussian"
    scale = np.nanstd(epidemic.counts, axis=1, keepdims=True) if gaussian else np.ones((2, 1))
    noise = numpyro.sample("noise", dist.LogNormal(np.log(scale / 4), 1))
    return _sample_start(epidemic), _sample_rates(epidemic), noise


def expected_counts(states: State) -> Array:
    """(..., 2, days): cases and deaths."""
    return jnp.stack([states.daily_cases, states.daily_deaths], axis=-2).clip(0) + LEAST_EXPECTED


def _sample_start(epidemic: StagedEpidemic) -> State:
    first_week = max(np.nansum(epidemic.counts[0, :7]), 1)
    exposed = numpyro.sample("exposed", dist.LogNormal(np.log(3 * first_week), 2))
    symptomatic, asymptomatic = exposed * numpyro.sample(
        "infectious_per_exposed", dist.LogNormal(np.log([0.5, 0.35]), 0.5)
    )
    susceptible = epidemic.population - exposed - symptomatic - asymptomatic - epidemic.hospitalised
    return first_state(susceptible, exposed, symptomatic, asymptomatic, epidemic.hospitalised)


def _sample_rates(epidemic: StagedEpidemic) -> Rates:
    """The data fix Re far better than beta or c, so Re is sampled and they are derived."""
    stages, traced = len(epidemic.tracing), np.flatnonzero(epidemic.tracing)
    reproduction = numpyro.sample("reproduction", dist.LogNormal(np.full(stages, np.log(1.2)), 0.8))
    harmless = numpyro.sample("harmless_contacts", dist.LogNormal(np.full(stages, np.log(10)), 0.4))
    hospitalisation = numpyro.sample("hospitalisation", _logit_normal(0.05, 1, stages))
    mortality = numpyro.sample("mortality", _logit_normal(0.002, 1.5, stages))
    quarantine = quarantined_hospitalisation = jnp.zeros(stages)
    if traced.size:
        share = numpyro.sample("quarantine", _logit_normal(0.5, 1.2, traced.size))
        quarantine = quarantine.at[traced].set(share)
        # Once tracing has begun, those in quarantine must leave it even if tracing stops.
        later = stages - traced[0]
        rate = numpyro.sample("quarantined_hospitalisation", _logit_normal(0.1, 0.7, later))
        quarantined_hospitalisation = quarantined_hospitalisation.at[traced[0] :].set(rate)
    days = sum(infectious_days(hospitalisation, mortality, epidemic.history))
    infecting = reproduction / (days * (1 - quarantine))
    contacts = infecting + harmless
    return Rates(
        infecting / contacts,
        contacts,
        hospitalisation,
        mortality,
        quarantine,
        quarantined_hospitalisation,
    )


def _logit_normal(median: float, sd: float, size: int) -> dist.Distribution:
    normal = dist.Normal(np.full(size, logit(median)), sd)
    return dist.TransformedDistribution(normal, SigmoidTransform())
