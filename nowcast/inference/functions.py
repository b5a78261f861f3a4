"""The model's functions that are compiled, and the shapes of their arguments."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from nowcast.inference import hmc, terms
from nowcast.inference.mode import Terms
from nowcast.inference.sampler import standstill
from nowcast.inference.sites import Sites
from nowcast.inference.whitening import Whitening, example_whitening, unwhiten
from nowcast.model.inputs import Array, Inputs, Outcome, Structure


def with_examples(
    structure: Structure, sites: Sites, inputs: Inputs, outcome_batch: int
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
        function.__name__: (partial(function, structure, sites), (inputs, *arguments))
        for function, arguments in examples.items()
    }


def term_values(structure: Structure, sites: Sites, inputs: Inputs, latents: Array) -> Array:
    return terms.read_terms(structure, sites, inputs, latents).value


def linearise(
    structure: Structure, sites: Sites, inputs: Inputs, latents: Array
) -> tuple[Terms, Array]:
    def values(at: Array) -> tuple[Array, Terms]:
        read = terms.read_terms(structure, sites, inputs, at)
        return read.value, read

    jacobian, read = jax.jacfwd(values, has_aux=True)(latents)
    return read, jacobian


def transitions(
    structure: Structure,
    sites: Sites,
    inputs: Inputs,
    whitening: Whitening,
    chains: hmc.Chains,
    moves: hmc.Moves,
) -> hmc.Transitions:
    def potential(draw: Array) -> Array:
        return terms.potential(structure, sites, inputs, *jnp.split(draw, [sites.latents.size]))

    def transform(position: Array) -> tuple[Array, Array]:
        latents, scales, log_jacobian = unwhiten(whitening, position)
        return jnp.concatenate([latents, scales]), log_jacobian

    return hmc.transitions(potential, transform, chains, moves)


def outcomes(structure: Structure, sites: Sites, inputs: Inputs, draws: Array) -> Outcome:
    return jax.vmap(partial(terms.outcome, structure, sites, inputs))(draws)
