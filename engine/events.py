"""The events that the loop sends to its observers.

A run begins with `Started` and ends with `Finished`. Between them, each day's events come in the
order below. A step is skipped if it does not apply. The words in quotes are the event's `reason`,
or the `entry` of a `Booked`.

1. `Adjusted` ("rename"): a stock that is held has a new ticker.
2. `Booked`: the costs of holding the book overnight, such as "borrow".
3. `Booked` ("deposit", "withdrawal"): the owner adds or takes out cash.
4. `Filled` ("resumed"): a suspended position comes back.
5. `Booked` ("delisting"): a suspended stock was delisted, and its final return is booked.
6. `Adjusted` ("adjustment"): shares follow a step in `adj_close`.
7. `Adjusted` ("split"): a stock has split.
8. `Booked` ("dividend"): a dividend is paid. Steps 7 and 8 are done for one stock at a time.
9. `Marked`: the positions are valued at today's close.
10. `Filled` ("delisting"): delisted stocks are closed out.
11. `Filled` ("stale"): stocks whose prices have stopped are closed out, and become suspended.
12. `Adjusted` ("spinoff", "merger"): the shares of a spin-off or a merger arrive.
13. `Marked`: the value of a spin-off's shares. Steps 12 and 13 are done for one deal at a time.
14. `Filled` ("rebalance"): orders from an earlier decision are filled.
15. `Marked`: the move from the fill prices to the close, if they were not filled at the close.
16. `Booked`: the costs of those fills, such as "commission".
17. `RebalanceDue`: today is a scheduled date, or a trigger has asked for a trade.
18. `Decided`: the strategy has chosen its targets.
19. `Ordered`: the orders are placed. With no lag, they are filled at once, as in steps 14 to 16.
20. `DayClosed`: the day is over. This event comes every day.

`Noted` can come at any point. If the size of an open order changes, `Ordered` lists it again, just
before or after steps 14 to 16.

A paper account has more events. After step 1, it books its opening holdings, any corrections for
restated data, and any reconciled differences. Before it fills any orders itself, it books each of
the broker's fills as in steps 14 to 16, followed by `Executed`.

Money is in the strategy's currency. Each array has one entry per ticker of the event.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

Columns = Mapping[str, np.ndarray]
SCHEDULED = "schedule"  # in place of a trigger's label
CLOSED_BY_TRIGGER = "a trigger"  # in place of the label of the rule that caps a stock
REBALANCE, CLOSE_POSITIONS, GO_TO_CASH = "rebalance", "close", "cash"  # what a decision does


@dataclass(frozen=True, eq=False)
class Event:
    """The base class of all events.

    Attributes:
        date: The trading day.
    """

    date: pd.Timestamp


Emit = Callable[[Event], None]


def broadcast(observers: Sequence[Emit]) -> Emit:
    """One observer that passes each event to all of these, in order."""

    def emit(event: Event) -> None:
        for observer in observers:
            observer(event)

    return emit


@dataclass(frozen=True, eq=False)
class Started(Event):
    """The loop is about to run its first day.

    Attributes:
        last: The last day that it plans to run.
        decisions: The number of scheduled dates up to then.
    """

    last: pd.Timestamp
    decisions: int


@dataclass(frozen=True, eq=False)
class Adjusted(Event):
    """Shares changed without a trade.

    Attributes:
        reason: "split", "spinoff", "merger", "rename", "adjustment" (a step in `adj_close`),
            "restatement", "reconcile" or "opening".
        tickers: The stocks.
        before: The shares held before.
        after: The shares held after.
        cash: The cash received in a merger, or in place of a fraction of a share.
    """

    reason: str
    tickers: np.ndarray
    before: np.ndarray
    after: np.ndarray
    cash: np.ndarray


@dataclass(frozen=True, eq=False)
class Booked(Event):
    """Cash was received or paid, other than the price of a trade.

    Attributes:
        entry: "dividend", "delisting", or the label of one of the strategy's costs. The owner's
            money is "deposit", "withdrawal" or "reconcile", and a broker's charges are "fees".
        is_cost: Whether `entry` is a cost.
        tickers: The stocks, or "" for the account as a whole.
        legs: 1 for a long, -1 for a short and 0 for cash.
        amounts: Positive if received, and negative if paid.
    """

    entry: str
    is_cost: bool
    tickers: np.ndarray
    legs: np.ndarray
    amounts: np.ndarray


@dataclass(frozen=True, eq=False)
class Marked(Event):
    """The positions that were held overnight were marked to market.

    Attributes:
        tickers: The stocks.
        legs: 1 for a long and -1 for a short.
        price_pnl: The profit from the move in each stock's own currency.
        currency_pnl: The profit from the move in that currency.
    """

    tickers: np.ndarray
    legs: np.ndarray
    price_pnl: np.ndarray
    currency_pnl: np.ndarray


@dataclass(frozen=True, eq=False)
class Filled(Event):
    """Shares were bought or sold.

    Attributes:
        reason: "rebalance" for an order. With no order: "delisting" or "stale" for a position that
            was closed out, "resumed" for a stale one that came back, and "reversal" for a
            delisting that was withdrawn.
        decided: The date of the decision.
        tickers: The stocks.
        shares: Positive for a purchase, and negative for a sale.
        prices: The price per share.
        costs: The total cost of each fill. Each cost is also `Booked` under its label.
    """

    reason: str
    decided: pd.Timestamp
    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray
    costs: np.ndarray


@dataclass(frozen=True, eq=False)
class Executed(Event):
    """A paper account booked fills that its broker reported. It follows their own events.

    Attributes:
        decided: The date of the decision that they belong to.
        tickers: The stocks.
        shares: Positive for a purchase, and negative for a sale.
        prices: The broker's price per share.
        decision_price: The close on the decision date, in today's shares.
        shortfall: What the fill cost beyond that price, fees included.
        modelled_cost: What the strategy's costs would have charged for the same shares.
    """

    decided: pd.Timestamp
    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray
    decision_price: np.ndarray
    shortfall: np.ndarray
    modelled_cost: np.ndarray


@dataclass(frozen=True, eq=False)
class RebalanceDue(Event):
    """The strategy is about to decide.

    Attributes:
        nav: The net asset value before trading.
        trigger: What caused it: "schedule", or the label of one of the strategy's triggers.
        reason: Why the triggers asked, in words.
    """

    nav: float
    trigger: str = SCHEDULED
    reason: str = ""


class RebalanceSummary(NamedTuple):
    """A decision in figures: `Decided.summary`, and a row of rebalances.csv."""

    phase: str = ""
    volatility: str = ""
    n_long: int = 0
    n_short: int = 0
    long_only: bool = False
    solver: str = ""
    objective: float = math.nan
    gap: float = math.nan
    turnover: float = math.nan
    note: str = ""
    forced_turnover: float = 0.0
    outside_class: float = 0.0
    forecast_volatility: float = math.nan
    forecast_tracking_error: float = math.nan
    trigger: str = SCHEDULED
    action: str = REBALANCE


@dataclass(frozen=True, eq=False)
class Decided(Event):
    """The strategy chose target weights.

    If `summary["action"]` is "rebalance", they replace the whole book. If it is "close" or "cash",
    only the `closed` stocks are traded, and the weights are the drifted ones of the others. Such a
    decision has tables only on a scheduled date.

    Attributes:
        tickers: The stocks to hold.
        weights: Their shares of NAV, negative for a short.
        short_budget: The size of the short leg, or None if nothing has been traded yet.
        hold: Whether the book is kept as it is. The weights are then the drifted ones.
        summary: The decision's row of rebalances.csv, by column.
        tables: The decision's rows of the run's other tables, by table and column.
        closed: The stocks that triggers closed with this decision.
    """

    tickers: np.ndarray
    weights: np.ndarray
    short_budget: float | None
    hold: bool = False
    summary: Mapping[str, str | float | int | bool] = field(default_factory=dict)
    tables: Mapping[str, Columns] = field(default_factory=dict)
    closed: np.ndarray = field(default_factory=lambda: np.empty(0, object))


@dataclass(frozen=True, eq=False)
class Ordered(Event):
    """A decision's orders were placed.

    Attributes:
        tickers: The stocks.
        shares: Positive to buy, and negative to sell.
        prices: The closes on the decision date.
    """

    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray


@dataclass(frozen=True, eq=False)
class Noted(Event):
    """Something was left out, relaxed or delayed, or a fallback was used.

    Attributes:
        kind: A short name for what happened, such as "relaxed" or "stale".
        message: What happened, in full.
        ticker: The stock, or "" if the note is not about one.
    """

    kind: str
    message: str
    ticker: str = ""


@dataclass(frozen=True, eq=False)
class DayClosed(Event):
    """The book at the end of a day, after its fills.

    Attributes:
        nav: The net asset value.
        cash: The cash balance, which includes the proceeds of short sales.
        benchmark: What the starting capital is worth in the benchmark, or NaN if there is none.
        tickers: The stocks held.
        shares: The shares held, negative for a short.
        prices: The price per share.
    """

    nav: float
    cash: float
    benchmark: float
    tickers: np.ndarray
    shares: np.ndarray
    prices: np.ndarray


@dataclass(frozen=True, eq=False)
class Finished(Event):
    """The loop has run its last day."""
