"""The keys of a study of kind "renewal". docs/studies.md describes them."""

import datetime
from collections import Counter
from collections.abc import Sequence
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from nowcast.config.disease import Delay, Signal
from nowcast.config.model import SamplerSettings
from nowcast.config.section import Section
from nowcast.studies.renewal.published_settings import Published
from nowcast.studies.study import StudySettings

PRIOR = "Prior"  # stands among the models in a study's tables


class Ages(Section):
    """An area's people and predicted attack rates, in the bands of a signal's `age_ratios`."""

    population: tuple[PositiveFloat, ...]
    attack_rate: tuple[PositiveFloat, ...]


class Area(Section):
    name: str
    population: PositiveFloat | None = None
    ratio: float | None = Field(None, gt=0, le=1)  # for a signal that gives none
    ages: Ages | None = None
    places: tuple[str, ...] = ()  # averaged, for a covariate with `by_place`


class AreaTable(Section):
    """The columns of an input that gives each area's population and ratio."""

    input: str
    area: str
    population: str | None = None
    ratio: str | None = None


class InterventionTable(Section):
    """The columns of an input with a row for each area's measures."""

    input: str
    area: str
    measure: str
    date: str
    date_format: str = "%Y-%m-%d"


class Observation(Section):
    """How one series follows from infections."""

    series: str
    delay: Delay
    stay: Delay | None = None
    ratio: float | None = Field(None, gt=0, le=1)  # the prior's median
    link: Literal["log", "scaled_logit"] = "log"
    ratio_sd: PositiveFloat = 0.1
    age_ratios: tuple[PositiveFloat, ...] = ()
    reference_age: int = Field(0, ge=0)
    impute: bool = False
    least_size: float = Field(0, ge=0)
    size_sd: PositiveFloat = 5
    late_reports: bool = False

    @property
    def delays(self) -> Signal:
        return Signal(delay=self.delay, stay=self.stay)


class NormalPrior(Section):
    mean: float = 0
    sd: PositiveFloat = 0.5


class ShiftedGammaPrior(Section):
    shape: PositiveFloat
    scale: PositiveFloat = 1
    shift: float = 0


class Continuation(Section):
    """A series whose changes carry a covariate on after its own last day."""

    input: str
    area: str


class Effect(Section):
    """An intervention, given by `date` or `measures`, or a covariate, given by `series`."""

    name: str
    on: str = "rt"
    normal: NormalPrior | None = None
    shifted_gamma: ShiftedGammaPrior | None = None
    pooled: bool = False

    date: datetime.date | dict[str, datetime.date] | None = None
    end: datetime.date | None = None
    measures: tuple[str, ...] = ()

    series: str | None = None
    input: str | None = None
    area: str | None = None
    by_place: bool = False
    log: bool = False
    weekly_mean: bool = False
    impute: bool = False
    centre: bool = False
    unit: PositiveFloat = 1
    shown_for: float | None = None
    continued_by: Continuation | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.date is not None) + bool(self.measures) + (self.series is not None) != 1:
            raise ValueError("give one of date, measures and series")
        if self.normal and self.shifted_gamma:
            raise ValueError("give one prior: normal or shifted_gamma")
        if self.by_place and not self.input:
            raise ValueError("by_place needs the input that has the places")
        for_series = {"input", "area", "by_place", "log", "weekly_mean", "impute", "centre"}
        for_series |= {"unit", "shown_for", "continued_by"}
        if stray := self.model_fields_set & ({"end"} if self.series else for_series):
            kind = "an intervention" if self.series else "a series"
            raise ValueError(f"{', '.join(sorted(stray))} applies only to {kind}")
        return self


class Transmission(Section):
    generation_time: Delay
    link: Literal["log", "scaled_logit"] = "log"
    limit: float = Field(2, gt=1)
    r0: NormalPrior | None = None
    intercept: NormalPrior | None = None
    pooling_sd: PositiveFloat = 0.2
    walk_scale: PositiveFloat = 0.1
    depletion: bool = True
    seed_days: int = Field(6, ge=1, le=28)
    lead_days: int = Field(30, ge=1, le=120)
    mean_seeds: PositiveFloat = 1 / 0.03

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.r0 is None) == (self.intercept is None):
            raise ValueError("give one of r0 and intercept")
        if self.r0 and self.r0.mean <= 0:
            raise ValueError("r0 needs a mean above zero")
        if self.r0 and self.limit != 2:
            raise ValueError("with r0, Rt is at most twice R0; `limit` goes with `intercept`")
        if self.lead_days < self.seed_days:
            raise ValueError("lead_days must be at least seed_days")
        return self


class Model(Section):
    """One fit. The first is the study's main one."""

    name: str
    signal: str | None = None  # by default the first
    without: tuple[str, ...] = ()
    walk_days: int = Field(0, ge=0, le=28)
    continue_covariates: bool = True
    method: Literal["hmc", "variational"] = "hmc"


class Scenario(Section):
    """A counterfactual `without` some effects, or a `cut` in transmission from a `date`."""

    name: str
    without: tuple[str, ...] = ()
    cut: float = Field(0, lt=1)
    date: datetime.date | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.without) == bool(self.cut) or bool(self.cut) != (self.date is not None):
            raise ValueError("give either `without`, or `cut` with its `date`")
        return self


class Sensitivity(Section):
    ratio_factors: tuple[PositiveFloat, ...] = ()
    generation_times: tuple[Delay, ...] = ()


class Settings(StudySettings):
    first_day: datetime.date | None = None
    from_total: PositiveFloat | None = None
    last_day: datetime.date
    forecast_days: int = Field(0, ge=0, le=120)
    bands: tuple[Literal[30, 50, 60, 80, 90, 95], ...] = Field((50, 95), min_length=1)
    detected: str | None = None

    areas: tuple[Area, ...] = Field(min_length=1)
    area_table: AreaTable | None = None
    intervention_table: InterventionTable | None = None
    transmission: Transmission
    signals: dict[str, Observation] = Field(min_length=1)
    effects: tuple[Effect, ...] = ()
    models: tuple[Model, ...] = Field((Model(name="Main"),), min_length=1)
    scenarios: tuple[Scenario, ...] = Field((), max_length=4)
    sensitivity: Sensitivity = Sensitivity()
    sampler: SamplerSettings = SamplerSettings(time_limit_seconds=600)
    published: Published = Published()

    def signal_of(self, model: Model) -> str:
        return model.signal or next(iter(self.signals))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.first_day is None and self.from_total is None:
            raise ValueError("give first_day, from_total or both")
        if self.first_day and self.first_day >= self.last_day:
            raise ValueError("first_day must be before last_day")
        if any(effect.measures for effect in self.effects) and not self.intervention_table:
            raise ValueError("an effect with `measures` needs an [intervention_table]")
        for key in ("areas", "effects", "models", "scenarios"):
            name, times = (Counter(x.name for x in getattr(self, key)).most_common() or [("", 0)])[
                0
            ]
            if times > 1:
                raise ValueError(f"two of the {key} are named {name!r}")
        if any(model.name == PRIOR for model in self.models):
            raise ValueError(f"a model cannot be named {PRIOR!r}")
        end = self.last_day + datetime.timedelta(self.forecast_days)
        for scenario in self.scenarios:
            if scenario.date and scenario.date > end:
                raise ValueError(f"{scenario.name!r} starts after the forecast's end, {end}")
        self._check_names()
        return self

    def _check_names(self) -> None:
        areas, effects, models = (
            [one.name for one in group] for group in (self.areas, self.effects, self.models)
        )
        figures = self.published.figures
        removed = [name for model in self.models for name in model.without]
        removed += [name for scenario in self.scenarios for name in scenario.without]
        dated = [name for one in self.effects if isinstance(one.date, dict) for name in one.date]
        references: list[tuple[str, list[str], Sequence[str | None]]] = [
            ("signal", list(self.signals), [model.signal for model in self.models]),
            ("target", ["rt", *self.signals], [effect.on for effect in self.effects]),
            ("effect", effects, [*removed, *(figure.effect for figure in figures)]),
            ("area", areas, [*dated, *(figure.area for figure in figures)]),
            ("model", models, [name for figure in figures for name in figure.models]),
        ]
        for kind, known, used in references:
            for name in used:
                if name is not None and name not in known:
                    raise ValueError(f"there is no {kind} {name!r}; there are: {', '.join(known)}")
