"""The model, compiled for a study. Data are arguments, so its models and reruns share programs."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from numpyro import handlers

from nowcast.inference import hmc
from nowcast.inference.adaptive import Hierarchy, Posterior, Transform
from nowcast.inference.program import on_device
from nowcast.model.inputs import Array, Inputs, Structure
from nowcast.model.model import renewal_model
from nowcast.studies.renewal.fitting.coordinates import Coordinates, find_coordinates, place

_BATCH = 200

Values = dict[str, np.ndarray]  # by site, draws first


class Program:
    """The model for one set of inputs."""

    def __init__(self, structure: Structure, inputs: Inputs) -> None:
        self._structure, self._inputs = structure, on_device(inputs)
        leaves, tree = jax.tree.flatten(self._inputs)
        shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        self.coordinates = _coordinates(structure, tree, shapes)

    @property
    def posterior(self) -> Posterior:
        coordinates, hierarchy = self.coordinates, None
        if coordinates.groups:
            names, spreads = zip(*coordinates.groups, strict=True)
            hierarchy = Hierarchy(
                np.array([coordinates.block.pack({name: np.ones(())}) for name in names]),
                coordinates.indices(spreads),
                lambda powers, draws: self.place(powers, draws)[1],
            )
        transitions = partial(_transitions, self._structure, coordinates, self._inputs)
        return Posterior(transitions, coordinates.indices(coordinates.softplus), hierarchy)

    def place(self, powers: np.ndarray, positions: np.ndarray) -> tuple[Values, np.ndarray]:
        """The sites' values and the groups' log spreads, at each position."""
        function = partial(_place, self._structure, self.coordinates, self._inputs, powers)
        return _in_batches(function, positions)

    def prior(self, seed: int, count: int) -> Values:
        keys = np.asarray(jax.random.split(jax.random.PRNGKey(seed), count))
        return _in_batches(partial(_prior, self._structure, self._inputs), keys)

    def outcomes(self, values: Values) -> Values:
        """What each draw implies, to the end of the forecast."""
        return _in_batches(partial(_outcomes, self._structure, self._inputs), values)


@cache
def _coordinates(structure: Structure, tree: Any, shapes: tuple[Any, ...]) -> Coordinates:
    return find_coordinates(structure, jax.tree.unflatten(tree, shapes))


def _in_batches(function: Callable[[Any], Any], draws: Any) -> Any:
    """Batches of one size need one compilation, however many draws there are."""
    count = len(jax.tree.leaves(draws)[0])
    batches = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))
    results = [function(jax.tree.map(lambda x, rows=rows: x[rows], draws)) for rows in batches]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


@partial(jax.jit, static_argnums=(0, 1))
def _transitions(
    structure: Structure,
    coordinates: Coordinates,
    inputs: Inputs,
    transform: Transform,
    chains: hmc.Chains,
    moves: hmc.Moves,
) -> hmc.Transitions:
    def potential(draw: Array) -> Array:
        return place(structure, coordinates, inputs, transform.powers, draw).potential

    return hmc.transitions(potential, transform.apply, chains, moves)


@partial(jax.jit, static_argnums=(0, 1))
def _place(
    structure: Structure, coordinates: Coordinates, inputs: Inputs, powers: Array, positions: Array
) -> tuple[Array, Array]:
    return jax.vmap(lambda at: place(structure, coordinates, inputs, powers, at)[1:])(positions)


@partial(jax.jit, static_argnums=0)
def _prior(structure: Structure, inputs: Inputs, keys: Array) -> Array:
    def draw(key: Array) -> Array:
        trace = handlers.trace(handlers.seed(renewal_model, key)).get_trace(structure, inputs)
        sampled = (site for site in trace.values() if site["type"] == "sample")
        return {site["name"]: site["value"] for site in sampled if not site["is_observed"]}

    return jax.vmap(draw)(keys)


@partial(jax.jit, static_argnums=0)
def _outcomes(structure: Structure, inputs: Inputs, values: Array) -> Array:
    def implied(draw: Array) -> Array:
        with handlers.trace() as trace:
            outcome = handlers.substitute(renewal_model, draw)(structure, inputs, forecast=True)
        derived = (site for site in trace.values() if site["type"] == "deterministic")
        return {site["name"]: site["value"] for site in derived} | {
            "rt": outcome.rt,
            "shared_rt_effects": outcome.rt_effects,
            "shared_ratio_effects": outcome.ratio_effects,
            "infections": outcome.infections,
            "expected": outcome.expected[:, 0],
            "ratio": outcome.ratio[:, 0],
            "dispersion": outcome.dispersion[0, 0],
        }

    return jax.vmap(implied)(values)
