"""Effects as changes in Rt or in a ratio, and whether the data can tell them apart."""

import numpy as np
from scipy.special import log_expit, logit

from nowcast.model.collinearity import Collinearity, collinear
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.fit import Fit
from nowcast.studies.renewal.settings import Effect
from nowcast.studies.renewal.specification import columns_on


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
    size = outcomes[f"{site}_effects"][:, position, None]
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
    past, found = design.until(design.settings.last_day), []
    for target in dict.fromkeys(effect.on for effect in design.effects):
        columns = [c for c in design.active if design.effects[c].on == target]
        by_area = [rows[own][:, columns] for rows, own in zip(design.covariates, past, strict=True)]
        found += collinear([design.effects[c].name for c in columns], by_area)
    return found
