from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from nowcast.config import Config
from nowcast.estimates import estimate_areas
from nowcast.estimates.area import estimate_area
from nowcast.feeds.files import read_observations
from nowcast.prepare import prepare_areas
from tests.estimates.outbreaks import DAYS, LAST_DAY, outbreak, prepared

RT = np.where(np.arange(DAYS) < DAYS - 60, 1.25, 0.75)
COUNTS, _ = outbreak(RT, infections=300)


def effects(days_ago):
    lockdown = {"name": "Lockdown", "date": LAST_DAY - timedelta(days_ago)}
    config = Config.model_validate({"model": {"interventions": [lockdown]}})
    return estimate_area(prepared(COUNTS.filter(signal="cases"), config), config).effects


def test_an_effect_is_a_percentage_change_in_rt():
    found = effects(59).row(named=True)
    assert (found["effect"], found["target"]) == ("Lockdown", "rt")
    assert -50 < found["percent_change_lower"] < found["percent_change_upper"] < -30
    assert found["learnt"] > 0.9


def test_an_effect_too_recent_to_see_is_known_to_be_the_prior():
    assert effects(1)["learnt"].item() < 0.2


def test_a_measure_in_force_throughout_has_no_effect_to_report():
    assert effects(1000).is_empty()


@pytest.mark.slow
def test_a_pooled_area_reports_the_whole_effect():
    town, _ = outbreak(RT, infections=100, area="Town", seed=2)
    lockdown = {"name": "Lockdown", "date": LAST_DAY - timedelta(59)}
    model = {"interventions": [lockdown], "pooling": True}
    config = Config(model=model, parents={"Town": "Simulated"}, signals=["cases"])
    observations = read_observations(pl.concat([COUNTS, town])).observations
    _, pooled = estimate_areas(prepare_areas(observations, config, LAST_DAY), config, {})
    assert pooled.area == "Town" and "not_pooled" not in pooled.flags["flag"]
    assert pooled.effects["percent_change"].item() == pytest.approx(-40, abs=5)
