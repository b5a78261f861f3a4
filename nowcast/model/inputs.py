"""What the model is given and gives back. The structure is compiled in; the arrays are not.

Axes: M areas, K signals, T fitted days, D = T + forecast days, C covariates.
Where a field takes one of several priors, the prior's type is part of the structure.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Array = Any  # NumPy's outside a compiled program, JAX's inside


@dataclass(frozen=True)
class Structure:
    """One compiled program serves all inputs of the same structure and shapes."""

    # "infections" samples log infections and derives Rt. "steps" is the textbook form of the
    # same posterior, and the only one for an epidemic that is followed from its `Seeding`.
    form: Literal["infections", "steps"] = "infections"
    walk_days: int = 1  # after a `Seeding`, the days between the walk's steps; 0 for no walk
    rt_limit: float | None = None  # a scaled-logit link with this ceiling; None for log
    depletion: bool = False
    longest_period: int = 8
    seed_days: int = 6  # of a `Seeding`


class LogNormal(NamedTuple):
    median: Array
    log_sd: Array


class Walk(NamedTuple):
    """step_t = momentum * step_(t-1) - reversion * walk_(t-1) + scale * Student-t noise."""

    scale: LogNormal
    # A walk that follows a `Seeding` has none of these.
    momentum: Array = None
    reversion: LogNormal | None = None
    degrees_of_freedom: Array = None
    forecast_reversion: Array = None  # takes the place of `reversion` after the last fitted day


class ShiftedGamma(NamedTuple):
    """effect = shift - Gamma(shape, scale): a measure may do much good, but little harm."""

    shape: Array
    scale: Array
    shift: Array


class Pooling(NamedTuple):
    """Each area departs from some effects by a normal amount, whose sd is half-normal."""

    columns: Array  # (pooled effects, C): indicators
    sd: Array


class Regression(NamedTuple):
    covariates: Array  # (M, D, C) for Rt, (M, K, D, C) for ratios
    effect_mean: Array  # normal priors, for the first columns
    effect_sd: Array
    shifted_gamma: ShiftedGamma | None = None  # for the rest
    pooling: Pooling | None = None


class Seeding(NamedTuple):
    """Equal infections on each area's first days: exponential, about an exponential mean."""

    mean: Array
    # (M, T): the share of the data that each day's growth bears on. It only guides the sampler.
    leverage: Array


class Intercept(NamedTuple):
    """A normal prior on link(Rt) when every covariate is zero."""

    mean: Array
    sd: Array


class R0(NamedTuple):
    """Each area's R0 is normal about `mean`, with a half-normal sd. The link multiplies it."""

    mean: Array
    sd: Array


class NoisyRatio(NamedTuple):
    """ratio = mean * Normal(1, noise) * exp(regression)."""

    mean: Array  # (M, K)
    noise: Array


class LogitRatio(NamedTuple):
    """ratio = limit * logistic(Normal(0, sd) + regression)."""

    limit: Array  # (M, K)
    sd: Array


class SharedSize(NamedTuple):
    """One negative binomial size for all areas: `least`, plus a half-normal amount."""

    least: Array
    sd: Array  # (K,)


class Transmission(NamedTuple):
    generation_time: Array  # (lags,), or (degree, degree, lags) when uncertain
    first_day: Array  # (M,): until this day, infections grow at a steady seeding rate
    seed: LogNormal | Seeding  # (M,): infections on the day before it
    population: Array  # (M,)
    offset: Array  # (M, D): a known part of link(Rt)
    regression: Regression
    walk: Walk
    # These two go with a `Seeding`.
    intercept: Intercept | R0 | None = None
    multiplier: Array | None = None  # (M, D): of Rt, for scenarios


class RatioPath(NamedTuple):
    """A change in each signal's log ratio: weight * basis @ steps, with normal steps."""

    basis: Array  # (D, steps): each step's effect on each day
    forecast_basis: Array  # (D, later steps)
    scale: LogNormal  # of the steps: (K,), or (1,) for one that the signals share
    weights: Array  # (K,)


class Signals(NamedTuple):
    kernels: Array  # (K, lags), or (K, degree, degree, lags) when any is uncertain
    kernel_sums: Array  # (K,): one, or a mean stay
    counts: Array  # (M, K, T): each at its period's last day, and zero where not used
    used: Array  # (M, K, T)
    period_days: Array  # (M, K, T)
    exposure: Array  # (M, K, T): the share known, or the share of people surveyed
    exposure_variance: Array  # (M, K, T): of its logarithm's independent errors
    dispersion: LogNormal | SharedSize  # (K,): of 1 / sqrt(negative binomial size)
    calendar: Array  # (M, K, D, 8): indicators of each weekday and of holidays; or None
    calendar_scale: LogNormal  # (K,)
    ratio: LogNormal | NoisyRatio | LogitRatio  # (M, K): over the fitted days
    regression: Regression
    drift: RatioPath | None = None  # lasting
    wander: RatioPath | None = None  # passing
    exposure_loadings: Array = None  # (M, K, T, factors): its logarithm's shared errors
    ceiling: Array = None  # (M, K, T): weights of a soft limit of one on the ratios


class Inputs(NamedTuple):
    transmission: Transmission
    signals: Signals


class Outcome(NamedTuple):
    """One draw of what the model implies."""

    rt: Array  # (M, days)
    growth_rate: Array
    infections: Array
    expected: Array  # (M, K, days)
    ratio: Array
    dispersion: Array  # (M, K)
    ratio_effects: Array  # (C,): on the link's scale
    rt_effects: Array
