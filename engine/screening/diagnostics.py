"""Warnings about a run that works, but probably not as its user meant."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.engine.data.market import Market
from steelyard.engine.data.view import MarketView, Note
from steelyard.engine.records import DecisionMatrix
from steelyard.engine.registry.contracts import frozen
from steelyard.engine.screening.ties import may_be_zero, merge_ties
from steelyard.store.quality.coverage import rebalance_findings
from steelyard.text import format_count, format_list

# Criteria that work have mean rank correlations of about 0.02 to 0.1. One date's can reach 0.7 for
# a criterion such as beta, so a few dates prove little, however well they agree.
_PLAUSIBLE, _LEAST_DEVIATION, _LEAST_DATES = 0.15, 0.2, 3


def data_notes(market: Market, day: int, window: int, eligible: Sequence[int]) -> list[Note]:
    """Signs of missing data. `eligible` counts the eligible stocks on each date up to this one."""
    traded = np.asarray(market.quotes.fresh[:, day + 1 - window : day + 1].any(axis=0))
    priced = int(np.sum(market.member[:, day] & ~np.isnan(market.prices[:, day])))
    sizes = market.benchmark_sizes(slice(day, day + 1))
    held = priced if sizes is None else int(np.sum(~np.isnan(sizes)))
    return [Note(f.kind, f.message) for f in rebalance_findings(eligible, traded, priced, held)]


def answer_notes(label: str, answer: object, values: np.ndarray, view: MarketView) -> list[Note]:
    """The labels in a criterion's answer that were dropped, and the values that are infinite."""
    notes = []
    if unmatched := _unmatched(answer, values, view):
        lacking = view.tickers[np.isnan(values)]
        message = (
            f"The criterion {label} has {format_count(len(unmatched), 'label')} matching no "
            f"ticker: {format_list(map(repr, unmatched), 3)}. It has no value for {len(lacking)} "
            f"of {len(values)} stocks{': ' * bool(len(lacking))}{format_list(lacking, 3)}. Correct "
            "the labels, or translate aliases with view.resolve."
        )
        notes.append(Note("unmatched_labels", message))
    if len(infinite := view.tickers[np.isinf(values)]):
        message = (
            f"The criterion {label} is infinite for {format_count(len(infinite), 'stock')}: "
            f"{format_list(infinite, 3)}. That counts as no value. Check for a division by 0."
        )
        notes.append(Note("infinite_values", message))
    return notes


def _unmatched(answer: object, values: np.ndarray, view: MarketView) -> list[object]:
    """Unknown labels, and other names of stocks that got no value. A stock out of view is fine."""
    labels = answer.index if isinstance(answer, pd.Series) else answer
    if not isinstance(labels, pd.Index | dict) or view.tickers.equals(labels):
        return []
    in_view = set(view.tickers.tolist())
    if not (others := [name for name in pd.Index(labels).tolist() if name not in in_view]):
        return []
    known, lacking = view.vocabulary("ticker"), set(view.tickers[np.isnan(values)].tolist())
    pairs = zip(others, view.resolve(map(str, others)), strict=True)
    return [name for name, meant in pairs if name not in known or meant in lacking]


def column_notes(label: str, values: np.ndarray) -> list[Note]:
    """What is odd about a criterion's values for the eligible stocks."""
    if not len(known := values[np.isfinite(values)]):
        message = f"The criterion {label} has no value for any stock, so all count as neutral."
    elif np.abs(known).max() < 1e-6 and may_be_zero(merge_ties(known)):
        message = (
            f"The criterion {label} is 0 or below 1e-12 for every stock, and its differences count "
            "in full. If they are rounding errors, round it. If they are real, scale it up."
        )
    else:
        return []
    return [Note("criterion", message)]


def look_ahead(correlations: pd.DataFrame) -> list[str]:
    """A caveat for each criterion that is too good to be true, in either direction.

    Args:
        correlations: The rank correlations with the next period's returns, by date and criterion.
    """
    caveats = []
    for label, column in correlations.items():
        if len(known := column.dropna().to_numpy()) < _LEAST_DATES:
            continue
        error = max(known.std(ddof=1), _LEAST_DEVIATION) / np.sqrt(len(known))
        if abs(known.mean()) - 3 * error > _PLAUSIBLE:
            caveats.append(
                f"Probable look-ahead: the criterion {label} has a mean rank correlation of "
                f"{known.mean():.2f} with the next period's returns, over {len(known)} dates. Real "
                "criteria seldom exceed 0.1. Check that each value was known on its date."
            )
    return caveats


def small_units(
    matrix: DecisionMatrix, weigh: Callable[[DecisionMatrix], np.ndarray]
) -> list[Note]:
    """The criteria that get almost no weight, and would get some in larger units."""
    weights, spans, notes = weigh(matrix), np.ptp(matrix.values, axis=0), []
    for i in np.flatnonzero((weights < 0.1 / len(weights)) & (spans > 0) & (spans < 0.1)):
        values = matrix.values.copy()
        values[:, i] /= spans[i]
        if weigh(replace(matrix, values=frozen(values)))[i] > 3 * weights[i]:
            label = matrix.criteria[i]
            message = (
                f"The criterion {label} gets almost no weight ({weights[i]:.2%}) because its "
                f"values span only {spans[i]:.2g}, and the weighting depends on units. Set "
                f"criteria.{label}.rank = true, or state it in larger numbers."
            )
            notes.append(Note("small_units", message))
    return notes
