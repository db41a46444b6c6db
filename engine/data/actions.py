"""Corporate actions on their trading days, and the total returns that follow from them."""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.engine.data.currencies import Currencies
from steelyard.engine.data.quotes import Quotes
from steelyard.store.adjustments import ENDINGS, compare_with_prices
from steelyard.store.quality.thresholds import MAX_PRICE_AGE
from steelyard.store.snapshot import Snapshot, as_days

_LEAST = 1e-6  # of the old share's price: a provisional price must not be zero
_LEAST_SPLIT = 1.19  # a smaller step in adj_close alone is taken for a dividend


class Action(NamedTuple):
    stock: int
    kind: str  # currency, spinoff, split, dividend, merger or delisting
    value: float  # shares per old share, or a delisting's final return
    cash: float  # per share, in the unit of the stock's price
    to: int  # the stock whose shares are received, or -1


class Actions:
    """It also completes `quotes.close` where an action needs a price that no bar gives.

    Attributes:
        by_day: Each day's actions, in the order in which they apply.
        factor: The total-return price over the close. None if it is 1 throughout.
        adjustment_factor: The part of `factor` that comes from adj_close and not from actions.
            The ledger books it as a change in shares. None if it is 1 throughout.
        final: Each stock's return from its last close to its delisting or merger value.
        provisional: The days on which a stock's close is implied by a spin-off or a merger.
        spun_off: The stock, the day and the step in `factor` of each spin-off.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        table: pd.DataFrame,
        ids: pd.Index,
        quotes: Quotes,
        currencies: Currencies,
    ) -> None:
        """`table` has the `placed_actions` of these stocks."""
        self._quotes, self._currencies, self._days = quotes, currencies, currencies.days
        self.table = table
        self.compared: pd.DataFrame | None = None  # kept for the data checks, if it is needed here
        self.by_day: dict[int, list[Action]] = defaultdict(list)
        self.final = np.zeros(len(ids))
        self.provisional: list[tuple[int, slice]] = []
        self.spun_off: list[tuple[int, int, float]] = []
        self.adjustment_factor = self._adjustment_factor(snapshot, table, ids)
        self.factor = self.adjustment_factor
        if groups := self._place(snapshot, table, ids):
            steps = np.ones_like(quotes.close)
            for (day, stock), actions in sorted(groups.items()):
                steps[stock, day] = self._step(day, stock, actions)
            np.cumprod(steps, axis=1, out=steps)
            self.factor = steps if self.factor is None else np.multiply(steps, self.factor, steps)

    @cached_property
    def splits(self) -> np.ndarray:
        """The shares that splits have made of one share, by each day."""
        steps = np.ones_like(self._quotes.close)
        if (factor := self.adjustment_factor) is not None:
            steps[:, 1:] = factor[:, 1:] / factor[:, :-1]
            steps[~(np.fmax(steps, 1 / steps) > _LEAST_SPLIT)] = 1.0
        for day, actions in self.by_day.items():
            for action in actions:
                steps[action.stock, day] *= action.value if action.kind == "split" else 1.0
        return steps.cumprod(axis=1)

    def _adjustment_factor(
        self, snapshot: Snapshot, table: pd.DataFrame, ids: pd.Index
    ) -> np.ndarray | None:
        """Count the steps in adj_close that no corporate action explains."""
        if snapshot.prices is None or snapshot.prices.adj_close is None:
            return None
        self.compared = compared = compare_with_prices(snapshot, table, self._currencies.target)
        stocks = ids.get_indexer(pd.Index(snapshot.prices.tickers)[compared["stock"].to_numpy()])
        days = np.searchsorted(self._days, snapshot.prices.dates[compared["bar"]])
        factor = self._quotes.adjustment_ratio(np.setdiff1d(np.arange(len(ids)), stocks))
        assert factor is not None
        unexplained = compared["unexplained"].to_numpy()
        for row in np.flatnonzero(unexplained != 1):
            factor[stocks[row], days[row] :] *= unexplained[row]
        return None if (factor == 1).all() else factor

    def _place(
        self, snapshot: Snapshot, table: pd.DataFrame, ids: pd.Index
    ) -> dict[tuple[int, int], list[Action]]:
        """An action takes effect with the first bar that reflects it, or when the stock leaves."""
        assert snapshot.prices is not None
        stocks, bars = ids.get_indexer(pd.Index(table["ticker"])), table["bar"].to_numpy()
        days = np.searchsorted(self._days, snapshot.prices.dates[bars])
        days = np.where((bars < 0) | table["action"].isin(ENDINGS), len(self._days), days)
        days = np.minimum(days, self._quotes.delisted[stocks])
        # What happened before the first day changes no return.
        due = (days < len(self._days)) & (as_days(table["date"]) >= self._days[0])
        due[due] = ~np.isnan(self._quotes.close[stocks[due], days[due]])
        table = table.assign(value=_in_booked_shares(table, days))
        table, stocks, days = table[due], stocks[due], days[due]
        cash = np.where(table["action"] == "dividend", table["value"], table["cash"])
        cash = self._currencies.in_quote_units(cash, table["currency"], stocks, days)
        to = np.where(table["value"] > 0, ids.get_indexer(pd.Index(table["to"])), -1)
        fields = [own.tolist() for own in (stocks, table["action"], table["value"], cash, to)]
        groups = defaultdict(list)
        for day, action in zip(days.tolist(), map(Action, *fields), strict=True):
            groups[day, action.stock].append(action)
        for (day, _), actions in sorted(groups.items()):
            self.by_day[day] += actions
        return groups

    def _step(self, day: int, stock: int, actions: list[Action]) -> float:
        """The value of what one old share has become by the day's close, divided by that close."""
        quotes, shares, paid = self._quotes, 1.0, 0.0
        split = math.prod(action.value for action in actions if action.kind == "split")
        if not (new_bar := day == 0 or quotes.bar[stock, day] != quotes.bar[stock, day - 1]):
            quotes.close[stock, day] /= split
        close = left = float(quotes.close[stock, day])
        spins_off = any(action.kind == "spinoff" for action in actions)
        drop = self._fall_per_unpriced(day, stock, actions) if spins_off else 0.0
        for action in actions:
            if action.kind == "split":
                shares *= action.value
            elif action.kind == "dividend":
                paid += shares * action.cash
            elif action.kind == "spinoff":
                paid += (value := shares * self._shares_worth(day, action, drop / shares))
                self.spun_off.append((stock, day, 1 + value / (split * close)))
            elif action.kind == "merger":
                left = action.cash + self._shares_worth(day, action, close - action.cash)
            elif action.kind == "delisting" and not np.isnan(action.value):
                left = close * (1 + action.value)
            elif action.kind == "delisting" and not new_bar:  # its last price included the payouts
                left = max(close - paid / shares, 0.0)
            if action.kind in ENDINGS:
                stated = action.kind == "delisting" and not np.isnan(action.value)
                self.final[stock] = action.value if stated else left / close - 1
        return shares * left / close + paid / close

    def _fall_per_unpriced(self, day: int, stock: int, actions: list[Action]) -> float:
        """The fall in an old share that no known payout explains, per spin-off with no price."""
        closes, shares, paid, unpriced = self._quotes.close, 1.0, 0.0, 0
        for action in actions:
            if action.kind == "split":
                shares *= action.value
            elif action.kind == "dividend":
                paid += shares * action.cash
            elif action.kind == "spinoff" and np.isnan(self._last_close(action.to, day)):
                unpriced += 1
            elif action.kind == "spinoff":
                paid += shares * self._shares_worth(day, action, np.nan)
        fall = float(closes[stock, day - 1] - shares * closes[stock, day])
        return (fall - paid) / max(unpriced, 1)

    def _last_close(self, stock: int, day: int) -> float:
        """The latest close, however old, of a stock that is still listed. Otherwise NaN."""
        closes = self._quotes.close[stock, : day + 1]
        known = closes[~np.isnan(closes)]
        return float(known[-1]) if len(known) and self._quotes.delisted[stock] >= day else np.nan

    def _shares_worth(self, day: int, action: Action, implied: float) -> float:
        """The value of the shares received. If they never had a price, it is the `implied` one."""
        if action.to < 0:
            return 0.0
        closes, rates = self._quotes.close, self._currencies
        per_price = action.value * rates.of(action.to, day) / rates.of(action.stock, day)
        if np.isnan(closes[action.to, day]):
            valid = self._days[day:] <= self._days[day] + MAX_PRICE_AGE
            span = slice(
                day, day + int(np.cumprod(valid & np.isnan(closes[action.to, day:])).sum())
            )
            guess = np.fmax(implied, _LEAST * closes[action.stock, day]) / per_price
            # A suspended position in that stock comes back at its last close, so that must stand.
            closes[action.to, span] = np.nan_to_num(self._last_close(action.to, day), nan=guess)
            self.provisional.append((action.to, span))
        return float(closes[action.to, day] * per_price)


def _in_booked_shares(table: pd.DataFrame, days: np.ndarray) -> np.ndarray:
    """Each action's value, with the shares that it hands out counted as on its trading day.

    A gap in either stock's prices may book it on the other side of a split in those shares.
    """
    values, dates = table["value"].to_numpy(float, copy=True), as_days(table["date"])
    splits = np.flatnonzero(table["action"] == "split")
    tickers = table["ticker"].to_numpy(object)[splits]
    for row in np.flatnonzero((table["to"] != "") & (values > 0)):
        own = splits[tickers == table["to"].iloc[row]]
        ahead = (days[own] <= days[row]).astype(int) - (dates[own] <= dates[row])
        values[row] *= np.prod(values[own] ** ahead)
    return values
