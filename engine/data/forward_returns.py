"""What each stock returned between two closes, valued as the ledger values a position."""

import numpy as np

from steelyard.engine.data.market import Market


class ForwardReturns:
    """Total returns between some of a market's days.

    A stock that stops trading keeps its last value. A delisting adds its final return, and shares
    that a merger hands out are kept.
    """

    def __init__(self, market: Market, days: np.ndarray) -> None:
        self._market, self._days = market, days
        self._paths: dict[int, np.ndarray] = {}
        self._expired: list[tuple[int, int, float]] = []  # the stock, the day, the value it kept
        self._levels = market.prices[:, days].T.copy()
        unpriced = np.isnan(market.prices)
        for stock in np.flatnonzero((unpriced[:, 1:] > unpriced[:, :-1]).any(axis=1)).tolist():
            self._levels[:, stock] = self._path(stock)[days]
        self._paths.clear()

    def over(self, horizon: int, rows: slice) -> np.ndarray:
        """From each of `days[rows]` to `horizon` places later, with one column per stock.

        A row is NaN if the days end before its horizon does.
        """
        starts = np.arange(len(self._days))[rows]
        ends = np.minimum(starts + horizon, len(self._days) - 1)
        final = self._levels[ends]
        for stock, day, kept in reversed(self._expired):
            final[(self._days[starts] < day) & (self._days[ends] >= day), stock] = kept
        final[ends < starts + horizon] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):  # a delisting may leave nothing
            return np.asarray(final / self._levels[starts] - 1)

    def _path(self, stock: int) -> np.ndarray:
        """The value of a holding on each of the market's days."""
        if stock not in self._paths:
            priced = ~np.isnan(self._market.prices[stock])
            path = self._paths[stock] = self._carried(stock, priced)
            resumed = np.flatnonzero(priced[1:] > priced[:-1]) + 1
            late = resumed[~self._market.comes_back(np.full(len(resumed), stock), resumed)]
            self._expired += [(stock, day, path[day - 1]) for day in late.tolist()]
            if 0 < (day := int(self._market.quotes.delisted[stock])) < len(path):
                self._end(stock, day, path)
        return self._paths[stock]

    def _carried(self, stock: int, priced: np.ndarray) -> np.ndarray:
        """A stale position is closed at its last price, and at the exchange rate of that day."""
        market = self._market
        prices, rates = market.prices[stock].copy(), market.fx[market.currency_of[stock]]
        stale = np.flatnonzero(priced[1:] < priced[:-1]) + 1
        stale = stale[stale < market.quotes.delisted[stock]]
        prices[stale] = prices[stale - 1] * rates[stale] / rates[stale - 1]
        last = np.maximum.accumulate(np.where(np.isnan(prices), 0, np.arange(len(prices))))
        return np.asarray(prices[last])

    def _end(self, stock: int, day: int, path: np.ndarray) -> None:
        market = self._market
        actions = [action for action in market.actions.by_day.get(day, ()) if action.stock == stock]
        suspended = np.isnan(market.prices[stock, day - 1]) and not market.quotes.fresh[stock, day]
        only_delisted = all(action.kind == "delisting" for action in actions)
        if suspended and (only_delisted or np.isnan(market.prices[stock, day])):
            # The position was carried as cash, so it has missed its currency's moves.
            path[day:] = path[day - 1] * (1 + market.actions.final[stock])
        for action in actions:
            if action.kind == "merger" and action.to >= 0:
                paid = market.quotes.close[stock, day] * (1 + market.actions.final[stock])
                acquirer = self._path(action.to)[day:]
                growth = np.nan_to_num(acquirer / acquirer[0], nan=1.0) - 1
                path[day:] *= 1 + (1 - action.cash / paid) * growth
