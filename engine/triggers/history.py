"""A book's past, as far as triggers need it.

It is built from the loop's events alone. So a paper account saves nothing for its triggers, and
replays its journal here instead.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine import events as ev
from steelyard.engine.accounting.flows import is_flow
from steelyard.engine.data.market import Market
from steelyard.engine.records import Regime


class History:
    """An observer. Arrays have one entry per stock of the market.

    Attributes:
        today: The events since the last close.
        closed: Whether a trigger has closed each stock since the last scheduled rebalance.
        closed_by: The cause of the decision that closed each of those, or that went to cash.
    """

    def __init__(self, market: Market, capital: float) -> None:
        self._market, count = market, len(market.ids)
        self.today: list[ev.Event] = []
        self.closed, self.in_cash = np.zeros(count, bool), False
        self.closed_by = np.full(count, "", object)
        self._targets, self._sides, self._fill_ratio = np.zeros((3, count))
        self._opened, self._filled = np.zeros((2, count), np.intp)
        self._unit_values = np.full(len(market.days), np.nan)
        self._nav, self._units, self._first = capital, 1.0, len(market.days)
        self._invested: pd.Timestamp | None = None
        self._regime: Regime | None = None

    def recall(self, events: Iterable[ev.Event], capital: float) -> None:
        """Start from an account's capital, and replay the days that it has run."""
        self._nav = capital
        for event in events:
            self(event)
        self.today = []

    def __call__(self, event: ev.Event) -> None:
        if isinstance(event, ev.Decided):
            self._decided(event)
        if isinstance(event, ev.DayClosed):
            day = self._market.day_of(event.date)
            held = self._market.tickers.stocks_of(event.tickers, day)
            self._sides, self._units = self.update(day, held, event.shares, event.prices, event.nav)
            self._nav, self.today = event.nav, []
        elif not isinstance(event, ev.Started):
            self.today.append(event)

    def update(
        self, day: int, held: np.ndarray, shares: np.ndarray, prices: np.ndarray, nav: float
    ) -> tuple[np.ndarray, float]:
        """Record the book after the day's events so far. It may be called again on that day."""
        sides, closes = self._by_stock(held, np.sign(shares)), self._by_stock(held, prices, np.nan)
        before, fills = self._sides.copy(), [e for e in self.today if isinstance(e, ev.Filled)]
        for fill in (fill for fill in fills if fill.reason in ("resumed", "reversal")):
            before += self._spread(fill, np.sign(fill.shares)) * (before == 0)  # it never left
        new = (sides != before) & (sides != 0)
        unpriced = np.isnan(self._market.prices[np.arange(len(sides)), self._filled])
        self._opened[new] = day
        self._filled[new | unpriced], self._fill_ratio[new | unpriced] = day, 1.0
        for fill in (fill for fill in fills if fill.reason == "rebalance"):
            # As a ratio to the close, the price stays right when a vendor adjusts its history.
            ratios = self._spread(fill, fill.prices, np.nan) / closes
            known = ~np.isnan(ratios)
            self._filled[known], self._fill_ratio[known] = day, ratios[known]
        booked = (event for event in self.today if isinstance(event, ev.Booked))
        flow = sum(float(entry.amounts.sum()) for entry in booked if is_flow(entry))
        units = self._units * (1 + flow / self._nav)
        self._unit_values[day], self._first = nav / units, min(self._first, day)
        return sides, units

    def fields(self, day: int, held: np.ndarray) -> dict[str, Any]:
        """The fields of a `TriggerBook`, after the day's `update`."""
        market, names, days = (
            self._market,
            self._market.tickers.on(day),
            slice(self._first, day + 1),
        )
        factor = 1.0 if market.actions.factor is None else market.actions.factor[held, day]
        dates, filled = market.dates.to_numpy(), self._filled[held]
        fills = {
            "date": dates[filled],
            "price": market.prices[held, filled] * self._fill_ratio[held] / factor,
            "opened": dates[self._opened[held]],
        }
        targeted = np.flatnonzero(self._targets)
        return {
            "unit_values": pd.Series(self._unit_values[days], market.dates[days]),
            "fills": pd.DataFrame(fills, ticker_index(names[held]), copy=False),
            "targets": pd.Series(self._targets[targeted], ticker_index(names[targeted])),
            "in_cash": self.in_cash,
            "invested": self._invested or market.dates[day],
            "regime": self._regime,
        }

    def _decided(self, decided: ev.Decided) -> None:
        summary = ev.RebalanceSummary(**decided.summary)  # type: ignore[arg-type]
        if summary.action == ev.REBALANCE:
            if summary.trigger == ev.SCHEDULED:
                self.closed[:] = False
            if self.in_cash or self._invested is None:
                self._invested, self.in_cash = decided.date, False
            self._targets = self._spread(decided, decided.weights)
            self._regime = Regime(summary.phase, summary.volatility) if summary.phase else None
        stocks = self._market.tickers.stocks_of(decided.closed, self._market.day_of(decided.date))
        self.closed[stocks[stocks >= 0]] = True
        closed = slice(None) if summary.action == ev.GO_TO_CASH else stocks[stocks >= 0]
        self.closed_by[closed] = summary.trigger
        self.in_cash |= summary.action == ev.GO_TO_CASH
        self._targets[self.closed | self.in_cash] = 0.0

    def _spread(
        self, event: ev.Filled | ev.Decided, values: np.ndarray, absent: float = 0.0
    ) -> np.ndarray:
        stocks = self._market.tickers.stocks_of(event.tickers, self._market.day_of(event.date))
        return self._by_stock(stocks, values, absent)

    def _by_stock(self, stocks: np.ndarray, values: np.ndarray, absent: float = 0.0) -> np.ndarray:
        spread = np.full(len(self._sides) + 1, absent)  # -1 is a stock no longer in the store
        spread[stocks] = values
        return spread[:-1]


def ticker_index(names: np.ndarray) -> pd.Index:
    """An index with the object dtype, as in `Book.weights`."""
    index: pd.Index = pd.Index(names, dtype="object", name="ticker", copy=False)
    return index
