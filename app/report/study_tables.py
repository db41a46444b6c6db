"""A study's CSV tables, put in words."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from steelyard.report.markup import Html, table, tag
from steelyard.report.verdict import LEVEL, p_value
from steelyard.runs.wording import MEASURE_NAMES, format_measure

_MOST_ROWS = 1000
_HEADINGS = {
    **MEASURE_NAMES,
    "deflated_sharpe": "Deflated Sharpe",
    "against_value": "Other's value",
    "p_hac": "p, HAC",
    "p_bootstrap": "p, bootstrap",
    "p_holm": "p, Holm",
    "p_value": "p",
    "optimal": "At the optimum",
}
_FORMATS = {
    **dict.fromkeys(("deflated_sharpe", "optimal"), ".0%"),
    **dict.fromkeys(("value", "against_value", "standard_error", "Z"), ".2f"),
    **dict.fromkeys(("short", "neutral", "long"), ".1f"),
    "difference": "+.2f",
}
_MEASURES = {"sharpe": "Sharpe ratio", "log_variance": "log variance"}


def study_table(
    stem: str, frame: pd.DataFrame, keys: Sequence[str], links: Mapping[str, str]
) -> Html:
    """`links` has the address of each run's own report."""
    if stem == "weights_by_phase":
        frame = _phases_across(frame)
    elif stem == "summary" and "run" in frame:
        # A run's name already spells out its keys, and a column that never varies says little.
        alike = [
            name
            for name in ("status", "first_date", "last_date", "rebalances")
            if frame[name].nunique(dropna=False) == 1
        ]
        frame = frame.drop(columns=[*keys, *alike])
    words = [name for name in frame if pd.api.types.is_string_dtype(frame[name])]
    left = len(words) if stem != "weights_by_phase" else 2
    columns = [*words, *(name for name in frame if name not in words)]
    cells = [[_cell(name, value, links) for value in frame[name][:_MOST_ROWS]] for name in columns]
    header = [_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in columns]
    more = len(frame) - _MOST_ROWS
    rest = tag("p.note", f"{more:,} more rows are in {stem}.csv.") if more > 0 else ""
    return tag("div", table(header, zip(*cells, strict=True), left), rest)


def _phases_across(frame: pd.DataFrame) -> pd.DataFrame:
    """As the paper's Table 3: a column a phase, of means and their deviations."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for row in frame.itertuples():
        spread = "" if pd.isna(row.deviation) else f" ± {row.deviation:.1%}"
        cells = rows.setdefault(
            (row.group, row.criterion), {"group": row.group, "criterion": row.criterion}
        )
        cells[f"{row.phase} phase"] = f"{row.mean:.1%}{spread}"
    return pd.DataFrame(list(rows.values())).fillna("").astype("str")


def _cell(column: str, value: Any, links: Mapping[str, str]) -> str:
    if isinstance(value, str):
        if column in ("run", "against") and value in links:
            return tag("a", value, href=f"./{links[value]}")
        return _MEASURES.get(value, value) if column == "measure" else value
    if pd.isna(value):
        return "n/a"
    if column in MEASURE_NAMES:
        return format_measure(column, value)
    if column.startswith("p_"):
        decisive = column in ("p_holm", "p_value") and value < LEVEL
        return tag("b", p_value(value)) if decisive else p_value(value)
    if column.endswith("_gap"):
        return f"{100 * value:.3g}%"
    return format(value, _FORMATS.get(column, ",.10g"))
