"""The coordinates in which the papers' priors are sampled. None changes the posterior.

- A gamma or half-normal site is a softplus: linear above a threshold, and exponential below it. A
  logarithm would bend the straight ridges along which effects trade off, and leave a very long
  tail toward zero.
- Seed infections are sampled as the later size of the epidemic that they grow into.
- Under a logit link, R0 is sampled as the typical Rt that it leads to.
- A group is sampled anywhere from centred to non-centred, whichever warm-up finds rounder.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.infer.util import log_density

from nowcast.inference.sites import Block
from nowcast.model.model import renewal_model
from nowcast.model.specification import Array, LogitRatio, Specification

_GAMMA_THRESHOLD = 0.03
_HALF_NORMAL_THRESHOLD = 0.2  # of its scale

Site = dict[str, Any]


@dataclass(frozen=True)
class Coordinates:
    block: Block
    groups: tuple[tuple[str, str], ...]  # each group's site, and the site of its spread
    softplus: tuple[str, ...]  # the sites that turn a corner

    def indices(self, names: Iterable[str]) -> np.ndarray:
        return np.flatnonzero(self.block.pack(dict.fromkeys(names, np.ones(()))))


class Placed(NamedTuple):
    potential: Array  # the negative log density of the position
    values: dict[str, Array]  # by site
    log_spreads: Array  # (groups,)


def find_coordinates(specification: Specification) -> Coordinates:
    shapes, groups, softplus = [], [], []

    def note(site: Site) -> Array:
        if not _is_latent(site):
            return None
        shapes.append((site["name"], site["fn"].shape()))
        if "scale" in site["infer"]:
            groups.append((site["name"], site["infer"]["scale"]))
        if isinstance(site["fn"], dist.Gamma | dist.HalfNormal):
            softplus.append(site["name"])
        return jnp.ones(site["fn"].shape())

    model = handlers.substitute(renewal_model, substitute_fn=note)
    jax.eval_shape(lambda given: model(given).rt, specification)
    if isinstance(specification.signals.ratio, LogitRatio):
        softplus.append("ratio")  # its link turns a corner of the same shape
    return Coordinates(Block(tuple(shapes)), tuple(groups), tuple(softplus))


def place(
    coordinates: Coordinates, specification: Specification, powers: Array, position: Array
) -> Placed:
    """What a position stands for. Each group is in units of its spread raised to its power."""
    free = coordinates.block.unpack(position)
    power_of = {name: powers[i] for i, (name, _) in enumerate(coordinates.groups)}
    values, thresholds, log_jacobians, log_spreads = {}, {}, [], []

    def constrain(site: Site) -> Array:
        if not _is_latent(site):
            return None
        name, prior, hints = site["name"], site["fn"], site["infer"]
        if isinstance(prior, dist.Exponential):
            log_slope = free[name] - hints.get("log_growth", 0.0)
            value = jnp.exp(log_slope)
        elif isinstance(prior, dist.Gamma | dist.HalfNormal):
            is_gamma = isinstance(prior, dist.Gamma)
            thresholds[name] = (
                _GAMMA_THRESHOLD if is_gamma else _HALF_NORMAL_THRESHOLD * prior.scale
            )
            value = thresholds[name] * jax.nn.softplus(free[name])
            log_slope = jax.nn.log_sigmoid(free[name])
        elif "log_factor" in hints and specification.structure.rt_limit is not None:
            # Under a log link R0's ridge is straight already, and it is a group like any other.
            log_slope = jnp.log(prior.loc) + free[name] - hints["log_factor"]
            value = jnp.exp(log_slope)
            log_spreads.append(jnp.zeros(()))
        elif name in power_of:
            # Below its spread's threshold a group is non-centred at any power: no funnel is left.
            log_spread = jnp.log(jnp.hypot(prior.scale, thresholds.get(hints["scale"], 0.0)))
            log_unit = jnp.log(prior.scale) - (1 - power_of[name]) * log_spread
            log_slope = jnp.broadcast_to(log_unit, free[name].shape)
            value = prior.loc + jnp.exp(log_slope) * free[name]
            log_spreads.append(log_spread.mean())
        else:
            value, log_slope = prior.loc + free[name], 0.0
        values[name] = value
        log_jacobians.append(jnp.sum(log_slope))
        return value

    model = handlers.substitute(renewal_model, substitute_fn=constrain)
    density, _ = log_density(model, (specification,), {}, {})
    return Placed(-density - sum(log_jacobians), values, jnp.array(log_spreads))


def _is_latent(site: Site) -> bool:
    return site["type"] == "sample" and not site["is_observed"]
