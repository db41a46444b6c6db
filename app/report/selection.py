"""How the stocks were chosen: the criteria, the classes and the solver."""

import math

import numpy as np

from steelyard.explain.screen import ScreeningArrays
from steelyard.report import charts
from steelyard.report.charts import BLUE, Chart, bars, days, line, numbers
from steelyard.report.markup import Html, panel, table, tag, tinted
from steelyard.report.scorecard import MIN_DATES, scorecard
from steelyard.runs import wording
from steelyard.runs.decisions import rebalanced
from steelyard.runs.record import RunRecord


def selection(screen: ScreeningArrays) -> list[Html]:
    if not screen.criteria:
        return []
    return [_weights(screen).html(), _classes(screen.run).html(), _gaps(screen.run)]


def criteria(screen: ScreeningArrays) -> list[Html]:
    if not screen.criteria:
        return []
    card, correlations = scorecard(screen)
    header = ["Criterion", "Better", "Mean weight", "Coverage", "Rank correlation", "t", "Dates"]
    formats = (".1%", ".1%", "+z.3f", "+z.1f", ".0f")
    rows = [
        [name, _direction(lower), *map(_format, row, formats)]
        for (name, *row), lower in zip(card.itertuples(), screen.lower_is_better, strict=True)
    ]
    note = (
        "Coverage is the share of stocks with complete prices that have a value. The rank "
        "correlation compares the criterion with the next period's returns, and is averaged over "
        "the dates. It is positive if the preferred stocks earned more. With t between −2 and 2 "
        "it may well be chance."
    )
    if card["dates"].min() < MIN_DATES:
        note += f" A t statistic needs {MIN_DATES} dates."
    if card["weight"].isna().any():
        note += " For a criterion that is not weighted, higher is assumed to be better."
    panels = [panel("Scorecard", note, table(header, rows, left=2), wide=True)]
    if len(rows) > 1:
        panels.append(correlation_panel(screen.criteria, correlations.to_numpy()))
    return panels


def _direction(lower: np.ndarray) -> str:
    sides = {"lower" if value else "higher" for value in lower[~np.isnan(lower)]}
    return "by phase" if len(sides) > 1 else next(iter(sides), "not weighted")


def _format(value: float, form: str) -> str:
    return "n/a" if math.isnan(value) else format(value, form)


def correlation_panel(names: list[str], matrix: np.ndarray) -> Html:
    rows = [
        [
            f"{i + 1}. {name}",
            *(
                "" if i == j else tinted(_format(value, "+z.2f"), np.nan_to_num(value))
                for j, value in enumerate(matrix[i])
            ),
        ]
        for i, name in enumerate(names)
    ]
    note = (
        "Mean rank correlations, with each criterion signed so that higher is better. A criterion "
        "with a correlation near +1 to another adds little."
    )
    header = ["", *(str(i + 1) for i in range(len(names)))]
    return panel("Correlations between criteria", note, table(header, rows), wide=True)


def _weights(screen: ScreeningArrays) -> Chart:
    weighted = np.flatnonzero(~np.isnan(screen.weights).all(axis=1))
    order = weighted[np.argsort(-np.nanmean(screen.weights[weighted], axis=1), kind="stable")]
    names = charts.labels(screen.criteria[i] for i in order)
    dates = screen.index.dates[screened := screen.counts > 0]
    return Chart(
        "Criterion weights",
        "Each criterion's share of the weight at each rebalance, largest first.",
        [charts.heatmap(days(dates), names, screen.weights[order][:, screened])],
        charts.dates_axis(dates),
        charts.CATEGORIES,
        {"hovermode": "closest"},
        height=max(140, 40 + 24 * len(names)),
        wide=True,
    )


def _classes(run: RunRecord) -> Chart:
    screened = run.rebalances[run.rebalances["phase"] != ""]
    dates = days(screened["date"])
    traces = [
        line(leg.capitalize(), dates, screened[f"n_{leg}"].tolist(), *charts.LEGS[leg])
        for leg in ("long", "short")
    ]
    note = "The number of stocks in each class. The solver may hold fewer."
    return Chart("Class sizes", note, traces, charts.dates_axis(dates), {"rangemode": "tozero"})


def _gaps(run: RunRecord) -> Html:
    in_cash = run.rebalances["objective"].isna() & (run.rebalances["solver"] != "")
    solved = run.rebalances[rebalanced(run.rebalances) & ~in_cash]
    title, gaps = "Optimality gap", solved["gap"].to_numpy(float)
    unknown = int(np.isnan(gaps).sum())
    missing = f" No bound was proven on {unknown} of {len(gaps)} rebalances." * bool(unknown)
    if (gaps > 0).any():
        x = days(solved["date"])
        traces = [bars("Gap", x, numbers(gaps, 10), BLUE, showlegend=False)]
        note = wording.gap_sentence(run) + missing
        return Chart(title, note, traces, charts.dates_axis(x), charts.GAP).html()
    proven = len(gaps) - unknown
    found = f"The solver reached the proven optimum on {proven} of {len(gaps)} rebalances."
    note = "The objective's distance from the optimum, or from the best proven bound on it."
    return panel(title, note, tag("p.statement", (found * bool(proven) + missing).strip()))
