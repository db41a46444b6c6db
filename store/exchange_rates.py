"""Conversion between currencies."""

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store.codes import major_currency
from steelyard.store.quality.thresholds import MAX_PRICE_AGE
from steelyard.store.snapshot import Snapshot, as_days


def last_known(dates: np.ndarray, values: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The last of the values on or before each day, or NaN if that is too old."""
    if not len(dates):
        return np.full(len(days), np.nan)
    found = np.searchsorted(dates, days, side="right") - 1
    return np.where((found >= 0) & (days - dates[found] <= MAX_PRICE_AGE), values[found], np.nan)


class Rates:
    """The value of one unit of any currency in the target currency."""

    def __init__(self, snapshot: Snapshot, target: str) -> None:
        self.target = target
        self._base = snapshot.fx_base
        groups = () if snapshot.fx is None else snapshot.fx.dropna().groupby("currency")
        self._quotes = {
            name: (as_days(rows["date"]), rows["rate"].to_numpy(float)) for name, rows in groups
        }

    def on(self, currency: str, days: np.ndarray, into: str = "") -> np.ndarray:
        """The rate on each day, NaN where there is none. A currency of "" is the target."""
        currency, into = currency or self.target, into or self.target
        source, target = major_currency(currency), major_currency(into)
        units = (1.0 if source == currency else 0.01) / (1.0 if target == into else 0.01)
        if source == target:
            return np.full(len(days), units)
        return np.asarray(self._per_base(target, days) / self._per_base(source, days) * units)

    def between(self, currencies: np.ndarray, into: np.ndarray, days: np.ndarray) -> np.ndarray:
        """The same, with a pair of currencies for each day."""
        rates, pairs = np.ones(len(days)), pd.DataFrame({"from": currencies, "into": into})
        for rows in pairs.groupby(["from", "into"]).indices.values():
            rates[rows] = self.on(currencies[rows[0]], days[rows], into[rows[0]])
        return rates

    def missing(self, currency: str, day: np.datetime64, needed_by: str) -> DataError:
        """The error for a rate that `on` lacks."""
        source, target = major_currency(currency), major_currency(self.target)
        lacking = source if np.isnan(self._per_base(source, np.array([day]))[0]) else target
        has = "it has none at all"
        if lacking in self._quotes:
            dates = self._quotes[lacking][0]
            has = f"its {lacking} rates run from {dates[0]} to {dates[-1]}"
        return DataError(
            f"{needed_by} is in {currency} and the strategy is in {self.target}, but the store has "
            f"no {lacking} rate in the {MAX_PRICE_AGE} up to {day} ({has}). Import the rates with "
            "`steelyard import fx FILE`, or change the strategy's `currency`."
        )

    def _per_base(self, currency: str, days: np.ndarray) -> np.ndarray:
        if currency == self._base:
            return np.ones(len(days))
        if currency not in self._quotes:
            return np.full(len(days), np.nan)
        return last_known(*self._quotes[currency], days)
