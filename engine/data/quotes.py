"""Vendors' bars, aligned to an exchange's trading days."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from steelyard.store.periods import max_price_age
from steelyard.store.quality.thresholds import HALT_DAYS, MIN_OPEN_DAYS, OPEN_DAYS
from steelyard.store.snapshot import PriceGrid


class Quotes:
    """Prices in their own currencies, with one row per stock and one column per trading day.

    `ends` is the date of each stock's delisting or merger, or NaT. Later bars are ignored.

    Attributes:
        bar: The column of each day's last bar in the store's prices, or -1.
        close: That bar's close, or NaN if it is too old.
        fresh: Whether that close is from the day itself.
        listed: The first day on which each stock has a price.
        delisted: The day on which each stock leaves, or the number of days.
    """

    def __init__(self, grid: PriceGrid, ids: pd.Index, days: np.ndarray, ends: np.ndarray) -> None:
        self._grid, self._days, dates = grid, days, grid.dates
        self.rows = pd.Index(grid.tickers).get_indexer(ids)  # -1 for a stock with no prices
        absent = np.isnan(grid.close)[self.rows]
        absent[self.rows < 0] = True
        self.delisted, ending = np.searchsorted(days, ends), np.flatnonzero(~np.isnat(ends))
        absent[ending] |= dates > ends[ending, None]
        column = np.searchsorted(dates, days, side="right") - 1
        numbers = np.where(absent, np.int32(-1), np.arange(len(dates), dtype=np.int32))
        self.bar = np.maximum.accumulate(numbers, axis=1, out=numbers).take(column, axis=1)
        self._known = (self.bar >= np.searchsorted(dates, days - max_price_age(dates))) & (
            column >= 0
        )
        self.fresh = self._known & (self.bar == column) & (dates[column] == days)
        # On the day that it leaves, a stock is valued from its last bar, however old that is.
        since_end = np.arange(len(days)) - self.delisted[ending, None]
        last = (since_end == 0) & (self.bar[ending] >= 0) & (ends[ending, None] >= days[0])
        self._known[ending] = np.where(since_end < 0, self._known[ending], last)
        self.close = self._carry(grid.close)
        self.listed = (self.bar < 0).sum(axis=1)

    def bar_dates(self, stocks: np.ndarray | int, days: np.ndarray | int | slice) -> np.ndarray:
        """The date of each day's last bar. Before a stock's first bar, it is the day itself."""
        bars = self.bar[stocks, days]
        return np.where(bars < 0, self._days[days], self._grid.dates[bars])

    def field(self, name: str) -> np.ndarray:
        """Highs or lows, with the close where one is missing."""
        values = getattr(self._grid, name)
        if values is None:
            return self.close
        carried = self._carry(values)
        return np.where(np.isnan(carried), self.close, carried)

    def of_day(self, name: str) -> np.ndarray | None:
        """Volumes or opens, with NaN on a day without a bar."""
        if (values := getattr(self._grid, name)) is None:
            return None
        return np.where(self.fresh, self._carry(values), np.nan)

    def tradable(self, stocks: np.ndarray, day: int) -> np.ndarray:
        """Whether each stock has a price on the day that is not a vendor's filler for a halt."""
        tradable: np.ndarray = self.fresh[stocks, day]
        if (volume := self._grid.volume) is not None:
            rows, bars = self.rows[stocks], self.bar[stocks, day]
            repeats = volume[rows, bars] == volume[rows, self.bar[stocks, max(day - 1, 0)]]
            for i in np.flatnonzero(tradable & (repeats | (volume[rows, bars] == 0))):
                past = np.s_[rows[i], : bars[i] + 1]
                tradable[i] = not _is_halted(self._grid.close[past], volume[past])
        return tradable

    def copied(self, stocks: np.ndarray, day: int) -> np.ndarray:
        """Whether each stock's bar is a copy of its last one, as vendors write for a holiday."""
        grid, rows, bars = self._grid, self.rows[stocks], self.bar[stocks, day]
        copied = np.zeros(len(stocks), bool)
        before = grid.close[rows, bars - 1]
        for i in np.flatnonzero((grid.close[rows, bars] == before) | np.isnan(before)):
            recent = np.flatnonzero(~np.isnan(grid.close[rows[i], : bars[i] + 1]))[-OPEN_DAYS:]
            fields = (f[rows[i], recent] for f in (grid.volume, grid.open) if f is not None)
            copied[i] = _is_copy(grid.close[rows[i], recent], [f for f in fields if f[-1] > 0])
        return copied

    def adjustment_ratio(self, stocks: Iterable[int] | None = None) -> np.ndarray | None:
        """adj_close over close for these stocks, by default all, and 1 for the others.

        A bar with no adj_close keeps the ratio of the bar before.
        """
        if self._grid.adj_close is None:
            return None
        found = np.ones(self.bar.shape)
        for stock in range(len(self.rows)) if stocks is None else stocks:
            ratios = self._grid.adj_close[self.rows[stock]] / self._grid.close[self.rows[stock]]
            if (known := ~np.isnan(ratios)).any():
                last = np.maximum.accumulate(np.arange(len(known)) * known)
                last = np.maximum(last, known.argmax())
                found[stock] = ratios[last.take(self.bar[stock], mode="clip")]
        return found

    def _carry(self, values: np.ndarray) -> np.ndarray:
        carried = np.empty(self.bar.shape)
        for row, bars, own in zip(self.rows.tolist(), self.bar, carried, strict=True):
            values[row].take(bars, out=own, mode="clip")
        carried[~self._known] = np.nan
        return carried


def _is_halted(close: np.ndarray, volume: np.ndarray) -> bool:
    """Whether the last of a stock's bars shows a halt."""
    close, volume = close[~np.isnan(close)], volume[~np.isnan(close)]
    has_moved = bool((close != close[-1]).any())
    if volume[-1] == 0:  # some vendors write 0 throughout for a volume that they do not have
        return bool((volume > 0).any()) or not has_moved
    recent = slice(-HALT_DAYS - 1, None)
    return has_moved and bool(((close == close[-1]) & (volume == volume[-1]))[recent].all())


def _is_copy(close: np.ndarray, fields: list[np.ndarray]) -> bool:
    """A close may repeat by chance, but not together with a volume or open that usually varies."""
    if len(close) < MIN_OPEN_DAYS or not fields:
        return False
    repeats = all(values[-1] == values[-2] for values in (close, *fields))
    return repeats and bool((np.diff(fields[0]) != 0).mean() > 0.5)
