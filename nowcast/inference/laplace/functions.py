"""The model's functions that are compiled, and the shapes of their arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nowcast.inference import hmc
from nowcast.inference.laplace import terms
from nowcast.inference.laplace.mode import Terms
from nowcast.inference.laplace.whitening import Whitening, example_whitening, unwhiten
from nowcast.inference.sampler import standstill
from nowcast.inference.sites import Sites
from nowcast.model.specification import Array, Outcome, Specification


def with_examples(
    sites: Sites, specification: Specification, outcome_batch: int
) -> dict[str, tuple[Callable[..., Any], tuple[Any, ...]]]:
    """Each function by name, with arguments of the shapes that it will be called with."""
    latents, scales = np.zeros(sites.latents.size), np.zeros(sites.scales.size)
    whitening = example_whitening(len(latents), sites.effect_count, len(scales))
    position = np.zeros((hmc.CHAINS, latents.size + scales.size))
    draws = np.zeros((outcome_batch, position.shape[1] + sites.future.size))
    examples: dict[Callable[..., Any], tuple[Any, ...]] = {
        transitions: (whitening, *standstill(position)),
        linearise: (latents,),
        outcomes: (draws,),
        term_values: (latents,),
    }
    return {
        function.__name__: (partial(function, sites), (specification, *arguments))
        for function, arguments in examples.items()
    }


def term_values(sites: Sites, specification: Specification, latents: Array) -> Array:
    return terms.read_terms(sites, specification, latents).value


def linearise(sites: Sites, specification: Specification, latents: Array) -> tuple[Terms, Array]:
    def values(at: Array) -> tuple[Array, Terms]:
        read = terms.read_terms(sites, specification, at)
        return read.value, read

    jacobian, read = jax.jacfwd(values, has_aux=True)(latents)
    return read, jacobian


def transitions(
    sites: Sites,
    specification: Specification,
    whitening: Whitening,
    chains: hmc.Chains,
    moves: hmc.Moves,
) -> hmc.Transitions:
    def potential(draw: Array) -> Array:
        return terms.potential(sites, specification, *jnp.split(draw, [sites.latents.size]))

    def transform(position: Array) -> tuple[Array, Array]:
        latents, scales, log_jacobian = unwhiten(whitening, position)
        return jnp.concatenate([latents, scales]), log_jacobian

    return hmc.transitions(potential, transform, chains, moves)


def outcomes(sites: Sites, specification: Specification, draws: Array) -> Outcome:
    return jax.vmap(partial(terms.outcome, sites, specification))(draws)
