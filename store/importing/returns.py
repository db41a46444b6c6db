"""Storing prices that come with their total returns, from which `adj_close` is compounded.

The returns are stored too. So downloads join exactly, in any order, though no day overlaps.
"""

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store import labels
from steelyard.store.importing import revisions
from steelyard.store.importing.restatement import FIELDS, with_written
from steelyard.store.keys import last_by_key, positions
from steelyard.store.periods import is_monthly
from steelyard.store.report import Summary
from steelyard.store.schema import KEYS
from steelyard.store.tables import Tables
from steelyard.text import format_list

_KEY = KEYS["prices"]
_STORED = [*_KEY, *FIELDS, "total_return", "split_adjusted"]


def changes(rows: pd.DataFrame, old: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """The rows to write: new and revised ones, and stored ones whose adj_close they move."""
    _require_one_frequency(rows, old, summary)
    merged = last_by_key(pd.concat([old[_STORED], rows]) if len(old) else rows, _KEY)
    at = positions(merged, old, _KEY)
    before = old[_STORED].reindex(at).set_axis(merged.index)
    unpriced = merged["unpriced"].eq(True)
    merged = merged[_STORED]
    merged[["close", "adj_close"]] = merged[["close", "adj_close"]].mask(unpriced)
    for name in ("open", "high", "low", "volume", "total_return"):  # a blank erases nothing
        merged[name] = merged[name].fillna(before[name])
    merged["adj_close"] = _compounded(merged, before)
    merged["close"] = merged["close"].fillna(merged["adj_close"])
    numbers = [*FIELDS, "total_return"]
    given, stored = merged[numbers].to_numpy(float), before[numbers].to_numpy(float)
    differs = ~np.isclose(given, stored, rtol=1e-10, atol=0, equal_nan=True).all(axis=1)
    in_file = positions(merged, rows, _KEY) >= 0
    summary.added += int((at < 0).sum())
    summary.revised += int((differs & in_file & (at >= 0)).sum())
    if moved := int((differs & ~in_file).sum()):
        summary.rescaled = True
        summary.notes.append(f"adj_close was compounded again for {moved:,} stored prices")
    return with_written(merged.iloc[np.flatnonzero(differs)], rows, old)


def _compounded(merged: pd.DataFrame, before: pd.DataFrame) -> pd.Series:
    """Where a return is unknown, the change in adj_close stands in for it, or else in the close."""
    first = merged["ticker"] != merged["ticker"].shift()
    close = merged["close"]
    adjusted = merged["adj_close"].fillna(before["adj_close"] * close / before["close"])
    growth = (1 + merged["total_return"]).where(merged["total_return"] > -1)
    growth = growth.fillna(adjusted / adjusted.shift()).fillna(close / close.shift()).fillna(1.0)
    growth = growth.mask(first, adjusted.fillna(close).fillna(100.0))
    return growth.groupby(first.cumsum()).cumprod()


def _require_one_frequency(rows: pd.DataFrame, old: pd.DataFrame, summary: Summary) -> None:
    """A month's return after a day's price would count the month twice."""
    judged = min(rows["date"].nunique(), old["date"].nunique()) > 1
    if judged and (monthly := is_monthly(rows["date"])) != is_monthly(old["date"]):
        theirs, ours = ("monthly", "daily") if monthly else ("daily", "monthly")
        raise DataError(
            f"{summary.source} has {theirs} returns, and the store has {ours} prices of "
            f"{format_list(old['ticker'].unique(), 3)}. They cannot be joined: use another store."
        )


def store_labels(tables: Tables, rows: pd.DataFrame, summary: Summary) -> None:
    """Record the tickers that a file shows beside its permanent ids."""
    if "label" not in rows or (points := labels.turning_points(rows)).empty:
        return
    ignored = Summary("labels", summary.source)
    tables.append("labels", revisions.changes("labels", points, tables.read("labels"), ignored))
    summary.notes.append("stored under permanent ids, and shown under each day's ticker")
    own = set(summary.names)
    found = labels.names(tables.read("labels"))
    if shared := [
        n.name for n in found if n.security in own and n.name.endswith(f"({n.security})")
    ]:
        summary.notes.append(
            f"a ticker is shared, so these are shown with their id: {format_list(shared)}"
        )
