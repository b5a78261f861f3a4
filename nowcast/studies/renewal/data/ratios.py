"""Each area's population, and the share of its infections that a signal counts."""

import numpy as np

from nowcast.errors import InputError
from nowcast.studies.renewal.data.series import Library, same_area
from nowcast.studies.renewal.settings import Ages, Area, Observation, Settings


def complete_areas(settings: Settings, library: Library) -> tuple[Area, ...]:
    """The areas, with what they leave unsaid taken from the area table."""
    table = settings.area_table
    if table is None:
        return settings.areas
    keys = {key: column for key in ("population", "ratio") if (column := getattr(table, key))}
    rows = library.columns(table.input, [table.area, *keys.values()]).rows()
    areas = []
    for area in settings.areas:
        own = [row[1:] for row in rows if same_area(row[0], area.name)]
        if len(own) != 1:
            raise InputError(f"inputs.{table.input} has {len(own)} rows for {area.name}, not one")
        listed = dict(zip(keys, own[0], strict=True))
        try:
            areas.append(Area.model_validate(listed | area.model_dump(exclude_none=True)))
        except ValueError:
            raise InputError(
                f"inputs.{table.input} gives {area.name} {listed}; a population must be a plain "
                "number, and a ratio a share between 0 and 1"
            ) from None
    return tuple(areas)


def ratio_of(area: Area, signal: Observation) -> float:
    if area.ages and signal.age_ratios:
        return age_adjusted_ratio(area.ages, signal.age_ratios, signal.reference_age)
    ratio = signal.ratio or area.ratio
    if ratio is None:
        raise InputError(
            f"{area.name} needs a `ratio`, the share of infections that end as {signal.series}: "
            "give it for the area or for the signal"
        )
    return ratio


def age_adjusted_ratio(ages: Ages, age_ratios: tuple[float, ...], reference_age: int) -> float:
    """Flaxman's adjustment of ratios that were estimated as if every age were equally infected.

    Each band's ratio is scaled by the reference band's attack rate over its own. The area's ratio
    is their mean, weighted by the infections in each band.
    """
    if not len(ages.population) == len(ages.attack_rate) == len(age_ratios) > reference_age:
        raise InputError(
            "ages.population, ages.attack_rate and age_ratios need one value for each age band, "
            "and reference_age must be the position of one of them, from 0"
        )
    attack_rate = np.array(ages.attack_rate)
    adjusted = np.array(age_ratios) * attack_rate[reference_age] / attack_rate
    return float(np.average(adjusted, weights=attack_rate * ages.population))
