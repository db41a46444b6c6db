"""Profit and loss, totalled by day and leg and by month and stock."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from steelyard.engine.accounting.flows import is_flow
from steelyard.engine.events import Booked, Marked
from steelyard.runs.event_arrays import TickerCodes, dates_of, joined

_LEGS = ("short", "cash", "long")  # for -1, 0 and 1
_MARKED, _BOOKED = ("price_pnl", "currency_pnl"), ("dividend", "cost", "delisting")
_BLOCK_ENTRIES = 100_000


class _Block(NamedTuple):
    """Some events, and arrays with one entry per ticker of each."""

    events: Sequence[Any]
    counts: np.ndarray  # of each event's tickers
    day: np.ndarray
    stock: np.ndarray

    def field(self, name: str) -> np.ndarray:
        return joined([getattr(event, name) for event in self.events])

    def booked_as(self, kind: str) -> np.ndarray:
        kinds = ["cost" if entry.is_cost else entry.entry for entry in self.events]
        return np.repeat([own == kind for own in kinds], self.counts)


class Pnl:
    """It reads the events in blocks, since a large book's marks are too many to hold twice."""

    def __init__(self, days: np.ndarray, marks: Sequence[Marked], booked: Sequence[Booked]) -> None:
        self._days, self._marks = days, list(marks)
        self._booked = [entry for entry in booked if not is_flow(entry)]
        self._codes = TickerCodes([*self._marks, *self._booked])
        self._names, self._width = self._codes.names, max(len(self._codes.names), 1)

    def by_leg(self) -> pd.DataFrame:
        days, totals = self._totals(lambda block: block.day, len(self._days))
        return pd.DataFrame({"date": self._days[days], **totals}, copy=False)

    def by_stock(self) -> pd.DataFrame:
        """A month's rows are dated on its last day in the run."""
        months, width = self._days.astype("datetime64[M]"), self._width
        ends = np.flatnonzero(np.r_[months[1:] != months[:-1], True])
        firsts = width * np.searchsorted(ends, np.arange(len(months)))
        groups, totals = self._totals(lambda own: firsts[own.day] + own.stock, width * len(ends))
        dates, tickers = self._days[ends[groups // width]], self._names.take(groups % width)
        return pd.DataFrame({"date": dates, "ticker": tickers, **totals}, copy=False)

    def by_period(self, periods: np.ndarray, scale: np.ndarray) -> pd.DataFrame:
        """Each stock's profit before costs. Each day has its period, and a scale for its profit."""
        width = self._width
        totals = np.zeros(width * (periods.max() + 1))

        def add(block: _Block, profits: np.ndarray) -> None:
            np.add.at(totals, width * periods[block.day] + block.stock, profits * scale[block.day])

        for block in self._blocks(self._marks):
            add(block, block.field("price_pnl") + block.field("currency_pnl"))
        for block in self._blocks(self._booked):
            add(block, block.field("amounts") * ~block.booked_as("cost"))
        rows = np.flatnonzero(totals)
        tickers = self._names.take(rows % width)
        return pd.DataFrame({"period": rows // width, "ticker": tickers, "profit": totals[rows]})

    def gross(self, nav: np.ndarray, flows: np.ndarray, capital: float) -> np.ndarray | None:
        """The unit value with each day's return taken before its costs, if there are any."""
        if not (costs := [entry for entry in self._booked if entry.is_cost]):
            return None
        paid = np.zeros(len(nav))
        for block in self._blocks(costs):
            np.add.at(paid, block.day, -block.field("amounts"))
        return np.asarray(capital * np.cumprod((nav + paid) / (np.r_[capital, nav[:-1]] + flows)))

    def _blocks(self, events: Sequence[Marked] | Sequence[Booked]) -> Iterator[_Block]:
        counts = np.array([len(event.tickers) for event in events], dtype=np.intp)
        starts = np.flatnonzero(np.diff(counts.cumsum() // _BLOCK_ENTRIES, prepend=-1))
        for start, stop in pairwise([*starts, len(events)]):
            own, sizes = events[start:stop], counts[start:stop]
            days = np.searchsorted(self._days, dates_of(own))
            yield _Block(own, sizes, days.repeat(sizes), self._codes.of(own))

    def _totals(
        self, group_of: Callable[[_Block], np.ndarray], groups: int
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """One row per group and leg that has an entry. Gives each row's group, and its columns."""
        seen = np.zeros(3 * groups, bool)
        sums = {name: np.zeros(len(seen)) for name in (*_MARKED, *_BOOKED)}

        def keyed(events: Sequence[Any]) -> Iterator[tuple[_Block, np.ndarray]]:
            for block in self._blocks(events):
                keys = 3 * group_of(block) + block.field("legs").astype(np.intp) + 1
                seen[keys] = True
                yield block, keys

        for block, keys in keyed(self._marks):
            for name in _MARKED:
                np.add.at(sums[name], keys, block.field(name))
        for block, keys in keyed(self._booked):
            amounts = block.field("amounts")
            for kind in _BOOKED:
                own = block.booked_as(kind)
                np.add.at(sums[kind], keys[own], amounts[own])
        rows = np.flatnonzero(seen)
        marked, currency, dividends, received, late = (own[rows] for own in sums.values())
        price = marked + late
        return rows // 3, {
            "leg": pd.array(_LEGS, dtype="str").take(rows % 3),
            "price": price,
            "currency": currency,
            "dividends": dividends,
            "costs": 0.0 - received,
            "total": price + currency + dividends + received,
        }
