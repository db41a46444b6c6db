"""How a limit on an average treats the stocks that have no value."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.records import LONG, NEUTRAL
from steelyard.errors import DataError
from steelyard.text import format_list

Missing = Literal["exclude", "error", "benchmark"] | float  # a number replaces the missing values
Reader = Callable[[MarketView], pd.Series]  # the Series' name says what the values are


def benchmark_average(view: MarketView, read: Reader) -> float:
    """The benchmark's weighted average, over all its members that have a value."""
    weights = view.benchmark_weights()
    values = read(view.select(weights.index))
    known = values.notna().to_numpy()
    if not known.any():
        raise DataError(
            f"no member of the benchmark has a value for {values.name}. Import it, or use an "
            "absolute limit."
        )
    return float(np.average(values.to_numpy()[known], weights=weights.to_numpy()[known]))


def handle_missing(
    problem: Problem, view: MarketView, read: Reader, missing: Missing, shorts: bool = False
) -> tuple[Problem, np.ndarray]:
    """Values with no NaN, and a problem that cannot hold a stock whose value was not known.

    `shorts` is whether the limit counts shorts too.
    """
    values = read(view)
    if missing == "benchmark":
        missing = benchmark_average(view, read)
    gaps = values.isna().to_numpy()
    eligible = gaps & ~np.isnan(problem.scores)
    if (gaps.all() and missing == "exclude") or (eligible.any() and missing == "error"):
        raise DataError(
            f"there is no {values.name} for {format_list(view.tickers[eligible])}. Import it, "
            "or set `missing` to a number to use instead."
        )
    affected = gaps & (problem.side != NEUTRAL if shorts else problem.side == LONG)
    if affected.any():
        outcome = f"not held{'' if shorts else ' long'}"
        outcome = outcome if isinstance(missing, str) else f"counted at {missing:g}"
        view.note(
            f"These stocks have no {values.name}, so they are {outcome}: "
            f"{format_list(view.tickers[affected])}."
        )
    if not isinstance(missing, str):
        return problem, values.fillna(missing).to_numpy()
    caps = np.where(gaps, 0.0, np.inf)
    return problem.cap(caps, caps if shorts else np.inf), values.fillna(0.0).to_numpy()
