import subprocess
import sys

import numpy as np
import pytest

from nowcast.methods.cross_check import cross_check
from nowcast.methods.rows import LEVELS, estimate_rows
from nowcast.model.delays import discretise, signal_kernel
from nowcast.tables import ESTIMATES
from tests.methods.areas import AS_OF, CONFIG, area, growing, rt_of_growth, series

DAYS = 100
DATES = np.datetime64(AS_OF) - np.arange(DAYS)[::-1]


def renewal(rt, half_width=0.03):
    median = np.broadcast_to(rt, DAYS)
    quantiles = median[:, None] + half_width * (LEVELS - 0.5) / 0.45
    return estimate_rows("Simulated", "rt", DATES, np.full(DAYS, "estimate"), median, quantiles)


def cases_after(rt):
    """Expected cases from a level epidemic that then follows `rt`."""
    generation = discretise(CONFIG.disease.generation_time, first_day=1)[1:]
    infections = [5000.0] * DAYS
    for today in rt:
        infections.append(today * generation @ infections[::-1][: len(generation)])
    return np.convolve(infections, signal_kernel(CONFIG.disease.signals["cases"]))[DAYS : 2 * DAYS]


def test_coris_rt_is_dated_by_infection():
    rt = np.linspace(1.3, 0.7, DAYS)
    cori, flags = cross_check(area(series(cases_after(rt))), CONFIG, renewal(rt))
    crossing = cori.filter(cori["q50"] < 1, cori["date"] > DATES[30].item())["date"][0]
    assert abs((crossing - DATES[DAYS // 2].item()).days) <= 1
    assert flags.is_empty()


@pytest.mark.parametrize("days_ago", range(6, 30, 3))
def test_a_sharp_change_that_cori_blurs_is_no_disagreement(days_ago):
    rt = np.where(np.arange(DAYS) < DAYS - days_ago, 1.3, 0.7)
    assert cross_check(area(series(cases_after(rt))), CONFIG, renewal(rt))[1].is_empty()


def test_opposite_verdicts_are_flagged():
    _, flags = cross_check(area(series(growing(0.03))), CONFIG, renewal(0.9))
    assert flags["flag", "excluded"].rows() == [("methods_disagree", False)]
    assert f"{rt_of_growth(0.03):.2f}" in flags["message"][0] and "0.90" in flags["message"][0]


@pytest.mark.parametrize(
    ("rate", "ours"),
    [(0.03, renewal(1.35)), (0.006, renewal(0.96)), (0.03, renewal(0.9, half_width=0.35))],
    ids=["same verdict", "both near one", "ours is unsure"],
)
def test_a_difference_that_does_not_matter_is_not_flagged(rate, ours):
    assert cross_check(area(series(growing(rate))), CONFIG, ours)[1].is_empty()


def test_there_is_nothing_to_say_without_cases_or_without_a_fit():
    cori, flags = cross_check(area(series(np.zeros(60))), CONFIG, renewal(1.0))
    assert cori.is_empty() and flags.is_empty()
    cori, flags = cross_check(area(series(growing(0.03))), CONFIG, ESTIMATES.to_frame())
    assert cori.height and flags.is_empty()


def test_the_daily_path_loads_no_heavy_library():
    code = "import sys, nowcast.methods.cross_check, nowcast.methods.rt; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    heavy = {"jax", "statsmodels", "statsforecast", "scipy.stats", "scipy.integrate"}
    assert not heavy & set(loaded.stdout.split())
