"""One place's Rt by each of the policy study's methods."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from nowcast.config import Config
from nowcast.methods.area_rt import series_cori
from nowcast.methods.cori import (
    LEAST_CASES,
    WINDOW_DAYS,
    CoriPosterior,
    cori_posterior,
    serial_interval,
    truncated_normal,
)
from nowcast.methods.counts import UnsuitableSeries
from nowcast.methods.sir import fit_sir_windows
from nowcast.prepare import prepare_areas
from nowcast.studies.policy.settings import Place, Settings, UncertainSerialInterval

_LEVELS = {"q025": 0.025, "q50": 0.5, "q975": 0.975}


def incidence(days: pl.DataFrame) -> np.ndarray:
    """Cases taken at face value, as the paper takes them: a gap or a correction is a zero."""
    return days["cases"].fill_null(0).clip(lower_bound=0).to_numpy()


def rt_by_method(days: pl.DataFrame, place: Place, settings: Settings) -> pl.DataFrame:
    """`method`, `date` (a window's last day) and `mean`, with quantiles and a chance for Cori's."""
    cases, dates = incidence(days), days["date"].to_numpy()
    draws = uncertain_intervals(settings.uncertain_serial_interval, settings.seed)
    frames = [
        parametric_rt(days, settings),
        _cori_rows("cori_uncertain", dates, cori_posterior(cases, draws), settings.seed),
    ]
    for method, removal_rate in [("sir", 1 / settings.serial_interval.mean), ("sir_free", None)]:
        fit = fit_sir_windows(cases, place.population, removal_rate)
        rows = {"method": method, "date": dates[fit.last_days], "mean": fit.rt}
        frames.append(pl.DataFrame(rows | {"fitted_infected": fit.fitted}).drop_nans("mean"))
    return pl.concat(frames, how="diagonal").filter(pl.col("date") >= _first_estimate(days))


def parametric_rt(days: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    posterior = cori_posterior(incidence(days), _parametric_interval(settings))
    rows = _cori_rows("cori", days["date"].to_numpy(), posterior, settings.seed)
    return rows.filter(pl.col("date") >= _first_estimate(days))


def guarded_rt(observations: pl.DataFrame, place: Place, settings: Settings) -> pl.DataFrame | None:
    """Cori's Rt as the daily cross-check has it: faulty days bridged, and none from few cases."""
    window = (settings.last_day - settings.first_day).days + 1
    config = Config.model_validate(
        {"signals": ["cases"], "model": {"window_days": min(max(window, 21), 2000)}}
    )
    # Any date is "as of" the last day here, since the study's data are final.
    final = observations.filter(pl.col("signal") == "cases").with_columns(
        release_date=pl.lit(settings.last_day), date_type=pl.lit("report")
    )
    final = final.filter(pl.col("date") <= settings.last_day)
    for data in prepare_areas(final, config, settings.last_day, areas=[place.area]):
        for series in data.series:
            try:
                daily, posterior = series_cori(series, _parametric_interval(settings))
            except UnsuitableSeries:
                return None
            return _cori_rows("cori_guarded", daily.dates, posterior, settings.seed)
    return None


def uncertain_intervals(given: UncertainSerialInterval, seed: int) -> np.ndarray:
    """(draws, days). As in EpiEstim, a pair whose sd is above its mean is drawn again."""
    rng = np.random.default_rng(seed)
    means, sds = (
        truncated_normal(one.mean, one.sd, one.lower, one.upper, 4 * given.draws, rng)
        for one in (given.mean, given.sd)
    )
    sound = np.flatnonzero((sds <= means) & (means > 1))[: given.draws]
    if len(sound) < given.draws:
        raise UnsuitableSeries(
            "uncertain_serial_interval must mostly give a mean above both its sd and 1 day"
        )
    return serial_interval(means[sound], sds[sound])


def _parametric_interval(settings: Settings) -> np.ndarray:
    return serial_interval(settings.serial_interval.mean, settings.serial_interval.sd)


def _first_estimate(days: pl.DataFrame) -> date:
    """The end of the window that opens once there have been enough cases."""
    enough = days.filter(np.cumsum(incidence(days)) >= LEAST_CASES)
    if enough.is_empty():
        raise UnsuitableSeries(f"the series has fewer than {LEAST_CASES} cases in all")
    return enough["date"][0] + timedelta(WINDOW_DAYS - 1)


def _cori_rows(method: str, dates: np.ndarray, posterior: CoriPosterior, seed: int) -> pl.DataFrame:
    quantiles = posterior.quantiles(list(_LEVELS.values()), seed)
    return pl.DataFrame(
        {
            "method": method,
            "date": dates[posterior.last_days],
            "mean": posterior.mean(),
            **dict(zip(_LEVELS, quantiles.T, strict=True)),
            "p_rt_below_1": posterior.p_below_1(),
        }
    )
