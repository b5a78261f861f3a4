"""A transform that warm-up learns, for posteriors that are too far from normal to whiten.

    u = centre + factor z,        x = u + bend softplus(u[bent])

It starts from the curvature at the mode, and is then refitted to the chains' draws and gradients.
Where one coordinate turns a corner, `bend` lets those that trade off against it turn with it. No
coordinate both follows and is followed, so the Jacobian is constant.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from nowcast.errors import NowcastError
from nowcast.inference.hmc import CHAINS, Chains, Moves, Transitions
from nowcast.inference.sampler import Sampler, Tuning, standstill
from nowcast.inference.standard import diverges
from nowcast.model.specification import Array

_WINDOWS = (30, 40, 80, 120)  # transitions before each refit
_LAST_WINDOW = 80  # which settles the step size
_WINDOW_ACCEPTANCE = 0.8
_ACCEPTANCES = (0.96, 0.98, 0.995)  # each tried if the one before left divergences
_FIRST_STEP_SIZE = 0.1
_POWERS = (0.0, 0.25, 0.5, 0.75, 1.0)
_PAST_THE_CORNER = 1.5  # above this, softplus is nearly straight


class Transform(NamedTuple):
    centre: np.ndarray  # (dimensions,)
    factor: np.ndarray  # (dimensions, dimensions)
    bent: np.ndarray  # the indices of the coordinates that turn a corner
    bend: np.ndarray  # (dimensions, bent)
    # (groups,): a group's x is in units of its spread to this power, so 1 is non-centred.
    powers: np.ndarray

    def apply(self, position: Array) -> tuple[Array, float]:
        """x at z, along the last axis, and the log of the Jacobian up to a constant."""
        straight = self.centre + position @ self.factor.T
        softplus = straight.__array_namespace__().logaddexp(0.0, straight[..., self.bent])
        return straight + softplus @ self.bend.T, 0.0


class Hierarchy(NamedTuple):
    """The groups of coordinates that each share a sampled spread."""

    members: np.ndarray  # (groups, dimensions): one or zero
    spreads: np.ndarray  # the indices of the spreads' own coordinates
    log_spreads: Callable[[np.ndarray, np.ndarray], np.ndarray]  # (draws, groups), of powers and x


class Posterior(NamedTuple):
    transitions: Callable[[Transform, Chains, Moves], Transitions]
    bent: np.ndarray = np.zeros(0, int)
    hierarchy: Hierarchy | None = None
    chains: int = CHAINS


def evaluate(
    posterior: Posterior, transform: Transform, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The potential and its gradient at each row of z."""
    count, size = positions.shape
    padded = np.resize(positions, (-(-count // posterior.chains), posterior.chains, size))
    found = [posterior.transitions(transform, *standstill(rows)).chains for rows in padded]
    potentials = np.concatenate([np.asarray(one.potential) for one in found])
    gradients = np.concatenate([np.asarray(one.gradient) for one in found])
    return potentials[:count], gradients[:count]


def laplace_transform(posterior: Posterior, *guesses: np.ndarray) -> Transform:
    """The best mode found from the guesses at x, and its curvature.

    The groups' spreads are held, as their joint mode misleads.
    """
    size, hierarchy, bent = len(guesses[0]), posterior.hierarchy, posterior.bent
    free = ~np.isin(np.arange(size), hierarchy.spreads if hierarchy else [])
    powers = np.full(len(hierarchy.members) if hierarchy else 0, 0.5)
    identity = Transform(np.zeros(size), np.eye(size), bent, np.zeros((size, len(bent))), powers)

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        potential, gradient = evaluate(posterior, identity, position[None])
        # A finite wall makes the line search step back, where infinity would end it.
        return min(potential[0], 1e12), np.nan_to_num(gradient[0]) * free

    search = partial(minimize, objective, jac=True, method="L-BFGS-B", options={"maxcor": 50})
    mode = min(map(search, guesses), key=lambda found: found.fun)
    if mode.fun >= 1e12:
        raise NowcastError("the model gives these counts no chance; check its priors and ratios")
    nudge = 1e-5
    nudged = mode.x + nudge * np.eye(size + 1, size, -1)
    _, gradients = evaluate(posterior, identity, nudged)
    hessian = (gradients[1:] - gradients[0]) / nudge
    curvatures, directions = eigh((hessian + hessian.T) / 2)
    factor = directions / np.sqrt(np.abs(curvatures).clip(0.1))
    return identity._replace(centre=mode.x, factor=factor)


class Adaptation:
    """Warm-up, which leaves in `transform` the one that the latest attempt samples under."""

    def __init__(
        self, posterior: Posterior, transform: Transform, rng: np.random.Generator
    ) -> None:
        self._posterior, self.transform, self._rng = posterior, transform, rng

    def attempts(self) -> Iterator[Sampler]:
        """A warmed-up sampler; then, for as long as the last diverges, one with smaller steps."""
        shape = (self._posterior.chains, len(self.transform.centre))
        sampler = self._sampler(self._rng.standard_normal(shape) / 2, np.pi / 2, _FIRST_STEP_SIZE)
        windows: tuple[int, ...] = _WINDOWS
        for acceptance in _ACCEPTANCES:
            for length in windows:
                sampler.tuning = sampler.tuning._replace(acceptance=_WINDOW_ACCEPTANCE)
                position, trajectory = self._refit(sampler.warm_up(length)[:, length // 5 :])
                sampler = self._sampler(position, trajectory, sampler.step_size)
            sampler.tuning = sampler.tuning._replace(acceptance=acceptance)
            sampler.warm_up(_LAST_WINDOW)
            yield sampler
            if not diverges(sampler):
                return
            windows = _WINDOWS[-1:]

    def _sampler(self, position: np.ndarray, trajectory: float, step_size: float) -> Sampler:
        kernel = partial(self._posterior.transitions, self.transform)
        tuning = Tuning(_WINDOW_ACCEPTANCE, trajectory, jitter=0.5, lengthening=1.4)
        try:
            return Sampler(kernel, position, tuning, step_size, self._rng)
        except FloatingPointError as error:
            raise NowcastError(str(error)) from None

    def _refit(self, by_chain: np.ndarray) -> tuple[np.ndarray, float]:
        """Fit the transform to draws of x. Returns the chains' z under it, and a trajectory."""
        draws = by_chain.swapaxes(0, 1).reshape(-1, by_chain.shape[2])
        transform, draws = _recentre(self._posterior.hierarchy, self.transform, draws)
        draws, bend = _straighten(draws, transform.bent)
        transform = transform._replace(centre=draws.mean(axis=0), bend=bend)
        positions = np.linalg.solve(transform.factor, (draws - transform.centre).T).T
        _, gradients = evaluate(self._posterior, transform, positions)
        # Shrunk toward the present transform, since there may be fewer draws than dimensions.
        prior = np.eye(len(transform.centre)) * 5 / len(draws)
        spread, steepness = (np.cov(rows.T) + prior for rows in (positions, gradients))
        # The factor under which draws and gradients have one covariance: exact for a normal.
        root = np.linalg.cholesky(spread)
        squares, directions = eigh(root.T @ steepness @ root)
        change = root @ directions / squares**0.25
        self.transform = transform._replace(factor=transform.factor @ change)
        # A quarter orbit along the widest of the model's own coordinates.
        widths = draws.std(axis=0) / np.linalg.norm(self.transform.factor, axis=1)
        last = np.linalg.solve(change, positions[-len(by_chain) :].T).T
        return last, np.pi / 2 * max(widths.max(), 1)


def _recentre(
    hierarchy: Hierarchy | None, transform: Transform, draws: np.ndarray
) -> tuple[Transform, np.ndarray]:
    """The same draws, with each group at the power that brings them nearest to a normal."""
    if hierarchy is None or len(draws) < 1.5 * draws.shape[1]:
        return transform, draws
    powers, factor = transform.powers.copy(), transform.factor
    log_spreads = hierarchy.log_spreads(powers, draws)
    for i, members in enumerate(hierarchy.members):
        log_spread = log_spreads[:, i, None]
        moved = {p: draws * np.exp((powers[i] - p) * log_spread * members) for p in _POWERS}
        misfit = {
            p: np.linalg.slogdet(np.cov(moved[p].T))[1] / 2 + p * members.sum() * log_spread.mean()
            for p in _POWERS
        }
        best = min(misfit, key=misfit.__getitem__)
        factor = np.exp((powers[i] - best) * log_spread.mean() * members)[:, None] * factor
        draws, powers[i] = moved[best], best
    return transform._replace(factor=factor, powers=powers), draws


def _straighten(draws: np.ndarray, bent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The draws less their regression on the coordinates that reach a corner, and its slopes."""
    bend = np.zeros((draws.shape[1], len(bent)))
    values = np.logaddexp(0, draws[:, bent])
    followed = np.quantile(draws[:, bent], 0.02, axis=0) < _PAST_THE_CORNER
    if followed.any() and len(draws) > 25 * followed.sum():
        # With the coordinates themselves, so that what is straight is left to the factor.
        both = np.hstack([values[:, followed], draws[:, bent[followed]]])
        slopes, *_ = np.linalg.lstsq(both - both.mean(axis=0), draws)
        bend[:, followed] = slopes[: followed.sum()].T
        bend[bent[followed]] = 0
    return draws - values @ bend.T, bend
