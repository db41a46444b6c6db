"""The report's account of where the return came from."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.attribution.linking import linked
from steelyard.report import charts
from steelyard.report.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    SKY,
    Chart,
    Json,
    bars,
    days,
    line,
    numbers,
)
from steelyard.report.markup import Html, panel, table, tag
from steelyard.runs.months import month_bounds
from steelyard.runs.record import RunRecord

_STAGES = {
    "eligible": (
        "Eligible stocks",
        "The stocks that could be screened, compared with the benchmark",
    ),
    "equal_weighting": ("Equal weighting", "Those stocks with equal weights"),
    "screen": ("Screen", "The long and short classes, with equal weights"),
    "optimiser": ("Optimiser", "The optimised weights, under the rules"),
    "targets": ("Targets", "The given weights, compared with the benchmark"),
    "triggers": ("Triggers", "The decisions between scheduled dates"),
    "execution": ("Execution", "The actual fills, compared with trading at each decision's close"),
    "costs": ("Costs", "The costs of trading and holding stocks"),
    "cash": ("Cash", "Interest, and charges to the whole account"),
}
_OWN_SOURCES = ("cash", "costs", "residual", "specific", "benchmark", "unknown")
_MAX_BARS = 14
_NOTHING = 1e-12  # a smaller contribution is rounding error
_PER_YEAR = {"daily": 252, "monthly": 12}


def attribution(run: RunRecord) -> list[Html]:
    if run.attribution.empty:
        return [_regression(run)]
    totals = dict(iter(run.attribution_total.groupby("method", sort=False)))
    drawn = [_ranked(str(method), rows) for method, rows in totals.items() if method != "stage"]
    if len(drawn) % 2:  # the charts are laid out in pairs
        drawn[-1] = replace(drawn[-1], wide=True)
    stages = totals["stage"][totals["stage"]["contribution"].abs() > _NOTHING]
    first = [_stage_table(run, stages), _over_time(run, list(stages["source"])).html()]
    return [*first, *(chart.html() for chart in drawn), _regression(run)]


def _percent(value: float) -> str:
    return "" if math.isnan(value) else f"{value:+z.2%}"


def _stage_table(run: RunRecord, stages: pd.DataFrame) -> Html:
    def name(source: str) -> Html:
        title, meaning = _STAGES.get(source, (source.capitalize(), ""))
        return tag("div.term", title, tag("small", meaning))

    figures = stages[["contribution", "per_year"]].to_numpy()
    rows = [
        [name(source), _percent(total), _percent(yearly)]
        for source, (total, yearly) in zip(stages["source"], figures, strict=True)
    ]
    total, yearly = figures.sum(axis=0)
    nets, what = run.monthly["net_exposure"], "the return"
    if run.nav["benchmark"].notna().any() and nets.any():
        what += " minus the benchmark's" + " at the same net exposure" * bool((nets != 1).any())
    label = "Return" if what == "the return" else "Active return"
    rows.append([tag("strong", cell) for cell in (label, _percent(total), _percent(yearly))])
    months = run.attribution["date"].nunique()
    note = (
        f"What each stage added to the one before, linked over {months} whole "
        f"month{'s' * (months != 1)}. They add up to {what}."
    )
    return panel("By stage", note, table(["", "Total", "Per year"], rows))


def _over_time(run: RunRecord, shown: list[str]) -> Chart:
    rows = run.attribution[run.attribution["method"] == "stage"]
    dates = rows["date"].unique()
    sources = list(rows["source"].iloc[: len(rows) // len(dates)])
    contributions = rows["contribution"].to_numpy().reshape(len(dates), -1)
    returns = run.monthly["strategy"].to_numpy()[run.monthly["date"].isin(dates)]
    running = linked(contributions, returns, returns - contributions.sum(axis=1))
    running = np.vstack([np.zeros(len(sources)), running])
    x = days([run.nav["date"].to_numpy()[month_bounds(run.nav, run.monthly)[0]], *dates.to_numpy()])
    traces = [
        line(_STAGES.get(name, [name])[0], x, numbers(running[:, sources.index(name)]), *style)
        for name, style in zip(shown, map(charts.style, range(len(shown))), strict=True)
    ]
    traces.append(line("All", x, numbers(running.sum(axis=1)), INK))
    note = "Cumulative to each month's end, as a share of the starting capital."
    height = max(240, 52 * len(shown))  # about that of the table beside it
    return Chart("Stages over time", note, traces, charts.dates_axis(x), charts.PERCENT, {}, height)


def _ranked(method: str, rows: pd.DataFrame) -> Chart:
    """One bar per source, with the smallest ones added together."""
    names = [name.capitalize() if name in _OWN_SOURCES else name for name in rows["source"]]
    note = "Cumulative over the run."
    if method == "factor":  # a risk model names a family of factors as in "sector: Energy"
        names = [f"{name.partition(': ')[0]} factors" if ": " in name else name for name in names]
        names = [name[:1].upper() + name[1:] for name in names]
        note += (
            " Active exposures times the factors' returns. Specific is the part that the factors "
            "do not explain."
        )
    parts = rows[["contribution", "allocation", "selection"]].groupby(np.array(names)).sum()
    parts = parts[parts.abs().max(axis=1) > _NOTHING]
    largest = parts.abs().max(axis=1).sort_values(ascending=False).index
    others = largest[_MAX_BARS - 1 :] if len(largest) > _MAX_BARS else largest[:0]
    shown = parts.drop(others).sort_values("contribution", ascending=False)
    if len(others):
        shown.loc[f"{len(others)} others"] = parts.loc[others].sum()
    y, total = charts.labels(shown.index), numbers(shown["contribution"])
    colours = [BLUE if value >= 0 else ORANGE for value in shown["contribution"]]
    plain = {"marker": {"color": colours}, "showlegend": False}
    traces: list[Json] = [bars("Contribution", total, y, BLUE, orientation="h") | plain]
    if rows["allocation"].notna().any():
        note += f" Allocation comes from each {method}'s weight, and selection from its stocks."
        other = shown["contribution"] - shown["allocation"] - shown["selection"]
        marks = {"mode": "markers", "marker": {"color": INK, "symbol": "diamond", "size": 7}}
        traces = [
            bars("Allocation", numbers(shown["allocation"]), y, SKY, orientation="h"),
            bars("Selection", numbers(shown["selection"]), y, BLUE, orientation="h"),
            bars("Other", numbers(other), y, GREY, orientation="h"),
            {"type": "scatter", "name": "Total", "x": total, "y": y, **marks},
        ]
    return Chart(
        "By risk factor" if method == "factor" else f"By {method}",
        note,
        traces if y else [],
        x={**charts.PERCENT, "showgrid": True},
        y=charts.CATEGORIES,
        layout={"hovermode": "y unified", "bargap": 0.3, "barmode": "relative"},
        height=max(160, 40 + 20 * len(y)),
    )


def _regression(run: RunRecord) -> Html:
    if (basis := run.description.regression) is None:
        return Html()
    rows: list[list[str]] = []
    for term, estimate, t, error in run.regression.itertuples(index=False):
        cells = [term, f"{estimate:+z.2f}", f"{error:.2f}"]
        if not rows:
            periods = _PER_YEAR[basis.frequency]
            cells = ["Alpha, per year", _percent(estimate * periods), f"{error * periods:.2%}"]
        rows.append([*cells[:2], *(["n/a"] * 2 if math.isnan(t) else [cells[2], f"{t:+z.1f}"])])
    note = (
        f"{basis.observations:,} {basis.frequency} returns in {basis.currency} in excess of the "
        f"risk-free rate, from {basis.start} to {basis.end}. R² is {basis.r_squared:.2f}. The "
        f"standard errors are Newey–West, with {basis.lags} lags. A t statistic within ±2 could "
        "be chance."
    )
    header = ["", "Estimate", "Standard error", "t"]
    return panel(f"Regression on {basis.factors}", note, table(header, rows), wide=True)
