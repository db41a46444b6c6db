"""The ticker under which each of a market's securities is shown on each day."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.store.securities import Securities


class Tickers:
    def __init__(self, securities: Securities, ids: pd.Index, days: np.ndarray) -> None:
        self._securities, self._days, self._ids = securities, days, ids.to_numpy(object)
        self._numbers = {name: stock for stock, name in enumerate(self._ids)}
        own = [n for n in securities.names if n.is_ticker and n.security in self._numbers]
        self._names = np.array([name.name for name in own], object)
        self._stocks = np.array([self._numbers[name.security] for name in own], np.intp)
        self._first = np.searchsorted(days, np.array([n.start for n in own], days.dtype))
        self._after = np.searchsorted(days, np.array([n.end for n in own], days.dtype), "right")
        changes = np.unique([0, *self._first, *self._after])
        # The days between two changes share one array, which the ledger relies on.
        self._period = changes[np.searchsorted(changes, np.arange(len(days)), "right") - 1].tolist()
        self._in_period = lru_cache(maxsize=64)(self._build)

    def on(self, day: int) -> np.ndarray:
        """Each stock's ticker. The array is far quicker to index than `index`."""
        return self._in_period(self._period[day])[0]

    def index(self, day: int) -> pd.Index:
        return self._in_period(self._period[day])[1]

    def stocks_of(self, names: Iterable[str], day: int) -> np.ndarray:
        """The stock that each ticker or alias means on a day, or -1."""
        ids = self._securities.resolve(names, self._days[day])
        return np.array([self._numbers.get(name, -1) for name in ids.tolist()], dtype=np.intp)

    def other_names(self, stocks: np.ndarray, day: int) -> list[tuple[str, ...]]:
        """For each of these stocks, every alias and other ticker that means it on a day."""
        names = np.array(list(dict.fromkeys(n.name for n in self._securities.names)), object)
        meant = self.stocks_of(names, day)
        return [tuple(names[meant == stock]) for stock in stocks]

    def _build(self, day: int) -> tuple[np.ndarray, pd.Index]:
        names, valid = self._ids.copy(), (self._first <= day) & (day < self._after)
        names[self._stocks[valid]] = self._names[valid]
        return names, pd.Index(names, dtype="str", name="ticker")


def positions_in(tickers: pd.Index, wanted: pd.Index) -> np.ndarray:
    """`tickers.get_indexer(wanted)`, without turning Arrow's text into Python objects first."""
    if not isinstance(tickers.array, pd.arrays.ArrowStringArray) or wanted.dtype != tickers.dtype:
        return tickers.get_indexer(wanted)
    found = pc.index_in(pa.array(wanted.array), value_set=pa.array(tickers.array))
    return np.array(found.fill_null(-1), np.intp)
