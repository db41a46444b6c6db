"""A position as the ledger saves it."""

from typing import NamedTuple

import numpy as np

from steelyard.engine.data.market import Market
from steelyard.engine.events import Filled


class Position(NamedTuple):
    shares: float
    quote: float  # the price that it was last valued at, in the stock's own currency
    rate: float  # and that currency's value in the strategy's


class Suspension(NamedTuple):
    """A position that was closed as stale. A broker still holds its shares."""

    shares: float
    quote: float
    rate: float
    since: str  # the date of that quote

    @property
    def value(self) -> float:
        return self.shares * (self.quote * self.rate)

    def share_ratio(self, market: Market, stock: int, day: int) -> float:
        """Shares on the day before `day`, per suspended share. It is 1 unless data was restated."""
        then = int(market.days.searchsorted(np.datetime64(self.since)))
        ratio = self.quote / market.quotes.close[stock, then]
        if (factor := market.actions.factor) is not None:
            ratio *= factor[stock, day - 1] / factor[stock, then]
        return float(ratio) if ratio > 0 else 1.0


def suspension_of(market: Market, closed: Filled, stock: int) -> Suspension:
    """The suspended position that a stale stock's closing fill left."""
    day = market.day_of(closed.date)
    [row] = np.flatnonzero(market.tickers.stocks_of(closed.tickers, day) == stock)
    rate = float(market.fx[market.currency_of[stock], day])
    rate = 1.0 if np.isnan(rate) else rate
    since = str(market.quotes.bar_dates(stock, day - 1))
    return Suspension(-float(closed.shares[row]), float(closed.prices[row]) / rate, rate, since)
