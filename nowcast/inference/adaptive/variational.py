"""A full-rank Gaussian approximation q to a posterior p, which maximises E_q[log p - log q]."""

import numpy as np
from scipy.linalg import expm

from nowcast.inference.adaptive.transform import Posterior, Transform, evaluate

_STEPS = 400
_PAIRS = 8  # of opposite draws behind each step


def fit_gaussian(posterior: Posterior, start: Transform, rng: np.random.Generator) -> Transform:
    """The transform of a standard normal that is q, found by natural-gradient steps."""
    transform, size = start, len(start.centre)
    for done in range(_STEPS):
        noise = rng.standard_normal((_PAIRS, size))
        noise = np.vstack([noise, -noise])
        # What is left after the Gaussian's own gradient; it vanishes if the Gaussian is exact.
        excess = evaluate(posterior, transform, noise)[1] - noise
        stretch = (excess.T @ noise + noise.T @ excess) / (2 * len(noise))
        rate = 0.2 * (1 - done / _STEPS) / max(1, np.linalg.norm(stretch) / np.sqrt(size))
        transform = transform._replace(
            centre=transform.centre - rate * transform.factor @ excess.mean(axis=0),
            factor=transform.factor @ expm(-rate * stretch / 2),
        )
    return transform


def draw_gaussian(
    posterior: Posterior, transform: Transform, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draws from q, shaped (count, dimensions), and log p - log q at each, up to a constant."""
    noise = rng.standard_normal((count, len(transform.centre)))
    potential, _ = evaluate(posterior, transform, noise)
    return transform.apply(noise)[0], np.sum(noise**2, axis=1) / 2 - potential
