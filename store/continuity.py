"""Deciding from their closes whether two price series belong to the same company.

A series is a pandas Series of closes, indexed by date and sorted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.store.quality import thresholds
from steelyard.store.quality.comparisons import is_large, same

NO_CLOSES = pd.Series([], pd.DatetimeIndex([], dtype="M8[us]"), float)
DAY = pd.Timedelta(days=1)


class Backfill(NamedTuple):
    """An import's prices under the ticker `new`, from `start` to `end`, are those of `old`."""

    import_id: int
    new: str
    old: str
    start: pd.Timestamp
    end: pd.Timestamp


def closes_of(rows: pd.DataFrame) -> pd.Series:
    """One ticker's series, from rows in the order written."""
    dates, last = np.unique(rows["date"].to_numpy()[::-1], return_index=True)
    return pd.Series(rows["close"].to_numpy()[::-1][last], pd.DatetimeIndex(dates))


def common_days(a: pd.Series, b: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    a, b = a.align(b, join="inner")
    return a.to_numpy(float), b.to_numpy(float)


def move_alike(a: np.ndarray, b: np.ndarray) -> bool | None:
    """Whether closes of the same days have the same returns. None if too few move to tell."""
    ours, theirs = np.diff(np.log(a)), np.diff(np.log(b))
    size = np.abs(ours) + np.abs(theirs)
    if (moved := size > 0).sum() < thresholds.ALIKE_RETURNS:
        return None
    return bool(np.median(np.abs(ours - theirs)[moved] / size[moved]) < thresholds.ALIKE_GAP)


def backfills(events: pd.DataFrame, prices: dict[str, pd.DataFrame]) -> Iterator[Backfill]:
    """Find the downloads that put a renamed company's past under a ticker that was another's.

    A ticker means its holder of the day, unless the prices show otherwise. The rows that are found
    are moved to the old ticker in `prices`, which has every version of each ticker's closes.
    """
    left = events[events["action"] != "spinoff"].groupby("ticker")["date"].agg(list)
    renames = events[events["action"] == "rename"]
    for date, today in reversed(list(renames.groupby("date"))):
        found, day = [], pd.Timestamp(str(date))
        for old, new in today[["ticker", "to"]].to_numpy():
            rows = prices[new]
            lost = [when for when in left.get(new, ()) if when <= day]
            if not lost and rows["import_id"][rows["date"] < day].nunique() < 2:
                continue
            for number in rows["import_id"].unique().tolist():
                ours = rows["import_id"] == number
                own = _unbroken(closes_of(rows[ours]), day)
                contested = len(own) and (lost or _is_another(own, rows[~ours], day))
                if contested and _continues(own, prices[old], number, day, lost):
                    found.append(Backfill(number, new, old, own.index[0], day - DAY))
        moved = [(fill, prices[fill.new][covers(fill, prices[fill.new])]) for fill in found]
        for fill, rows in moved:
            prices[fill.new] = prices[fill.new].drop(rows.index)
            prices[fill.old] = pd.concat([prices[fill.old], rows]).sort_index()
        yield from found


def covers(fill: Backfill, rows: pd.DataFrame) -> pd.Series:
    return (rows["import_id"] == fill.import_id) & rows["date"].between(fill.start, fill.end)


def _unbroken(closes: pd.Series, day: pd.Timestamp) -> pd.Series:
    """The closes that lead up to a day without a long gap, and the first one from that day on."""
    at = int(closes.index.searchsorted(day))
    if not 0 < at < len(closes):
        return NO_CLOSES
    gaps = np.flatnonzero(np.diff(closes.index[: at + 1]) > thresholds.REUSE_GAP)
    start = gaps[-1] + 1 if len(gaps) else 0
    return closes.iloc[start : at + 1] if start < at else NO_CLOSES


def _is_another(own: pd.Series, others: pd.DataFrame, day: pd.Timestamp) -> bool:
    """Whether the other downloads of a ticker show another company before a day."""
    theirs = closes_of(others[others["date"] < day])
    if len((pair := common_days(own, theirs))[0]):
        return move_alike(*pair) is False
    return len(theirs) > 0 and bool(theirs.index[-1] < own.index[0] - thresholds.REUSE_GAP)


def _continues(
    own: pd.Series, old: pd.DataFrame, number: int, day: pd.Timestamp, lost: list[pd.Timestamp]
) -> bool:
    """Whether one download's closes around a rename are the renamed company's on both sides."""
    if is_large(own.iloc[-1] / own.iloc[-2]):
        return False
    old = old[old["date"] < day]
    recent = closes_of(old[old["date"] >= day - thresholds.REUSE_GAP])
    if len(recent) and is_large(own.iloc[-1] / recent.iloc[-1]):
        return True
    ours, theirs = common_days(own, closes_of(old[old["import_id"] != number]))
    if len(ours):
        return bool(same(ours, theirs).all() or move_alike(ours, theirs))
    # The prices run on long after the earlier holder left.
    return recent.empty and any(own.index[0] < when < day - thresholds.REUSE_GAP for when in lost)
