"""The report's comparison of forecast with realised risk, and the book's factor exposures."""

from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.engine.risk import DAYS_PER_YEAR
from steelyard.report import charts
from steelyard.report.charts import BLUE, GREY, ORANGE, Chart, bars, days, line, numbers
from steelyard.report.markup import Html, panel, table
from steelyard.runs.record import RunRecord

_WINDOW = 63  # trading days of realised risk in a chart
_FEWEST_DAYS = 20  # with fewer, a realised figure is noise
_MAX_LINES, _MAX_BARS = 6, 14


def risk(run: RunRecord) -> list[Html]:
    if not (measures := daily_risk(run)):
        return []
    drawn = [*(_over_time(*measure) for measure in measures.items()), *_exposures(run)]
    drawn = [chart for chart in drawn if chart.traces]
    if len(drawn) % 2:  # the charts are laid out in pairs
        drawn[-1] = replace(drawn[-1], wide=True)
    return [_comparison(measures), *(chart.html() for chart in drawn)]


def daily_risk(run: RunRecord) -> dict[str, pd.DataFrame]:
    """For each measure with a forecast: each day's `returned`, and the `forecast` then in force."""
    decisions = run.rebalances.set_index("date")
    if decisions["forecast_volatility"].isna().all():
        return {}
    nav = run.nav.set_index("date")
    net = run.weights.groupby("date")["weight"].sum().reindex(decisions.index, fill_value=0.0)
    # Targets are held from the day after their fill.
    delay = 1 + run.description.strategy["execution"]["lag"]
    columns = decisions[["forecast_volatility", "forecast_tracking_error"]].assign(net=net)
    held = columns.reindex(nav.index, method="ffill").shift(delay)
    returns = nav["unit_value"].pct_change()
    series = {"Volatility": (returns, held["forecast_volatility"])}
    if net.abs().max() > 1e-6:  # a neutral book's tracking error is its volatility
        active = returns - held["net"] * nav["benchmark"].pct_change()
        series["Tracking error"] = active, held["forecast_tracking_error"]
    frames = {
        name: pd.DataFrame({"returned": returned, "forecast": forecast}).dropna()
        for name, (returned, forecast) in series.items()
    }
    return {name: frame for name, frame in frames.items() if len(frame) >= _FEWEST_DAYS}


def _comparison(measures: dict[str, pd.DataFrame]) -> Html:
    rows = []
    for name, daily in measures.items():
        forecast = np.sqrt((daily["forecast"] ** 2).mean())
        realised = daily["returned"].std() * np.sqrt(DAYS_PER_YEAR)
        ratio = f"{realised / forecast:.2f}" if forecast > 0 else ""
        rows.append([name, f"{forecast:.2%}", f"{realised:.2%}", ratio])
    note = (
        "Per year, from daily returns over the whole run. A ratio above 1 means that risk was "
        "higher than forecast. That is usual for an optimised portfolio, because the optimiser "
        "favours whatever the risk model underestimates."
    )
    header = ["", "Forecast", "Realised", "Ratio"]
    return panel("Forecast and realised risk", note, table(header, rows), wide=True)


def _over_time(name: str, daily: pd.DataFrame) -> Chart:
    realised = daily["returned"].rolling(_WINDOW, _FEWEST_DAYS).std() * np.sqrt(DAYS_PER_YEAR)
    x = days(daily.index)
    traces = [
        line("Realised", x, numbers(realised), BLUE),
        line("Forecast", x, numbers(daily["forecast"]), ORANGE, "dash"),
    ]
    note = f"Per year. Realised risk is measured over the last {_WINDOW} trading days."
    return Chart(
        name, note, traces, charts.dates_axis(x), {**charts.PERCENT, "rangemode": "tozero"}
    )


def _exposures(run: RunRecord) -> list[Chart]:
    rows = run.factor_exposures
    relative = rows["benchmark"].notna().all() and rows["benchmark"].abs().max() > 1e-6
    rows = rows.assign(value=rows["exposure"] - (rows["benchmark"] if relative else 0.0))
    # The market's is the net exposure. A statistical factor means something else on each date.
    rows = rows[(rows["factor"] != "market") & ~rows["factor"].str.startswith("statistical")]
    wide = rows.pivot_table("value", "date", "factor")
    grouped = np.array([": " in name for name in wide.columns], bool)
    against = ", minus the benchmark's" if relative else ""
    return [_styles(wide.loc[:, ~grouped], against), _groups(wide.loc[:, grouped], against)]


def _styles(wide: pd.DataFrame, against: str) -> Chart:
    x = days(wide.index)
    shown = sorted(wide.abs().mean().nlargest(_MAX_LINES).index)
    traces = [
        line(name, x, numbers(wide[name], 3), *charts.style(i)) for i, name in enumerate(shown)
    ]
    note = f"The target weights times the stocks' exposures{against}."
    return Chart("Style factor exposures", note, traces, charts.dates_axis(x))


def _groups(wide: pd.DataFrame, against: str) -> Chart:
    wide = wide[wide.abs().mean().nlargest(_MAX_BARS).index]
    wide = wide[wide.mean().sort_values(ascending=False).index]
    y = charts.labels(wide.columns)
    marks = {"mode": "markers", "marker": {"color": GREY, "symbol": "diamond", "size": 7}}
    traces = [
        bars("Average", numbers(wide.mean()), y, BLUE, orientation="h"),
        {"type": "scatter", "name": "Latest", "x": numbers(wide.tail(1).mean()), "y": y, **marks},
    ]
    return Chart(
        "Largest sector and country exposures",
        f"Net target weights{against}.",
        traces if y else [],
        x={**charts.PERCENT, "showgrid": True},
        y=charts.CATEGORIES,
        layout={"hovermode": "y unified", "bargap": 0.3},
        height=max(160, 40 + 20 * len(y)),
    )
