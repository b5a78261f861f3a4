"""The simulated study, with weekly counts and with late reports."""

import numpy as np
import polars as pl
import pytest

from nowcast.errors import InputError
from nowcast.studies import run_study
from nowcast.studies.renewal.fit import fit_model
from tests.studies.renewal import simulated
from tests.studies.renewal.simulated import counts, day, designs, write_study

LAST = 89  # the number of the study's last day
KNOWN = np.array([0.3, 0.6, 0.8, 0.95, 1])  # by a count's age in days


def weekly(folder, until=LAST + 10, replace=()):
    daily = counts()
    totals = daily.select("area", "date", pl.col("admissions").rolling_sum(7).over("area"))
    totals = totals.filter((pl.col("date") - day(LAST)).dt.total_days() % 7 == 0)
    totals.filter(pl.col("date") <= day(until)).write_csv(folder / "weekly.csv")
    added = {'"counts.csv"': '"counts.csv"\ninputs.weekly.path = "weekly.csv"'} | dict(replace)
    return write_study(
        folder, replace=added, table=daily if until < LAST else daily.drop("admissions")
    )


def late(folder, corrected=True):
    final, releases = counts(), []
    for released in map(day, range(LAST - 20, LAST + 1)):
        rows = final.filter(pl.col("date") <= released).with_columns(release_date=released)
        age = (released - rows["date"]).dt.total_days().clip(0, 4)
        releases.append(rows.with_columns((pl.col("admissions") * KNOWN[age]).round()))
    setting = {"size_sd = 50": f"size_sd = 50\nlate_reports = {str(corrected).lower()}"}
    return write_study(folder, replace=setting, table=pl.concat(releases))


def test_a_week_is_fitted_as_one_count_and_shown_as_its_days(tmp_path):
    (design,) = designs(weekly(tmp_path))
    given, north = design.observations, counts().filter(area="North")["admissions"]
    # The week to day 26 is the first that lies wholly after day 20.
    assert np.flatnonzero(given.used[0, 0]).tolist() == list(range(26, LAST + 1, 7))
    assert set(given.period_days[given.used]) == {7}
    assert given.counts[0, 0, LAST] == north[LAST - 6 : LAST + 1].sum()
    assert design.counts[0, LAST - 6 : LAST + 1] == pytest.approx(given.counts[0, 0, LAST] / 7)


def test_days_within_a_week_that_is_given_are_not_counted_twice(tmp_path):
    (design,) = designs(weekly(tmp_path, until=61))
    north = counts().filter(area="North")["admissions"]
    assert design.observations.counts[0].sum() == north[20 : LAST + 1].sum()
    assert any("North: The periods of admissions overlap" in remark for remark in design.remarks)


def test_what_weekly_counts_cannot_give_is_said(tmp_path):
    with pytest.raises(InputError, match="`impute` needs daily values"):
        designs(weekly(tmp_path, replace={"size_sd = 50": "impute = true"}))
    (design,) = designs(weekly(tmp_path, replace={"size_sd = 50": "late_reports = true"}))
    assert any("too few releases" in remark for remark in design.remarks)


def test_late_reports_are_learnt_from_the_releases_if_asked(tmp_path):
    (design,) = designs(late(tmp_path))
    assert design.observations.exposure[0, 0, :-6:-1] == pytest.approx(KNOWN, abs=0.02)
    (design,) = designs(late(tmp_path, corrected=False))
    assert (design.observations.exposure == 1).all()


@pytest.mark.slow
def test_weekly_counts_give_the_true_effect_and_honest_forecasts(tmp_path):
    study = run_study(str(weekly(tmp_path)), None, tmp_path)
    assert not study.faults
    for area, effect in simulated.LOCKDOWN_EFFECT.items():
        found = study.tables["effects"].filter(model="Main", effect="Lockdown", area=area)
        assert found["median"].item() == pytest.approx(np.expm1(effect), abs=0.03)
        forecast = study.tables["forecasts"].filter(area=area).row(0, named=True)
        assert forecast["lower"] < simulated.epidemic(area)[1][90:].sum() < forecast["upper"]
    assert study.tables["models"]["inside_95"].item() >= 0.9


@pytest.mark.slow
def test_late_reports_are_not_read_as_a_fall(tmp_path):
    def newest(study):
        fit = fit_model(designs(study)[0], np.random.default_rng(1))
        return np.median(fit.outcomes["expected"][:, :, LAST], axis=0)

    complete = newest(write_study(tmp_path))
    assert newest(late(tmp_path)) == pytest.approx(complete, rel=0.02)
    assert (newest(late(tmp_path, corrected=False)) < 0.95 * complete).all()
