"""The keys of a study of `kind = "policy"`."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from nowcast.config.section import Section
from nowcast.studies.study import StudySettings

Method = Literal["sir", "cori", "cori_uncertain"]
Target = Literal["cases", "positivity", "rt"]
Order = tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt]


class SerialInterval(Section):
    mean: float = Field(gt=1, le=40)
    sd: float = Field(gt=0, le=20)


class TruncatedNormal(Section):
    mean: PositiveFloat
    sd: PositiveFloat
    lower: PositiveFloat
    upper: float = Field(le=40)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.lower <= self.mean <= self.upper:
            raise ValueError("the mean must lie between lower and upper")
        return self


class UncertainSerialInterval(Section):
    mean: TruncatedNormal
    sd: TruncatedNormal
    draws: int = Field(default=750, ge=10, le=10_000)


class Policy(Section):
    name: str
    day: date
    published: dict[Method, float] = Field(default_factory=dict)  # Rt on that day


class Place(Section):
    area: str
    population: PositiveInt | None = None
    policies: tuple[Policy, ...] = ()
    published_peaks: dict[Method | Literal["cases", "infected"], float] = Field(
        default_factory=dict
    )


class PublishedForecast(Section):
    order: Order
    seasonal: Order
    arima_errors: tuple[float, ...]
    vecm_errors: tuple[float, ...]


class Published(Section):
    """A paper's figures. They are shown beside ours and change none of them."""

    # Minimum, lower quartile, median, mean, upper quartile and maximum.
    summary: dict[str, tuple[float, float, float, float, float, float]] = Field(
        default_factory=dict
    )
    forecasts: dict[Target, PublishedForecast] = Field(default_factory=dict)


class Settings(StudySettings, Place):
    first_day: date
    last_day: date
    serial_interval: SerialInterval
    uncertain_serial_interval: UncertainSerialInterval
    forecast_days: int = Field(default=7, ge=1, le=28)
    criterion: Literal["aic", "aicc", "bic"] = "aicc"  # chooses the ARIMA order that forecasts
    comparisons: tuple[Place, ...] = ()
    published: Published | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.last_day <= self.first_day:
            raise ValueError("last_day must come after first_day")
        return self
