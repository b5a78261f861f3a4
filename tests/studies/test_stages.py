from datetime import date

import numpy as np
import polars as pl
import pytest
from nowcast.flows.cli import main

from nowcast.errors import InputError
from nowcast.methods.compartments.equations import (
    NaturalHistory,
    Rates,
    first_state,
    reproduction_parts,
    solve_draws,
    stage_means,
)
from nowcast.studies import run_study

OWN_STUDY = """
kind = "stages"
title = "A simulated city"
simulated = true
area = "City"
population = 5_000_000
last_day = 2021-03-11
project_to = 2021-12-31
inputs.counts.path = "city.csv"
stages = [{ name = "Open", first_day = 2021-01-01 }, { name = "Shut", first_day = 2021-02-05 }]
scenarios = [{ name = "Stricter", contacts = 0.5 }]
"""


def simulate_city(folder):
    """Writes its counts, and returns each stage's true Re."""
    history, stage_of_day = NaturalHistory(), np.arange(70) // 35
    by_stage = [[0.03, 0.02], [10, 4], [0.06, 0.08], [0.004, 0.003], [0, 0], [0, 0]]
    rates = Rates(*np.array(by_stage, float)[:, None])
    start = first_state(np.array([5e6]), 200, 100, 70, 0)
    states = solve_draws(start, rates, stage_of_day, history)
    parts = reproduction_parts(states, rates, stage_of_day, history)
    truth = stage_means(parts.sum(axis=0), stage_of_day)[0]
    rng = np.random.default_rng(1)
    cases, deaths = (
        rng.poisson(rng.gamma(50, mean[0] / 50))
        for mean in (states.daily_cases, states.daily_deaths)
    )
    dates = np.datetime64(date(2021, 1, 1)) + np.arange(70)
    counts = pl.DataFrame({"date": dates, "area": "City", "cases": cases, "deaths": deaths})
    counts.write_csv(folder / "city.csv")
    return truth


@pytest.mark.slow
def test_a_users_study_recovers_a_simulated_re(tmp_path):
    truth = simulate_city(tmp_path)
    (tmp_path / "city.toml").write_text(OWN_STUDY)
    result = run_study(str(tmp_path / "city.toml"), None, tmp_path)
    assert not result.faults
    reproduction = result.tables["reproduction"]
    assert (reproduction["q025"] < pl.Series(truth)).all()
    assert (reproduction["q975"] > pl.Series(truth)).all()
    assert reproduction["q50"].to_numpy() == pytest.approx(truth, rel=0.06)
    assert (reproduction["q975"] / reproduction["q025"] < 1.35).all()
    parameters = result.tables["parameters"]
    assert not parameters.filter(parameter="contacts")["identified"].any()
    assert parameters.filter(parameter="infecting_contacts")["identified"].all()
    assert (result.tables["sensitivity"].filter(parameter="transmission")["prcc"] > 0.9).all()
    cases_by_name = dict(result.tables["outcomes"]["name", "cases_q50"].rows())
    assert cases_by_name["Stricter"] < cases_by_name["Shut"] < cases_by_name["Open"]


@pytest.mark.slow
def test_a_run_too_short_to_converge_is_reported_under_a_warning_and_exits_1(tmp_path, capsys):
    simulate_city(tmp_path)
    path = tmp_path / "city.toml"
    path.write_text(OWN_STUDY + "sampling = { chains = 2, draws = 25, batches = 1 }")
    assert main(["study", str(path), "--home", str(tmp_path)]) == 1
    assert "did not converge: 'A simulated city'" in capsys.readouterr().err
    assert "The sampler did not converge" in (tmp_path / "studies/city.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2021-02-05", "2020-02-05", "must be later"),
        ('"Stricter"', '"Shut"', "a name of its own"),
        ("contacts =", "contact =", "contacts"),
    ],
)
def test_a_mistake_in_the_study_is_named_before_any_fit(tmp_path, old, new, message):
    (tmp_path / "city.toml").write_text(OWN_STUDY.replace(old, new))
    with pytest.raises(InputError, match=message):
        run_study(str(tmp_path / "city.toml"), None, tmp_path)
