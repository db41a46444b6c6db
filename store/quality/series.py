"""Dated values of any kind, end to end in flat arrays, so that one check serves every kind."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from steelyard.store.quality import thresholds
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.snapshot import as_days

_LABELS = {
    "fx": "The {key} rate",
    "index": "The index {key}",
    "caps": "The market cap of {key}",
    "esg": "The {name} score of {key}",
    "attributes": "The attribute {name} of {key}",
}


@dataclass
class Series:
    """Several series of one kind. A value is addressed by its place in `values`.

    Attributes:
        data: The data that they come from.
        kind: The kind of data, such as "prices" or "fx".
        keys: Each series' security id, currency or index name.
        starts: The place of each series' first value, and lastly the number of values.
        dates: Each value's date, ascending within a series.
        values: The values. None is NaN.
        name: Which score or attribute they are.
    """

    data: CheckedData
    kind: str
    keys: np.ndarray
    starts: np.ndarray
    dates: np.ndarray
    values: np.ndarray
    name: str = ""

    @staticmethod
    def of(
        data: CheckedData, kind: str, table: pd.DataFrame, key: str, column: str, name: str = ""
    ) -> "Series":
        """From a table's rows. Of several for one date, the last counts."""
        codes, keys = pd.factorize(table[key])
        dates, values = as_days(table["date"]), table[column].to_numpy(float)
        rows = np.lexsort((dates, codes))
        rows = rows[~np.isnan(values[rows])]
        rows = rows[
            (np.diff(codes[rows], append=-1) != 0) | (dates[rows] != np.roll(dates[rows], -1))
        ]
        used, starts = np.unique(codes[rows], return_index=True)
        ends, names = np.r_[starts, len(rows)], np.asarray(keys, object)[used]
        return Series(data, kind, names, ends, dates[rows], values[rows], name)

    @cached_property
    def logs(self) -> np.ndarray:
        """The log of each value over the one before. It is 0 for a series' first."""
        return self.log_changes(self.values)

    def log_changes(self, values: np.ndarray) -> np.ndarray:
        logs = np.zeros(len(values))
        with np.errstate(divide="ignore", invalid="ignore"):
            np.log(np.divide(values[1:], values[:-1], out=logs[1:]), out=logs[1:])
        logs[self.starts[:-1]] = 0.0
        logs[~np.isfinite(logs)] = 0.0
        return logs

    @cached_property
    def intervals(self) -> np.ndarray:
        """The days since the value before. It is 0 for a series' first."""
        days = self.dates.view(np.int64)
        intervals = np.zeros(len(days), np.int32)
        np.subtract(days[1:], days[:-1], out=intervals[1:], casting="unsafe")
        intervals[self.starts[:-1]] = 0
        return intervals

    def owner(self, at: Any) -> Any:
        """The number of the series that each place belongs to."""
        return self.starts.searchsorted(at, side="right") - 1

    def span(self, at: int) -> range:
        """The places of the series that this one belongs to."""
        owner = self.owner(at)
        return range(self.starts[owner], self.starts[owner + 1])

    def volatility(self, at: np.ndarray) -> np.ndarray:
        """The volatility before each place. Large moves are clipped, since they may be errors."""
        limits = thresholds.MOVES[self.kind]
        window = at[:, None] - np.arange(1, thresholds.VOLATILITY_WINDOW + 1)
        inside = window > self.starts[self.owner(at), None]
        sizes = np.minimum(np.abs(self.logs.take(window, mode="clip")), limits.spike)
        count = inside.sum(axis=1)
        measured = 1.3 * sizes.sum(axis=1, where=inside) / np.maximum(count, 1)
        enough = count >= thresholds.VOLATILITY_LEAST
        return np.where(enough, np.maximum(measured, limits.calm), limits.assumed)

    def label(self, at: int) -> str:
        """What a message calls the series."""
        key = self.data.ticker_on(self.keys[self.owner(at)], self.dates[at])
        key = self.keys[self.owner(at)] if self.kind in ("fx", "index") else key
        return _LABELS.get(self.kind, "{key}").format(key=key, name=self.name)

    def finding(
        self, kind: str, message: str, at: int, until: int | None = None, **fields: Any
    ) -> Finding:
        """A finding on the value at a place, or on those from there to just before `until`."""
        key, first = str(self.keys[self.owner(at)]), self.dates[at]
        ticker = "" if self.kind in ("fx", "index") else self.data.ticker_on(key, first)
        if until is not None:
            last = self.dates[until] - 1 if until in self.span(at) else self.dates[until - 1]
            fields["last"] = pd.Timestamp(last)
        fields = {"series": self.kind, "key": key, "date": pd.Timestamp(first), **fields}
        return Finding(kind, message, ticker, **fields)
