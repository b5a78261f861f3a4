"""What the fitted model says would happen in other circumstances."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from nowcast.inference.adaptive.program import Values
from nowcast.model.specification import Scenario as Circumstances
from nowcast.model.specification import Specification
from nowcast.studies.renewal.data.design import Design
from nowcast.studies.renewal.fit import Fit
from nowcast.studies.renewal.results.measures import summary
from nowcast.studies.renewal.settings import Scenario
from nowcast.studies.renewal.specification import specify


def specify_scenario(design: Design, scenario: Scenario) -> Specification:
    kept = [effect.name not in scenario.without for effect in design.effects]
    specification = specify(replace(design, covariates=design.covariates * kept))
    if scenario.date is None:
        return specification
    multiplier = np.where(design.dates >= np.datetime64(scenario.date), 1 - scenario.cut, 1.0)
    unchanged = np.zeros_like(specification.transmission.regression.covariates)
    return specification.under(Circumstances(unchanged, multiplier))


def scenario_outcomes(fit: Fit) -> Iterator[tuple[Scenario, Values]]:
    """Each scenario that changes anything in this model, and what the draws then imply."""
    design = fit.design
    present = {design.effects[c].name for c in design.active}
    for scenario in design.settings.scenarios:
        if scenario.cut or present.intersection(scenario.without):
            yield scenario, fit.under(specify_scenario(design, scenario))


def scenario_rows(fit: Fit, scenario: Scenario, changed: Values) -> list[dict[str, Any]]:
    """For each area and for all: the signal's total, its excess over the fit's, and Rt's change.

    A counterfactual is totalled to the last fitted day, and a cut to the end of the forecast.
    """
    design, fitted = fit.design, fit.outcomes
    day = design.end_day if scenario.cut else design.settings.last_day
    areas, days, so_far = np.arange(len(design.areas)), design.index(day), design.until(day)
    total = np.sum(changed["expected"] * so_far, axis=2)
    excess = total - np.sum(fitted["expected"] * so_far, axis=2)
    ratio = fitted["transmission"][:, areas, days] / changed["transmission"][:, areas, days]
    # What the absent effects did to Rt, or else what the cut does.
    rt_change = (1 / ratio if scenario.cut else ratio) - 1
    chosen = {None: areas} | {area.name: areas[m : m + 1] for m, area in enumerate(design.areas)}
    labels = {"model": design.model.name, "scenario": scenario.name, "day": day}
    return [
        labels | {"area": area, "measure": name, **summary(draws)}
        for area, own in chosen.items()
        for name, draws in {
            "total": total[:, own].sum(axis=1),
            "excess": excess[:, own].sum(axis=1),
            "rt_change": rt_change[:, own].mean(axis=1),
        }.items()
    ]
