"""Classical estimates of Rt around policy dates, and a week's forecasts (Prestige, 2021)."""

from datetime import timedelta

import polars as pl

from nowcast.errors import InputError
from nowcast.methods.counts import UnsuitableSeries
from nowcast.methods.describe import positivity, summary_statistics
from nowcast.methods.sir import currently_infected
from nowcast.report import wording
from nowcast.studies.inputs import Inputs, daily_values
from nowcast.studies.policy.forecasts import forecast_targets
from nowcast.studies.policy.report.content import policy_content
from nowcast.studies.policy.rt import guarded_rt, incidence, parametric_rt, rt_by_method
from nowcast.studies.policy.settings import Place, Settings
from nowcast.studies.study import Findings

__all__ = ["Settings", "analyse"]

_SIGNALS = ["cases", "deaths", "tests", "test_capacity"]


def analyse(settings: Settings, inputs: Inputs) -> Findings:
    observations = inputs.observations()
    places = [
        _study_place(observations, one, settings) for one in (settings, *settings.comparisons)
    ]
    days, rt = (pl.concat(frames, how="diagonal") for frames in zip(*places, strict=True))

    scored_to = settings.last_day + timedelta(settings.forecast_days)
    longer = daily_values(observations, settings.area, _SIGNALS, settings.first_day, scored_to)
    reported = longer.filter(pl.col("cases").backward_fill().is_not_null())
    cori = parametric_rt(reported, settings).select("date", rt="mean")
    targets = longer.with_columns(positivity=positivity()).join(cori, on="date", how="left")
    forecasts = forecast_targets(targets.sort("date"), settings)

    summary = summary_statistics(places[0][0].select("cases", "deaths", "infected")).drop_nulls()
    tables = {"days": days, "summary": summary, "rt": rt} | forecasts.tables
    period = f"{wording.day(settings.first_day)} to {wording.day(settings.last_day)}"
    content = policy_content(settings, tables, forecasts.reasons)
    return Findings("uk-policy.qmd", content, tables, f"{settings.area}, {period}")


def _study_place(
    observations: pl.DataFrame, place: Place, settings: Settings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The place's daily values, and its Rt by each method."""
    days = daily_values(observations, place.area, _SIGNALS, settings.first_day, settings.last_day)
    if days["cases"].tail(7).is_null().all():
        raise InputError(
            f"{place.area} has no cases in the week to {settings.last_day}; "
            "set last_day to a day that the inputs reach"
        )
    days = days.with_columns(infected=currently_infected(incidence(days)), positivity=positivity())
    try:
        rt = rt_by_method(days, place, settings)
    except UnsuitableSeries as reason:
        raise InputError(f"Rt cannot be estimated from {place.area}'s cases: {reason}") from None
    if (guarded := guarded_rt(observations, place, settings)) is not None:
        rt = pl.concat([rt, guarded], how="diagonal")
    area = pl.lit(place.area).alias("area")
    return days.select(area, pl.all()), rt.select(area, pl.all())
