"""Measures of the falls from a peak. Starting wealth is the first peak."""

import math
from dataclasses import dataclass

import numpy as np

from steelyard.engine.accounting.measures import Performance
from steelyard.plugins.measures.returns import Cagr, ratio


def drawdowns(wealth: np.ndarray) -> np.ndarray:
    return np.asarray(1 - wealth / np.maximum.accumulate(np.maximum(wealth, 1.0)))


def _at_month_ends(performance: Performance) -> np.ndarray:
    return drawdowns(np.cumprod(1 + performance.returns.to_numpy()))


@dataclass(frozen=True)
class MaxDrawdown:
    """The largest fall from a peak, at month ends."""

    title, format = "Maximum drawdown", ".1%"
    lower_is_better = True

    def __call__(self, performance: Performance) -> float:
        return float(_at_month_ends(performance).max())


@dataclass(frozen=True)
class DailyDrawdown:
    """The largest fall from a peak, on any day of the run."""

    title, format, min_months = "Maximum drawdown, daily", ".1%", 0
    lower_is_better = True

    def __call__(self, performance: Performance) -> float:
        return float(drawdowns(performance.wealth.to_numpy()).max())


@dataclass(frozen=True)
class Ulcer:
    """The root mean square of the drawdowns at month ends."""

    title, format = "Ulcer index", ".1%"
    lower_is_better = True

    def __call__(self, performance: Performance) -> float:
        return math.sqrt((_at_month_ends(performance) ** 2).mean())


@dataclass(frozen=True)
class Calmar:
    """The annual return (CAGR), divided by the maximum drawdown at month ends."""

    title, format = "Calmar ratio", ".2f"

    def __call__(self, performance: Performance) -> float:
        return ratio(Cagr()(performance), MaxDrawdown()(performance))
