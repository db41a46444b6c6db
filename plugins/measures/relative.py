"""Measures against the benchmark."""

import math
from dataclasses import dataclass

import numpy as np

from steelyard.engine.accounting.measures import Performance
from steelyard.plugins.measures.returns import FLAT, MONTHS, annual_ratio


def _market_model(performance: Performance) -> tuple[float, float]:
    """The intercept and the slope of the excess returns on the benchmark's."""
    own = performance.excess.to_numpy()
    market = performance.benchmark.to_numpy() - performance.risk_free.to_numpy()
    if not market.std() > FLAT:
        return math.nan, math.nan
    centred = market - market.mean()
    beta = float(np.sum(centred * (own - own.mean())) / np.sum(centred * centred))
    return float(own.mean() - beta * market.mean()), beta


@dataclass(frozen=True)
class Alpha:
    """The annual excess return that beta to the benchmark does not explain."""

    title, format, min_months = "Alpha", "z.1%", 3

    def __call__(self, performance: Performance) -> float:
        return _market_model(performance)[0] * MONTHS


@dataclass(frozen=True)
class Beta:
    """The slope of the strategy's excess returns on the benchmark's excess returns."""

    title, format, min_months = "Beta", "z.2f", 3

    def __call__(self, performance: Performance) -> float:
        return _market_model(performance)[1]


@dataclass(frozen=True)
class TrackingError:
    """The standard deviation of the active returns, per year."""

    title, format, min_months = "Tracking error", ".1%", 2
    lower_is_better = True

    def __call__(self, performance: Performance) -> float:
        return float(performance.active.to_numpy().std(ddof=1) * math.sqrt(MONTHS))


@dataclass(frozen=True)
class InformationRatio:
    """The mean active return divided by the tracking error, annualised."""

    title, format, min_months = "Information ratio", ".2f", 2

    def __call__(self, performance: Performance) -> float:
        return annual_ratio(performance.active.to_numpy())
