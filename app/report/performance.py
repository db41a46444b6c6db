"""What the run earned, and when."""

import calendar
import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from steelyard.report import charts
from steelyard.report.charts import BLUE, GREY, INK, SKY, Chart, Json, days, line, numbers
from steelyard.report.markup import Html, panel, table, tinted
from steelyard.runs import wording
from steelyard.runs.record import RunRecord

_SERIES = {
    "strategy": ("nav", "Strategy", BLUE, "solid"),
    "net": ("nav", "Strategy, net", BLUE, "solid"),
    "gross": ("gross", "Strategy, gross", SKY, "solid"),
    "benchmark": ("benchmark", "Benchmark", GREY, "dot"),
}
_PHASE_TINTS = {"bull": "#dfeef8", "bear": "#fadfc8", "sideways": "#f6f7f8"}
_OTHER_TINTS = ("#dcf1e9", "#f5e3ed", "#fbf3c9", "#e4e4f3")
_LARGE_MONTH = 0.1  # a return of this size has the deepest tint


def performance(run: RunRecord) -> list[Html]:
    return [wealth(run).html(), _drawdowns(run).html(), _legs(run).html(), _months(run)]


def wealth(run: RunRecord) -> Chart:
    settings, dates = run.info["strategy"], days(run.nav["date"])
    traces = [
        line(name, dates, numbers(run.nav[column] * (100 / settings["capital"]), 2), colour, dash)
        for column, name, colour, dash in map(_SERIES.__getitem__, wording.measure_columns(run))
    ]
    phases = list(_phases(run, dates[-1]))
    shading = " The shading is the market's phase, as judged at each rebalance." * bool(phases)
    return Chart(
        "Wealth",
        f"The value of 100 {settings['currency']} invested at the start.{shading}",
        traces,
        x=charts.dates_axis(dates),
        layout={"shapes": [*phases, *_bans(run, dates[0], dates[-1])]},
        height=340,
        wide=True,
    )


def _band(name: str, start: str, end: str, colour: str, first: bool) -> Json:
    return {
        "type": "rect",
        "name": charts.label(name),
        "showlegend": first,
        "x0": start,
        "x1": end,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": colour,
        "line": {"width": 0},
        "layer": "below",
    }


def _phases(run: RunRecord, last: str) -> Iterator[Json]:
    starts, phases = days(run.rebalances["date"]), run.rebalances["phase"].tolist()
    tints: dict[str, str] = {}
    spans = zip(phases, starts, [*starts[1:], last], strict=False)
    for phase, group in groupby(spans, key=lambda span: span[0]):
        periods, first = list(group), phase not in tints
        if phase and periods[0][1] < last:
            other = _OTHER_TINTS[len(tints) % len(_OTHER_TINTS)]
            tint = tints.setdefault(phase, _PHASE_TINTS.get(phase, other))
            yield _band(phase.capitalize(), periods[0][1], periods[-1][2], tint, first)


def _bans(run: RunRecord, first: str, last: str) -> Iterator[Json]:
    """A bar along the top, since a second tint would mix with the phase's."""
    periods = {
        (ban["label"], max(ban["start"][:10], first), min((ban["end"] or last)[:10], last))
        for ban in run.info["bans"]
    }
    named = set()
    for name, start, end in sorted(periods):
        if start <= end:
            yield _band(name, start, end, INK, name not in named) | {"y0": 0.975}
            edges = {"line": {"width": 1, "dash": "dot", "color": GREY}}
            yield _band(name, start, end, "rgba(0,0,0,0)", False) | edges
            named.add(name)


def drawdown(run: RunRecord, column: str) -> np.ndarray:
    """Day by day, below zero. The starting capital is the first peak."""
    level = run.nav[column].to_numpy(float) / run.info["strategy"]["capital"]
    return level / np.fmax.accumulate(np.fmax(level, 1)) - 1


def _drawdowns(run: RunRecord) -> Chart:
    dates, traces = days(run.nav["date"]), []
    for key in wording.measure_columns(run):
        column, name, colour, dash = _SERIES[key]
        if key != "gross":
            fall = numbers(drawdown(run, column))
            fill = {} if key == "benchmark" else {"fill": "tozeroy", "fillcolor": f"{BLUE}1f"}
            traces.append(line(name, dates, fall, colour, dash, **fill))
    note = "The fall from the last peak, daily, so it can be deeper than the monthly measure."
    return Chart("Drawdowns", note, traces, charts.dates_axis(dates), charts.PERCENT)


def _legs(run: RunRecord) -> Chart:
    pnl, settings, dates = run.pnl_by_leg, run.info["strategy"], run.nav["date"].to_numpy()
    day = np.searchsorted(dates, pnl["date"].to_numpy(dates.dtype))
    x, traces = days(dates), []
    for leg, style in charts.LEGS.items():
        totals = np.where(pnl["leg"] == leg, pnl["total"].to_numpy(float), 0.0)
        if totals.any():
            earned = np.bincount(day, totals, len(dates)).cumsum() / settings["capital"]
            traces.append(line(leg.capitalize(), x, numbers(earned), *style))
    note = "Cumulative and after any costs, as a share of the starting capital."
    return Chart("Profit by leg", note, traces, charts.dates_axis(x), charts.PERCENT)


def _months(run: RunRecord) -> Html:
    if run.monthly.empty:
        return Html()
    months = run.monthly["date"].to_numpy().astype("datetime64[M]").astype(int)
    years = months // 12
    returns, theirs = (run.monthly[name].to_numpy(float) for name in ("strategy", "benchmark"))
    compared = not np.isnan(theirs).all()
    rows = []
    for year in np.unique(years):
        own, cells = years == year, [Html()] * 12
        for month, value in zip(months[own] % 12, returns[own], strict=True):
            cells[month] = tinted(_percent(value), value / _LARGE_MONTH)
        totals = [_percent(np.prod(1 + each[own]) - 1) for each in (returns, theirs)]
        rows.append([str(1970 + year), *cells, *totals[: 1 + compared]])
    header = ["", *calendar.month_abbr[1:], *["Year", "Benchmark"][: 1 + compared]]
    note = "The strategy's, in per cent and after any costs. A year covers the months shown."
    return panel("Monthly returns", note, table(header, rows), wide=True)


def _percent(value: float) -> str:
    return "" if math.isnan(value) else f"{100 * value:+z.1f}"
