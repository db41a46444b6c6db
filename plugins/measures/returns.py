"""Measures of the monthly returns' size and spread."""

import math
from dataclasses import dataclass

import numpy as np

from steelyard.engine.accounting.measures import Performance

MONTHS = 12  # per year
FLAT = 1e-14  # a smaller deviation is rounding error, and no ratio is formed with it
_TAIL = 0.05


def ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > FLAT else math.nan


def annual_return(returns: np.ndarray) -> float:
    wealth = np.prod(1 + returns)
    return float(wealth ** (MONTHS / len(returns)) - 1) if wealth >= 0 else math.nan


def annual_ratio(returns: np.ndarray) -> float:
    """The mean divided by the sample standard deviation, annualised."""
    return ratio(returns.mean(), returns.std(ddof=1)) * math.sqrt(MONTHS)


@dataclass(frozen=True)
class Cagr:
    """The compound return per year."""

    title, format = "Annual return (CAGR)", ".1%"

    def __call__(self, performance: Performance) -> float:
        return annual_return(performance.returns.to_numpy())


@dataclass(frozen=True)
class Sharpe:
    """The mean excess return divided by its standard deviation, annualised."""

    title, format, min_months = "Sharpe ratio", ".2f", 2

    def __call__(self, performance: Performance) -> float:
        return annual_ratio(performance.excess.to_numpy())


@dataclass(frozen=True)
class Sortino:
    """The mean excess return divided by its downside deviation, annualised."""

    title, format = "Sortino ratio", ".2f"

    def __call__(self, performance: Performance) -> float:
        excess = performance.excess.to_numpy()
        downside = math.sqrt((np.minimum(excess, 0) ** 2).mean())
        return ratio(excess.mean(), downside) * math.sqrt(MONTHS)


@dataclass(frozen=True)
class Rachev:
    """The mean return above the 95th percentile, divided by the mean loss below the 5th."""

    title, format = "Rachev ratio", ".2f"

    def __call__(self, performance: Performance) -> float:
        returns = performance.returns.to_numpy()
        low, high = np.quantile(returns, [_TAIL, 1 - _TAIL])
        gains, losses = returns[returns > high], returns[returns < low]
        return ratio(gains.mean(), abs(losses.mean())) if len(gains) and len(losses) else math.nan


@dataclass(frozen=True)
class Volatility:
    """The standard deviation of the returns, per year."""

    title, format, min_months = "Volatility", ".1%", 2
    lower_is_better = True

    def __call__(self, performance: Performance) -> float:
        return float(performance.returns.to_numpy().std(ddof=1) * math.sqrt(MONTHS))
