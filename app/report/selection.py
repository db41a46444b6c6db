"""How the stocks were chosen: the criteria, the classes and the solver."""

import math

import numpy as np

from steelyard.explain.screen import Screen
from steelyard.report import charts
from steelyard.report.charts import BLUE, Chart, bars, days, line, numbers
from steelyard.report.markup import Html, panel, table, tag, tinted
from steelyard.report.scorecard import FEWEST_DATES, scorecard
from steelyard.runs import wording
from steelyard.runs.record import RunRecord


def selection(screen: Screen) -> list[Html]:
    if not screen.criteria:
        return []
    return [_weights(screen).html(), _classes(screen.run).html(), _gaps(screen.run)]


def criteria(screen: Screen) -> list[Html]:
    if not screen.criteria:
        return []
    card, between = scorecard(screen)
    header = ["Criterion", "Better", "Mean weight", "Coverage", "Rank correlation", "t", "Dates"]
    formats = (".1%", ".1%", "+z.3f", "+z.1f", ".0f")
    rows = [
        [name, _better(cost), *map(_figure, row, formats)]
        for name, cost, row in zip(screen.criteria, screen.cost, card.to_numpy(), strict=True)
    ]
    note = (
        "Coverage is the share of stocks with complete prices that have a value. The rank "
        "correlation is with the next period's returns, averaged over the dates, and is positive "
        "if the better stocks then earned more. With t between −2 and 2 it may well be chance."
    )
    if card["dates"].min() < FEWEST_DATES:
        note += f" A t needs {FEWEST_DATES} dates."
    if card["weight"].isna().any():
        note += " For a criterion that is not weighed, higher is taken to be better."
    panels = [panel("Scorecard", note, table(header, rows, left=2), wide=True)]
    if len(rows) > 1:
        panels.append(_between(screen.criteria, between.to_numpy()))
    return panels


def _better(cost: np.ndarray) -> str:
    sides = {"lower" if value else "higher" for value in cost[~np.isnan(cost)]}
    return "by phase" if len(sides) > 1 else next(iter(sides), "not weighed")


def _figure(value: float, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form)


def _between(names: list[str], matrix: np.ndarray) -> Html:
    rows = [
        [
            f"{i + 1}. {name}",
            *(
                "" if i == j else tinted(_figure(value, "+z.2f"), np.nan_to_num(value))
                for j, value in enumerate(matrix[i])
            ),
        ]
        for i, name in enumerate(names)
    ]
    note = (
        "Mean rank correlations, with each criterion turned so that higher is better. One that is "
        "near +1 with another adds little."
    )
    header = ["", *(str(i + 1) for i in range(len(names)))]
    return panel("How alike the criteria are", note, table(header, rows), wide=True)


def _weights(screen: Screen) -> Chart:
    weighed = np.flatnonzero(~np.isnan(screen.weights).all(axis=1))
    order = weighed[np.argsort(-np.nanmean(screen.weights[weighed], axis=1), kind="stable")]
    names = charts.labels(screen.criteria[i] for i in order)
    return Chart(
        "Criterion weights",
        "Each criterion's share of the weight at each rebalance, heaviest first.",
        [charts.heatmap(days(screen.keys.dates), names, screen.weights[order])],
        charts.dates_axis(screen.keys.dates),
        charts.categories(),
        {"hovermode": "closest"},
        height=max(140, 40 + 24 * len(names)),
        wide=True,
    )


def _classes(run: RunRecord) -> Chart:
    dates = days(run.rebalances["date"])
    traces = [
        line(leg.capitalize(), dates, run.rebalances[f"n_{leg}"].tolist(), *charts.LEGS[leg])
        for leg in ("long", "short")
    ]
    note = "The number of stocks in each class. The solver may hold fewer."
    return Chart("Class sizes", note, traces, charts.dates_axis(dates), {"rangemode": "tozero"})


def _gaps(run: RunRecord) -> Html:
    title, gaps = "The solver's gap", run.rebalances["gap"].to_numpy(float)
    unknown = int(np.isnan(gaps).sum())
    lack = f" There is no proven bound on {unknown} of the {len(gaps)} rebalances." * bool(unknown)
    if (gaps > 0).any():
        traces = [
            bars("Gap", days(run.rebalances["date"]), numbers(gaps, 10), BLUE, showlegend=False)
        ]
        y = {"tickformat": ".3~p", "hoverformat": ".3~p"}
        x = charts.dates_axis(run.rebalances["date"])
        return Chart(title, wording.gap_sentence(run) + lack, traces, x, y).html()
    proven = len(gaps) - unknown
    found = f"The solver reached the proven optimum on {proven} of {len(gaps)} rebalances."
    note = "The objective's distance from the optimum, or from the best proven bound on it."
    return panel(title, note, tag("p.statement", (found * bool(proven) + lack).strip()))
