"""Effects as changes in Rt or in a ratio, and whether the data can tell them apart."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logit

from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.fitting.fit import Fit
from nowcast.studies.renewal.fitting.problem import columns_on
from nowcast.studies.renewal.settings import Effect

MOST_INFLATION = 10  # of an effect's variance, by the others: the usual rule of thumb


class Collinearity(NamedTuple):
    effect: str
    nearest: str | None  # None where it is the intercept that cannot be told from it
    correlation: float
    inflation: float


def shown_rise(effect: Effect) -> float:
    """The rise in a covariate, in its own units, whose effect is reported."""
    return effect.shown_for or effect.unit


def relative_change(fit: Fit, column: int, area: int | None = None) -> np.ndarray:
    """Draws of an effect, as a share: -0.3 is a fall of 30%.

    Under a logit link it depends on all else that is in force. It is taken on the last fitted day
    on which the effect applies, and the shared effect is averaged over the areas.
    """
    design, outcomes = fit.design, fit.outcomes
    effect = design.effects[column]
    on_rt = effect.on == "rt"
    site, position = "rt" if on_rt else "ratio", columns_on(design, on_rt).index(column)
    size = outcomes[f"shared_{site}_effects"][:, position, None]
    if area is not None and effect.pooled:
        size = outcomes[f"area_{site}_effects"][:, area, position, None]
    step = size * shown_rise(effect) / effect.unit
    if (design.settings.transmission if on_rt else design.signal).link == "log":
        return np.expm1(step[:, 0])

    values, areas = design.covariates[..., column], np.arange(len(design.areas))
    applies = (values != 0) & design.until(design.settings.last_day)
    days = np.where(
        applies.any(axis=1), np.max(applies * np.arange(values.shape[1]), 1), design.last
    )
    if on_rt:
        before = outcomes["linked_rt"][:, areas, days]
    else:
        before = logit((outcomes["ratio"][:, areas, days] / (2 * design.ratios)).clip(0, 1 - 1e-12))
    if effect.series is None:
        own = outcomes[f"area_{site}_effects"][..., position] if effect.pooled else size
        before = before - own * values[areas, days]
    change = np.expm1(log_expit(before + step) - log_expit(before))
    return change.mean(axis=1) if area is None else change[:, area]


def collinear_effects(design: Design) -> list[Collinearity]:
    """The effects whose columns the others nearly reproduce, within each area."""
    past = design.until(design.settings.last_day)
    centred = np.vstack(
        [
            rows[own] - rows[own].mean(axis=0)
            for rows, own in zip(design.covariates, past, strict=True)
        ]
    )
    lengths = np.linalg.norm(centred, axis=0)
    varies = lengths > 1e-9
    unit = centred / np.where(varies, lengths, np.inf)
    found = []
    for c in design.active:
        effect = design.effects[c]
        if not varies[c]:
            if design.covariates[past, c].any():
                found.append(Collinearity(effect.name, None, 1.0, np.inf))
            continue
        others = [o for o in design.active if o != c and design.effects[o].on == effect.on]
        if not others:
            continue
        weights, *_ = np.linalg.lstsq(unit[:, others], unit[:, c])
        unexplained = np.sum((unit[:, c] - unit[:, others] @ weights) ** 2)
        if unexplained * MOST_INFLATION < 1:
            correlations = unit[:, c] @ unit[:, others]
            best = np.abs(correlations).argmax()
            inflation = 1 / unexplained if unexplained > 1e-9 else np.inf
            nearest = design.effects[others[best]].name
            found.append(Collinearity(effect.name, nearest, correlations[best], inflation))
    return found
