"""The keys of a study of `kind = "stages"`."""

from datetime import date, timedelta
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from nowcast.config.section import Section
from nowcast.methods.compartments.equations import NaturalHistory
from nowcast.methods.compartments.fit import Sampling
from nowcast.methods.compartments.model import Errors
from nowcast.methods.compartments.projection import Change
from nowcast.studies.study import StudySettings

_LONGEST_DAYS = 3660
_SCENARIOS_A_CHART = 4


class PublishedCourse(Section):
    peak_day: date | None = None
    peak_cases: float | None = None
    peak_deaths: float | None = None
    died_out: date | None = None
    cases: float | None = None
    deaths: float | None = None


class PublishedRates(Section):
    transmission: NonNegativeFloat
    contacts: NonNegativeFloat
    hospitalisation: NonNegativeFloat
    mortality: NonNegativeFloat
    quarantine: NonNegativeFloat = 0
    quarantined_hospitalisation: NonNegativeFloat = 0


class PublishedStage(Section):
    reproduction: tuple[float, float, float]  # the mean and its 95% interval
    rates: PublishedRates
    continued: PublishedCourse = PublishedCourse()


class PublishedStart(Section):
    exposed: PositiveFloat
    symptomatic: NonNegativeFloat
    asymptomatic: NonNegativeFloat
    first_days: tuple[date, ...] = Field(min_length=1)


class Stage(Section):
    name: str
    first_day: date
    tracing: bool = False
    published: PublishedStage | None = None


class Scenario(Change):
    name: str
    group: str = "Scenarios"
    published: PublishedCourse = PublishedCourse()


class Settings(StudySettings):
    area: str
    population: PositiveInt
    hospitalised: NonNegativeFloat = 0
    last_day: date
    project_to: date
    errors: Errors = "negative_binomial"
    natural_history: NaturalHistory = NaturalHistory()
    sampling: Sampling = Sampling()
    stages: tuple[Stage, ...] = Field(min_length=1, max_length=12)
    scenarios: tuple[Scenario, ...] = ()
    published: PublishedStart | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        days = [*(stage.first_day for stage in self.stages), self.last_day, self.project_to]
        if any(later <= earlier for earlier, later in pairwise(days)):
            raise ValueError("each stage's first_day, then last_day, then project_to must be later")
        if (self.project_to - self.first_day).days > _LONGEST_DAYS:
            raise ValueError("project_to must be within ten years of the first stage")
        groups = [scenario.group for scenario in self.scenarios]
        if any(groups.count(group) > _SCENARIOS_A_CHART for group in groups):
            raise ValueError(f"a group holds at most {_SCENARIOS_A_CHART} scenarios; add a group")
        names = [stage.name for stage in self.stages] + [one.name for one in self.scenarios]
        if len(set(names)) < len(names):
            raise ValueError("give each stage and each scenario a name of its own")
        if self.published and not all(stage.published for stage in self.stages):
            raise ValueError("[published] needs published rates in every stage; or else delete it")
        if self.published and max(self.published.first_days) >= days[1]:
            raise ValueError("published.first_days must fall before the second stage")
        return self

    @property
    def first_day(self) -> date:
        return self.stages[0].first_day

    def dates(self, last: date, first: date | None = None) -> np.ndarray:
        return np.arange(np.datetime64(first or self.first_day), np.datetime64(last + timedelta(1)))

    def stage_of_day(self, first: date | None = None) -> np.ndarray:
        """From 0, for each day to `last_day`."""
        changes = np.array([stage.first_day for stage in self.stages[1:]], "datetime64[D]")
        return np.searchsorted(changes, self.dates(self.last_day, first), side="right")
