"""An analysis in words and as rows of text, for the command line, the report and notebooks."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from steelyard.analysis.record import AnalysisRecord
from steelyard.inference import MIN_RETURNS, SIGNIFICANCE
from steelyard.report.verdict import p_value
from steelyard.text import format_count, format_list

NO_FORECAST = "These figures describe the past, before any costs. They do not predict returns."
# Each column's heading and format. "p" is a p-value's.
Columns = Mapping[str, tuple[str, str]]
_SUMMARY = {
    "criterion": ("Criterion", ""),
    "horizon": ("Horizon", "d"),
    "ic": ("Rank IC", "+z.3f"),
    "t": ("t", "+z.1f"),
    "p": ("p", "p"),
    "p_holm": ("p, Holm", "p"),
    "spread": ("Spread", "+z.2%"),
    "spread_p": ("Spread p", "p"),
    "added": ("Added IC", "+z.3f"),
    "added_p": ("Added p", "p"),
    "dates": ("Dates", "d"),
}
_CRITERIA = {
    "criterion": ("Criterion", ""),
    "better": ("Better", ""),
    "stocks": ("Stocks", ",.0f"),
    "coverage": ("Coverage", ".1%"),
    "top_turnover": ("Top turnover", ".0%"),
    "bottom_turnover": ("Bottom turnover", ".0%"),
    "autocorrelation": ("Autocorrelation", "z.2f"),
}


def summary_rows(analysis: AnalysisRecord) -> tuple[list[str], list[list[str]]]:
    alone = len(analysis.criteria) == 1
    shown = {key: own for key, own in _SUMMARY.items() if not (alone and key.startswith("added"))}
    return _rows(analysis.summary, shown)


def criteria_rows(analysis: AnalysisRecord) -> tuple[list[str], list[list[str]]]:
    return _rows(analysis.criteria, _CRITERIA)


def _rows(table: pd.DataFrame, columns: Columns) -> tuple[list[str], list[list[str]]]:
    cells = [[cell(value, form) for value in table[key]] for key, (_, form) in columns.items()]
    return [heading for heading, _ in columns.values()], list(map(list, zip(*cells, strict=True)))


def cell(value: str | float, form: str) -> str:
    if isinstance(value, str):
        return value
    return "n/a" if math.isnan(value) else p_value(value) if form == "p" else format(value, form)


def span(analysis: AnalysisRecord) -> str:
    dates = analysis.coverage["date"]
    return (
        f"{format_count(dates.nunique(), 'date')}, {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}"
    )


def headline(analysis: AnalysisRecord) -> str:
    data = " on synthetic data" if analysis.description.data.synthetic else ""
    return f"{analysis.description.name}{data}: {span(analysis)}"


def horizon(analysis: AnalysisRecord, periods: int) -> str:
    return format_count(periods, analysis.info["period"])


def key(analysis: AnalysisRecord) -> str:
    """How to read the summary."""
    added = " Added IC is the IC of the part of a criterion that the other criteria do not explain."
    return (
        f"Horizons are in {analysis.info['period']}s. Rank IC is the mean rank correlation with "
        "the returns that followed, and is positive if the better stocks earned more. The spread "
        f"is the return of the best of {analysis.info['quantiles']} quantiles minus that of the "
        f"worst, over the horizon.{added * (len(analysis.criteria) > 1)}"
    )


def conclusion(analysis: AnalysisRecord) -> tuple[str, str]:
    """The finding in a sentence, and the figures that support it."""
    tested = analysis.summary.dropna(subset="p_holm")
    if tested.empty:
        return (
            "No criterion could be tested.",
            f"A test needs {MIN_RETURNS} dates, at least three times as many dates as its "
            "horizon, and values that vary.",
        )
    best = tested.iloc[int(tested["p"].argmin())].to_dict()
    evidence = (
        f"The strongest evidence is for {best['criterion']} over "
        f"{horizon(analysis, best['horizon'])}: a rank correlation of {best['ic']:+z.3f} "
        f"(t = {best['t']:z.1f}). The verdict is at the {SIGNIFICANCE:.0%} level, corrected for "
        f"{format_count(len(tested), 'test')} here but not for other criteria that you tried."
    )
    return " ".join(_verdicts(tested, len(analysis.criteria))), evidence


def _verdicts(tested: pd.DataFrame, criteria: int) -> Iterator[str]:
    significant = tested[tested["p_holm"] < SIGNIFICANCE]
    right, wrong = (significant["criterion"][s * significant["ic"] > 0].unique() for s in (1, -1))
    if len(right):
        yield f"The stocks preferred by {format_list(right, 4)} earned significantly more."
    if len(wrong):
        yield f"The stocks preferred by {format_list(wrong, 4)} earned significantly less."
    if significant.empty and criteria == 1:
        yield f"The link between {tested['criterion'].iloc[0]} and later returns could be chance."
    elif significant.empty:
        yield f"For each of the {criteria} criteria, the link with later returns could be chance."
    elif tested["criterion"].nunique() > significant["criterion"].nunique():
        yield "The rest could be chance."
