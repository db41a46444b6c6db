"""Target weights from a table, as decisions for the loop."""

import numpy as np
import pandas as pd

from steelyard.engine.data.market import Market
from steelyard.engine.events import Decided, Noted, RebalanceSummary
from steelyard.engine.optimization.problem import ZERO, Book
from steelyard.errors import DataError
from steelyard.store.snapshot import Snapshot, as_days


def security_ids(snapshot: Snapshot, table: pd.DataFrame) -> np.ndarray:
    """The security that each row's ticker or alias means on its date."""
    return snapshot.securities.resolve(table["ticker"], as_days(table["date"]))


class Replay:
    """`table` has date, ticker and weight, and is indexed by its row in `source`."""

    def __init__(self, market: Market, table: pd.DataFrame, source: str) -> None:
        self._market, self._table, self._source = market, table, source
        dates, weights = as_days(table["date"]), table["weight"].to_numpy(float)
        self._refuse(~np.isfinite(weights), "has no weight. Write 0 for no position")
        self._refuse(
            dates > market.days[-1],
            f"is after the last day with prices, {market.days[-1]}. Import more, or set `end`",
        )
        unpriced = "has no price in the 10 days to that date. Import its prices, or remove the row"
        self._refuse(dates < market.snapshot.prices.dates[0], unpriced)  # type: ignore[union-attr]
        self._refuse(
            ~np.isin(dates, market.days),
            f"is not on a {market.settings.calendar} trading day. Move it, or set `calendar`",
        )
        days, stocks = (
            np.searchsorted(market.days, dates),
            market.ids.get_indexer(pd.Index(security_ids(market.snapshot, table))),
        )
        wanted = np.abs(weights) >= ZERO
        self._refuse(
            wanted & (market.quotes.delisted[stocks] <= days), "is delisted. Remove the row"
        )
        self._refuse(wanted & np.isnan(market.quotes.close[stocks, days]), unpriced)
        order = np.lexsort((stocks, days))
        self._refuse_duplicates(order, days, stocks, weights)
        self.days: list[int] = np.unique(days).tolist()
        _, firsts = np.unique(days[order] * len(market.ids) + stocks[order], return_index=True)
        rows = order[firsts][wanted[order[firsts]]]
        self._days, self._stocks, self._weights = days[rows], stocks[rows], weights[rows]

    def decide(self, day: int, book: Book, solve: bool = True) -> tuple[Decided, list[Noted]]:
        """On a day that is not in the table, a trigger has asked for the last weights again."""
        market, listed = self._market, self.days[np.searchsorted(self.days, day, "right") - 1]
        rows = slice(*np.searchsorted(self._days, [listed, listed + 1]))
        stocks, weights = self._stocks[rows], self._weights[rows]
        names = market.tickers.on(day)[stocks]
        if listed != day:
            gone = np.isnan(market.quotes.close[stocks, day]) | (
                market.quotes.delisted[stocks] <= day
            )
            left = ~gone & ~np.isin(names, book.closed)
            names, weights = names[left], weights[left]
        summary = RebalanceSummary(
            n_long=int((weights > 0).sum()),
            n_short=int((weights < 0).sum()),
            long_only=bool((weights > 0).all()),
            turnover=book.turnover_to(names, weights),
        )
        date, short = self._market.dates[day], float(-weights[weights < 0].sum())
        notes = []
        if (gross := np.abs(weights).sum()) > 10:
            message = (
                f"The gross exposure is {gross:.4g} times NAV. Weights are fractions: 5% is 0.05."
            )
            notes.append(Noted(date, "leverage", message))
        return Decided(date, names, weights, short, summary=summary._asdict()), notes

    def _refuse(self, wrong: np.ndarray, complaint: str) -> None:
        if wrong.any():
            row = self._table.iloc[wrong.argmax()]
            entry = f"{row['ticker']} on {row['date']:%Y-%m-%d}"
            raise DataError(f"{self._source}, row {row.name}: {entry} {complaint}.")

    def _refuse_duplicates(
        self, order: np.ndarray, days: np.ndarray, stocks: np.ndarray, weights: np.ndarray
    ) -> None:
        same = (np.diff(days[order]) == 0) & (np.diff(stocks[order]) == 0)
        for place in np.flatnonzero(same & (np.diff(weights[order]) != 0)):
            other = self._table.index[order[place]]
            later = np.arange(len(order)) == order[place + 1]
            self._refuse(later, f"has another weight in row {other}. Keep one of them")
