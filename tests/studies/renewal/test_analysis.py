"""One study of simulated areas, from its TOML file to its report."""

import numpy as np
import polars as pl
import pytest

from nowcast.studies import run_study
from tests.studies.renewal import simulated

pytestmark = pytest.mark.slow

QUESTIONS = """
[[models]]
name = "True"
[[models]]
name = "No mobility"
without = ["Mobility"]
[[models]]
name = "Approximate"
method = "variational"

[[scenarios]]
name = "No <b>lockdown</b>"
without = ["Lockdown"]
[[scenarios]]
name = "Cut"
cut = 0.3
date = 2021-04-01

[sensitivity]
ratio_factors = [2]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    return run_study(str(simulated.write_study(folder, QUESTIONS)), None, folder)


def row(study, table, **labels):
    wanted = (pl.col(name).eq_missing(pl.lit(value)) for name, value in labels.items())
    return study.tables[table].filter(wanted).row(named=True)


def assert_recovers(found, truth, widest):
    assert found["lower"] < truth < found["upper"]
    assert found["upper"] - found["lower"] < widest


def test_known_effects_are_recovered(study):
    assert not study.faults
    mobility = row(study, "effects", model="True", effect="Mobility")
    assert_recovers(mobility, np.expm1(simulated.MOBILITY_EFFECT), widest=0.045)
    for area, effect in simulated.LOCKDOWN_EFFECT.items():
        lockdown = row(study, "effects", model="True", effect="Lockdown", area=area)
        assert_recovers(lockdown, np.expm1(effect), widest=0.06)
        first_rt = row(study, "areas", model="True", measure="first_rt", area=area)
        moved = np.exp(simulated.MOBILITY_EFFECT * simulated.mobility(area)[0] / 10)
        assert_recovers(first_rt, simulated.R0[area] * moved, widest=0.4)


def test_attack_rates_and_the_counterfactual_are_recovered(study):
    for area in simulated.R0:
        infections, admissions = simulated.epidemic(area)
        attack_rate = infections[:90].sum() / simulated.POPULATION
        found = row(study, "areas", model="True", measure="attack_rate", area=area)
        assert_recovers(found, attack_rate, widest=0.48 * attack_rate)
        # The interval is mostly the prior on the ratio, which is centred on the truth.
        assert found["median"] == pytest.approx(attack_rate, rel=0.05)
        averted = np.sum((simulated.epidemic(area, lockdown=False)[1] - admissions)[:90])
        labels = {"scenario": "No <b>lockdown</b>", "measure": "excess", "area": area}
        found = row(study, "scenarios", model="True", **labels)
        assert_recovers(found, averted, widest=0.5 * averted)
        assert found["median"] == pytest.approx(averted, rel=0.06)


def test_a_cut_changes_only_what_follows_it(study):
    labels = {"model": "True", "area": "West"}
    cut = study.tables["scenario_estimates"].filter(scenario="Cut", **labels)["mean"]
    fitted = study.tables["estimates"].filter(quantity="expected", **labels)["mean"]
    assert cut[:91].to_list() == pytest.approx(fitted[:91].to_list())
    # Rt is cut from day 90, and the admissions of day 99 follow in part.
    truth = simulated.epidemic("West", cut=0.3)[1][-1] / simulated.epidemic("West")[1][-1]
    assert cut[-1] / fitted[-1] == pytest.approx(truth, abs=0.005)
    change = row(study, "scenarios", scenario="Cut", measure="rt_change", **labels)
    assert change["median"] == pytest.approx(-0.3)


def test_the_checks_prefer_the_true_model(study):
    true, wrong = (row(study, "models", model=name) for name in ("True", "No mobility"))
    assert true["inside_95"] == pytest.approx(0.95, abs=0.04)
    assert -0.2 < true["autocorrelation"] < wrong["autocorrelation"]
    assert wrong["elpd_gap"] < -3 * wrong["elpd_gap_se"]


def test_the_variational_fit_is_near_and_labelled(study):
    exact, near = (
        row(study, "effects", model=m, effect="Mobility") for m in ("True", "Approximate")
    )
    width = exact["upper"] - exact["lower"]
    assert near["median"] == pytest.approx(exact["median"], abs=width / 8)
    assert near["upper"] - near["lower"] == pytest.approx(width, rel=0.25)
    assert "Variational" in study.html.read_text("utf-8")


def test_doubling_the_ratio_halves_the_infections(study):
    before, after = (
        row(study, "sensitivity", rerun=name, measure="attack_rate")["median"]
        for name in ("As fitted", "Ratio \u00d7 2")
    )
    assert after / before == pytest.approx(0.5, rel=0.05)


def test_the_report_is_labelled_and_keeps_names_as_text(study):
    page = study.html.read_text("utf-8")
    assert "Simulated data" in page
    assert "No &lt;b&gt;lockdown&lt;/b&gt;" in page
    assert study.pdf.read_bytes().startswith(b"%PDF")


def test_every_fit_that_misses_the_standard_is_named(tmp_path):
    unreachable = {"simulated = true": "sampler = { min_ess = 1e6, time_limit_seconds = 1e-9 }"}
    extra = '[[models]]\nname = "Main"\n[sensitivity]\nratio_factors = [2]'
    missed = run_study(str(simulated.write_study(tmp_path, extra, unreachable)), None, tmp_path)
    assert list(missed.faults) == ["Main", "Ratio \u00d7 2"]
    assert "A fit did not converge" in missed.html.read_text("utf-8")
