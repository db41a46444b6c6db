"""Conversion into the strategy's currency."""

import numpy as np

from steelyard.engine.data.panel import as_days
from steelyard.errors import DataError
from steelyard.store.snapshot import Snapshot

MAX_AGE = np.timedelta64(10, "D")  # of a price or a rate that stands in for a day without one
_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}


def last_known(dates: np.ndarray, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The last of the values on or before each day, or NaN if that is too old."""
    if not len(dates):
        return np.full(len(days), np.nan)
    found = np.searchsorted(dates, days, side="right") - 1
    return np.where((found >= 0) & (days - dates[found] <= MAX_AGE), values[found], np.nan)


class Rates:
    """What a unit of any currency is worth in the target one."""

    def __init__(self, snapshot: Snapshot, target: str) -> None:
        self.target = target
        self._base = snapshot.fx_base
        groups = () if snapshot.fx is None else snapshot.fx.dropna().groupby("currency")
        self._quotes = {
            name: (as_days(rows["date"]), rows["rate"].to_numpy(float)) for name, rows in groups
        }

    def on(self, currency: str, days: np.ndarray) -> np.ndarray:
        """The rate on each day, NaN where there is none. No currency means the target."""
        source, source_unit = _major(currency or self.target)
        target, target_unit = _major(self.target)
        if source == target:
            return np.full(len(days), source_unit / target_unit)
        rate = self._per_base(target, days) / self._per_base(source, days)
        return rate * (source_unit / target_unit)

    def last_day(self, currency: str) -> np.datetime64 | None:
        """The last date with every rate that a currency needs: None for none, NaT if absent."""
        source, target = _major(currency or self.target)[0], _major(self.target)[0]
        needed = {source, target} - {self._base} if source != target else set()
        if not needed <= self._quotes.keys():
            return np.datetime64("NaT", "D")
        return min((self._quotes[name][0][-1] for name in needed), default=None)

    def missing(self, currency: str, day: np.datetime64, needed_by: str) -> DataError:
        """The error for a rate that `on` lacks."""
        source, target = _major(currency)[0], _major(self.target)[0]
        lacking = source if np.isnan(self._per_base(source, np.array([day]))[0]) else target
        has = "it has none at all"
        if lacking in self._quotes:
            dates = self._quotes[lacking][0]
            has = f"its {lacking} rates run from {dates[0]} to {dates[-1]}"
        return DataError(
            f"{needed_by} is in {currency} and the strategy is in {self.target}, but the store has "
            f"no {lacking} rate in the 10 days to {day} ({has}). Import the rates with `steelyard "
            "import fx FILE`, or change the strategy's `currency`."
        )

    def _per_base(self, currency: str, days: np.ndarray) -> np.ndarray:
        if currency == self._base:
            return np.ones(len(days))
        if currency not in self._quotes:
            return np.full(len(days), np.nan)
        return last_known(*self._quotes[currency], days)


def major_currency(currency: str) -> str:
    return _major(currency)[0]


def _major(currency: str) -> tuple[str, float]:
    return (_HUNDREDTHS[currency], 0.01) if currency in _HUNDREDTHS else (currency, 1.0)
