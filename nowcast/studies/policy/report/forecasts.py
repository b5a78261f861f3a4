"""The part of the policy study's report that shows its forecasts."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from functools import partial

import numpy as np
import polars as pl

from nowcast.report import wording
from nowcast.report.charts.time_chart import time_chart
from nowcast.report.charts.time_design import Unit
from nowcast.report.content import Cell, Chart, Content, Table
from nowcast.studies.policy.settings import Settings, Target

_MODELS = {"arima": "ARIMA", "vecm": "VECM"}
_TARGETS: dict[Target, tuple[str, Unit, Callable[[float], str]]] = {
    "cases": ("Cases", "count", wording.count),
    "positivity": ("Positivity", "percent", partial(wording.decimal, places=3)),
    "rt": ("Rt", "ratio", partial(wording.decimal, places=3)),
}
_CHOOSERS = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "paper": "the paper"}
_HISTORY = timedelta(28)


def forecast_content(settings: Settings, tables: dict[str, pl.DataFrame]) -> Content:
    names = ("forecast_charts", "errors", "orders", "lags", "rank", "lag_votes", "cointegration")
    content: dict[str, str | Table | list[Chart] | None] = dict.fromkeys(names)
    if "forecasts" not in tables:
        return content
    forecasts = tables["forecasts"]
    targets = [target for target in _TARGETS if target in forecasts["series"]]
    content["forecast_charts"] = [_chart(tables, target, settings) for target in targets]
    content["orders"] = _orders(tables["arima_orders"])
    if forecasts["error"].is_not_null().any():
        content["errors"] = _errors(forecasts, targets, settings)
    if "vecm" in tables:
        votes = tables["lags"].row(0, named=True)
        content |= {
            "lags": str(tables["vecm"]["lags"][0]),
            "rank": wording.plural(tables["vecm"]["rank"][0], "long-run relation"),
            "lag_votes": wording.listing([f"{key.upper()} {lags}" for key, lags in votes.items()]),
            "cointegration": _cointegration(tables["phillips_ouliaris"], tables["johansen"]),
        }
    return content


def _chart(tables: dict[str, pl.DataFrame], target: Target, settings: Settings) -> Chart:
    title, unit, _ = _TARGETS[target]
    own = tables["forecasts"].filter(series=target)
    if target == "rt":
        past = tables["rt"].filter(area=settings.area, method="cori").select("date", value="mean")
    else:
        past = tables["days"].filter(area=settings.area).select("date", value=target)
    later = own.select("date", value="observed").unique("date")
    observed = pl.concat([past.filter(pl.col("date") > settings.last_day - _HISTORY), later])
    return time_chart(
        own.with_columns(series=pl.col("model").replace(_MODELS)),
        title=title,
        alt=f"{title}: the last four weeks, two forecasts with 95% intervals, and what followed.",
        y_title=title,
        unit=unit,
        bands=(95,),
        lines={"Observed": observed.drop_nulls().sort("date")},
        height=140,
    )


def _errors(forecasts: pl.DataFrame, targets: list[Target], settings: Settings) -> Table:
    headings, columns = [], []
    for target in targets:
        title, _, write = _TARGETS[target]
        paper = settings.published.forecasts.get(target) if settings.published else None
        for model, name in _MODELS.items():
            own = forecasts.filter(series=target, model=model)
            if own.height:
                headings.append(Cell(title, name))
                columns.append(_error_column(own, getattr(paper, f"{model}_errors", ()), write))
    days = [wording.short_day(day) for day in forecasts["date"].unique().sort()]
    labels = [*days, "Mean size", "Last week repeated", "Days in the 95% interval"]
    return Table(
        ["Day", *headings],
        [list(row) for row in zip(labels, *columns, strict=True)],
        "Forecast errors: observed less forecast",
        "The row for last week repeated gives the mean size of that naive forecast's errors.",
    )


def _error_column(
    own: pl.DataFrame, paper: Sequence[float], write: Callable[[float], str]
) -> list[Cell]:
    ours, naive, covered = own.select(
        size=pl.col("error").abs().mean(),
        naive=(pl.col("observed") - pl.col("naive")).abs().mean(),
        covered=pl.col("observed").is_between("q025", "q975").sum(),
    ).row(0)
    details = [""] * (own.height + 1)
    if len(paper) == own.height:
        details = [f"paper {write(error)}" for error in (*paper, np.abs(paper).mean())]
    return [
        *(Cell(write(e), detail) for e, detail in zip([*own["error"], ours], details, strict=True)),
        Cell(write(naive)),
        Cell(f"{covered} of {own['error'].count()}"),
    ]


def _orders(orders: pl.DataFrame) -> Table:
    rows = []
    for row in orders.iter_rows(named=True):
        title, _, write = _TARGETS[row["series"]]
        criteria = [wording.decimal(row[name], 1) for name in ("aic", "aicc", "bic")]
        p_value = "<0.001" if row["ljung_box_p"] < 0.001 else wording.decimal(row["ljung_box_p"], 3)
        chooser = _CHOOSERS[row["chosen_by"]]
        rows.append([title, chooser, row["order"], *criteria, p_value, write(row["mean_error"])])
    return Table(
        ["Series", "Chosen by", "Order", "AIC", "AICc", "BIC", "Ljung-Box p", "Mean error"],
        rows,
        "ARIMA orders",
        "Each series' first row makes its forecast. A Ljung-Box p below 0.05 says that the "
        "residuals are still correlated, so that the intervals cannot be trusted. Criteria "
        "compare only orders that difference the series alike.",
    )


def _cointegration(residual_tests: pl.DataFrame, rank_tests: pl.DataFrame) -> Table:
    rows = []
    for response, statistic, p_value in residual_tests.iter_rows():
        bound = {0.01: "<", 0.15: ">"}.get(p_value, "= ")
        rows.append(
            [
                f"Phillips-Ouliaris, {_TARGETS[response][0]} on the others",
                "No cointegration",
                wording.decimal(statistic, 1),
                f"p {bound}{p_value:.2f}",
                "yes" if p_value < 0.05 else "no",
            ]
        )
    for rank, _, statistic, critical_value, rejected in rank_tests.iter_rows():
        rows.append(
            [
                "Johansen, maximum eigenvalue",
                f"Rank {rank}",
                wording.decimal(statistic, 1),
                f"limit {critical_value:.1f}",
                "yes" if rejected else "no",
            ]
        )
    columns = ["Test", "Hypothesis", "Statistic", "Evidence", "Rejected at 5%"]
    return Table(columns, rows, "Tests for cointegration")
