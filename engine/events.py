"""What the loop tells its observers.

A run is `Started`, its days, then `Finished`. A day's events come in this order, each only if there
is something to say: `Adjusted` and dividends `Booked`; holding costs `Booked`; `Marked`; `Filled`
and its costs `Booked`; on a schedule date `RebalanceDue`, `Decided`, `Ordered` and, with no lag,
`Filled` again; and always `DayClosed`. `Noted` comes wherever it applies.

Money is in the strategy's currency. Arrays have an entry for each of the event's `tickers`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

Columns = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Event:
    date: pd.Timestamp


@dataclass(frozen=True, eq=False)
class Started(Event):
    last: pd.Timestamp
    decisions: int


@dataclass(frozen=True, eq=False)
class Adjusted(Event):
    """Shares changed without a trade, and the position's value did not."""

    reason: str
    tickers: np.ndarray
    before: np.ndarray
    after: np.ndarray
    cash: np.ndarray  # received in place of a fraction of a share


@dataclass(frozen=True, eq=False)
class Booked(Event):
    """Cash received, or paid if negative: dividends, or one of the strategy's costs."""

    entry: str  # "dividend", or the cost's label
    is_cost: bool
    tickers: np.ndarray  # "" for the account as a whole
    legs: np.ndarray  # 1 long, -1 short, 0 cash
    amounts: np.ndarray


@dataclass(frozen=True, eq=False)
class Marked(Event):
    """The profit since the last close on what was held overnight."""

    tickers: np.ndarray
    legs: np.ndarray
    price_pnl: np.ndarray
    currency_pnl: np.ndarray


@dataclass(frozen=True, eq=False)
class Filled(Event):
    reason: str  # rebalance, delisting or stale
    decided: pd.Timestamp
    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray
    costs: np.ndarray


@dataclass(frozen=True, eq=False)
class RebalanceDue(Event):
    nav: float


@dataclass(frozen=True, eq=False)
class Decided(Event):
    """Target weights, which replace the whole book, and the record of how they came about."""

    tickers: np.ndarray
    weights: np.ndarray
    short_budget: float | None
    hold: bool = False  # the weights are the drifted ones, and nothing is ordered
    summary: Mapping[str, str | float | int | bool] = field(default_factory=dict)
    tables: Mapping[str, Columns] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Ordered(Event):
    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray  # the decision's close


@dataclass(frozen=True, eq=False)
class Noted(Event):
    """Something was left out, relaxed, delayed or fallen back to."""

    kind: str
    message: str
    ticker: str = ""


@dataclass(frozen=True, eq=False)
class DayClosed(Event):
    nav: float
    cash: float
    benchmark: float
    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray


@dataclass(frozen=True, eq=False)
class Finished(Event):
    pass
