"""From stored releases to what the model is given: each area's series as known on one day."""

from nowcast.prepare.areas import prepare_areas
from nowcast.prepare.delay.eventual import eventual_counts
from nowcast.prepare.series import AreaData, Series

__all__ = ["AreaData", "Series", "eventual_counts", "prepare_areas"]
