"""The model, compiled. Data are arguments, so the models and reruns of a study share programs."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np
from numpyro import handlers

from nowcast.inference import hmc
from nowcast.inference.adaptive.coordinates import Coordinates, find_coordinates, place
from nowcast.inference.adaptive.transform import Hierarchy, Posterior, Transform
from nowcast.inference.runtime import on_device
from nowcast.model.model import renewal_model
from nowcast.model.specification import Array, Specification

_BATCH = 200

Values = dict[str, np.ndarray]  # by site, draws first


class Program:
    """The model for one specification."""

    def __init__(self, specification: Specification) -> None:
        self._specification = on_device(specification)
        leaves, tree = jax.tree.flatten(self._specification)
        shapes = tuple(jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) for leaf in leaves)
        self.coordinates = _coordinates(tree, shapes)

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
        transitions = partial(_transitions, coordinates, self._specification)
        return Posterior(transitions, coordinates.indices(coordinates.softplus), hierarchy)

    def place(self, powers: np.ndarray, positions: np.ndarray) -> tuple[Values, np.ndarray]:
        """The sites' values and the groups' log spreads, at each position."""
        function = partial(_place, self.coordinates, self._specification, powers)
        return _in_batches(function, positions)

    def prior(self, seed: int, count: int) -> Values:
        keys = np.asarray(jax.random.split(jax.random.PRNGKey(seed), count))
        return _in_batches(partial(_prior, self._specification), keys)

    def outcomes(self, values: Values) -> Values:
        """What each draw implies, to the end of the forecast."""
        return _in_batches(partial(_outcomes, self._specification), values)


@cache
def _coordinates(tree: Any, shapes: tuple[Any, ...]) -> Coordinates:
    return find_coordinates(jax.tree.unflatten(tree, shapes))


def _in_batches(function: Callable[[Any], Any], draws: Any) -> Any:
    """Batches of one size need one compilation, however many draws there are."""
    count = len(jax.tree.leaves(draws)[0])
    batches = np.resize(np.arange(count), (-(-count // _BATCH), _BATCH))
    results = [function(jax.tree.map(lambda x, rows=rows: x[rows], draws)) for rows in batches]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[:count], *results)


@partial(jax.jit, static_argnums=0)
def _transitions(
    coordinates: Coordinates,
    specification: Specification,
    transform: Transform,
    chains: hmc.Chains,
    moves: hmc.Moves,
) -> hmc.Transitions:
    def potential(draw: Array) -> Array:
        return place(coordinates, specification, transform.powers, draw).potential

    return hmc.transitions(potential, transform.apply, chains, moves)


@partial(jax.jit, static_argnums=0)
def _place(
    coordinates: Coordinates, specification: Specification, powers: Array, positions: Array
) -> tuple[Array, Array]:
    return jax.vmap(lambda at: place(coordinates, specification, powers, at)[1:])(positions)


@jax.jit
def _prior(specification: Specification, keys: Array) -> Array:
    def draw(key: Array) -> Array:
        trace = handlers.trace(handlers.seed(renewal_model, key)).get_trace(specification)
        sampled = (site for site in trace.values() if site["type"] == "sample")
        return {site["name"]: site["value"] for site in sampled if not site["is_observed"]}

    return jax.vmap(draw)(keys)


@jax.jit
def _outcomes(specification: Specification, values: Array) -> Array:
    def implied(draw: Array) -> Array:
        with handlers.trace() as trace:
            outcome = handlers.substitute(renewal_model, draw)(specification, forecast=True)
        derived = (site for site in trace.values() if site["type"] == "deterministic")
        return outcome._asdict() | {site["name"]: site["value"] for site in derived}

    return jax.vmap(implied)(values)
