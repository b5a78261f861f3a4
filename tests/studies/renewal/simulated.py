"""A small study of simulated areas, whose epidemics are made without the model's code."""

from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy.stats import gamma

from nowcast.config.load import load_settings
from nowcast.studies.inputs import Inputs
from nowcast.studies.renewal.data.design import design_models
from nowcast.studies.renewal.data.series import Library
from nowcast.studies.renewal.settings import Settings

START, DAYS, POPULATION, RATIO = date(2021, 1, 1), 100, 5e6, 0.05
R0 = {"North": 2.0, "East": 2.4, "South": 2.2, "West": 1.9}
LOCKDOWN_DAY = {"North": 45, "East": 35, "South": 42, "West": 52}
LOCKDOWN_EFFECT = {"North": -0.9, "East": -1.0, "South": -0.8, "West": -0.9}
MOBILITY_EFFECT = 0.08  # on log Rt, for a rise of 10

TOML = """
kind = "renewal"
title = "Four simulated areas"
simulated = true
first_day = 2021-01-21
last_day = 2021-03-31
forecast_days = 10
detected = "cases"
areas = [{areas}]
inputs.counts.path = "counts.csv"
transmission.generation_time = {{ mean = 5, sd = 2.5 }}
transmission.r0.mean = 2.2
transmission.lead_days = 20

[signals.admissions]
series = "admissions"
delay = {{ mean = 8, sd = 3 }}
ratio = 0.05
size_sd = 50

[[effects]]
name = "Lockdown"
date = {{ {dates} }}
shifted_gamma = {{ shape = 1, shift = 0.01 }}
pooled = true

[[effects]]
name = "Mobility"
series = "mobility_workplaces"
unit = 10
"""


def day(number):
    return START + timedelta(number)


def _pmf(mean, sd):
    edges = np.r_[0, np.arange(1.5, DAYS)]
    return np.diff(gamma.cdf(edges, (mean / sd) ** 2, scale=sd**2 / mean))


def mobility(area):
    return np.round(15 * np.sin(np.arange(DAYS) / 6 + 1.5 * list(R0).index(area)), 1)


def epidemic(area, lockdown=True, cut=0.0):
    """Daily infections and expected admissions. Any cut in transmission starts on day 90."""
    in_force = (np.arange(DAYS) >= LOCKDOWN_DAY[area]) * lockdown
    rt = R0[area] * np.exp(LOCKDOWN_EFFECT[area] * in_force + MOBILITY_EFFECT * mobility(area) / 10)
    rt[90:] *= 1 - cut
    infections, generation = np.full(DAYS, 30.0), _pmf(5, 2.5)
    for t in range(6, DAYS):
        susceptible = 1 - infections[:t].sum() / POPULATION
        infections[t] = susceptible * rt[t] * infections[:t][::-1] @ generation[:t]
    return infections, RATIO * np.convolve(infections, np.r_[0, _pmf(8, 3)])[:DAYS]


def counts():
    rng, frames = np.random.default_rng(4), []
    for area in R0:
        infections, admissions = epidemic(area)
        columns = {
            "date": [day(t) for t in range(DAYS)],
            "area": area,
            "admissions": rng.negative_binomial(40, 40 / (40 + admissions)),
            "cases": rng.poisson(0.3 * infections),
            "mobility_workplaces": mobility(area),
        }
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames)


def write_study(folder, extra="", replace=(), table=None):
    text = TOML.format(
        areas=", ".join(f'{{ name = "{area}", population = {POPULATION} }}' for area in R0),
        dates=", ".join(f"{area} = {day(t)}" for area, t in LOCKDOWN_DAY.items()),
    )
    for old, new in dict(replace).items():
        assert old in text
        text = text.replace(old, new)
    (counts() if table is None else table).write_csv(folder / "counts.csv")
    path = folder / "simulated.toml"
    path.write_text(text + extra)
    return path


def designs(path, data=None):
    settings = load_settings(path, Settings)
    return design_models(settings, Library(settings, Inputs(settings.inputs, path, data)))
