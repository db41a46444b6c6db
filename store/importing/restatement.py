"""Joining a download of prices to the stored ones, which the vendor may since have re-adjusted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store.keys import last_by_key, positions, runs
from steelyard.store.quality import thresholds
from steelyard.store.quality.comparisons import (
    constant_factor,
    is_large,
    is_split_ratio,
    removes_jump,
    same,
)
from steelyard.store.quality.moves import unit_change
from steelyard.store.report import Summary

QUOTES = ("close", "open", "high", "low")
FIELDS = (*QUOTES, "adj_close", "volume")

Bars = dict[str, np.ndarray]  # one ticker's columns


class _Overlap(NamedTuple):
    """One ticker's new and stored prices, and where each holds the days that both have."""

    ticker: str
    new: Bars
    old: Bars
    in_new: np.ndarray
    in_old: np.ndarray


@dataclass
class PriceMerger:
    """Works out which rows to write for a download.

    Attributes:
        rows: The new prices, sorted by ticker and date.
        old: The stored prices of the same tickers, sorted likewise.
        as_traded: The tickers with splits or dividends, whose closes are never rescaled.
        versions: Gives every version of the stored prices, including those since replaced.
        summary: Takes the counts, notes and warnings.
        doubts: The joins that had to be guessed, as rows of `Snapshot.rescalings`.
    """

    rows: pd.DataFrame
    old: pd.DataFrame
    as_traded: set[str]
    versions: Callable[[], pd.DataFrame]
    summary: Summary
    doubts: list[tuple[str, np.datetime64, np.datetime64, float, str]] = field(default_factory=list)

    def changes(self) -> pd.DataFrame:
        rows, old, summary = self.rows, self.old, self.summary
        at = positions(rows, old, ["ticker", "date"])
        summary.added += int((at < 0).sum())
        if (at < 0).all():
            return rows
        stored = runs(old["ticker"])
        new_bars, old_bars = _bars(rows), _bars(old)
        flagged = rows["split_adjusted"].to_numpy()
        write, parts, example = at < 0, [], ""
        for ticker, span in runs(rows["ticker"]).items():
            in_new = np.flatnonzero(at[span] >= 0)
            if not len(in_new):
                continue
            in_old = at[span][in_new] - stored[ticker].start
            new = {name: values[span].copy() for name, values in new_bars.items()}
            before = {name: values[stored[ticker]].copy() for name, values in old_bars.items()}
            closes = before["close"][in_old]
            overlap = _Overlap(ticker, new, before, in_new, in_old)
            rescaled = self._rescale(overlap)
            differs = _complete(overlap) | rescaled
            differs |= flagged[span][in_new] & ~before["split_adjusted"][in_old]
            new["split_adjusted"] |= before["split_adjusted"][-1]
            moved = ~same(new["close"][in_new], closes)
            if moved.any() and not rescaled and not example:
                i = int(np.argmax(moved))
                day, now = new["date"][in_new[i]].astype("datetime64[D]"), new["close"][in_new[i]]
                change = f"close {closes[i]:.12g} is now {now:.12g}"
                example = f"revised, for example {ticker} {day}: {change}"
            summary.revised += int(differs.sum())
            write[span][in_new] = differs
            if rescaled:
                earlier = np.setdiff1d(np.arange(in_old[-1]), in_old)
                parts.append((ticker, {name: v[earlier] for name, v in before.items()}))
            parts.append((ticker, {name: v[write[span]] for name, v in new.items()}))
            write[span] = False
        summary.notes += [example] if example else []
        joined = pd.DataFrame({n: np.concatenate([p[n] for _, p in parts]) for n in new_bars})
        tickers = pd.array([ticker for ticker, _ in parts], dtype="str")
        joined["ticker"] = tickers.repeat([len(part["date"]) for _, part in parts])
        changed = last_by_key(pd.concat([rows[write], joined]), ["ticker", "date"])
        return with_written(changed, rows, old)

    def _rescale(self, overlap: _Overlap) -> bool:
        """Bring both to one basis. True if it was the stored prices that moved."""
        ticker, new, old, in_new, in_old = overlap
        factors = {}
        for name in ("close", "adj_close"):
            factor = constant_factor(new[name][in_new], old[name][in_old])
            if factor and self._is_restatement(overlap, name, factor):
                factors[name] = factor
        if not factors:
            return False
        changes = " and ".join(f"{name} by a factor of {f:.6g}" for name, f in factors.items())
        if "close" in factors:
            factors |= dict.fromkeys(QUOTES, factors["close"])
            volumes = new["volume"][in_new[0]] * factors["close"], old["volume"][in_old[0]]
            if is_large(factors["close"]) and np.isclose(*volumes, thresholds.VOLUME_TOLERANCE):
                factors["volume"] = 1 / factors["close"]
            if np.isnan(new["adj_close"][in_new]).all():
                factors["adj_close"] = factors["close"]
        if in_old[-1] < len(old["date"]) - 1:  # the store goes on, so its basis is the later one
            for name, factor in factors.items():
                new[name] /= factor
            self.summary.notes.append(
                f"{ticker}: the file differs from the stored prices in {changes}, and ends before "
                "them; it was rescaled to match them"
            )
            return False
        for name, factor in factors.items():
            old[name] *= factor
        self.summary.rescaled = True
        earlier = f"; {in_old[0]:,} earlier prices were rescaled" if in_old[0] else ""
        self.summary.notes.append(f"{ticker}: history is restated, {changes}{earlier}")
        if unit_change(factors.get("close", 1)) != 1:
            self._doubt(
                ticker,
                new["date"][in_new[:1]],
                1.0,
                f"history was rescaled by {factors['close']:.6g}, which looks like a change of "
                "unit, such as pence to pounds. Check the asset's currency, or undo that import "
                "and repeat it with --scale.",
            )
        return True

    def _doubt(self, ticker: str, dates: np.ndarray, error: float, message: str) -> None:
        first, last = dates[[0, -1]]
        day = first.astype("datetime64[D]")
        self.doubts.append((ticker, first, last, error, f"{message} The join is on {day}."))

    def _is_restatement(self, overlap: _Overlap, name: str, factor: float) -> bool:
        """Whether the factor applies to all of history, and not only to the overlapping days."""
        ticker, new, old, in_new, in_old = overlap
        prices, stored = new[name], old[name]
        earlier, later = in_old[0] > 0, in_old[-1] < len(stored) - 1
        if earlier and removes_jump(prices[in_new[0]], stored[in_old[0]], stored[in_old[0] - 1]):
            return False
        if later and removes_jump(prices[in_new[-1]], stored[in_old[-1]], stored[in_old[-1] + 1]):
            return False
        if len(in_new) == len(prices) == 1:
            return False
        if name == "close" and ticker in self.as_traded:
            if (earlier or later) and (len(in_new) > 2 or is_large(factor)):
                raise DataError(
                    f"{self.summary.source}: the closes of {ticker} differ from the stored ones by "
                    f"a factor of {factor:.6g}, but it has actions, so its closes are as traded. "
                    "If it has split, import that action first, and then these prices with "
                    "--split-adjusted. If they are adjusted for dividends, export them unadjusted."
                )
            return False
        if not later:
            return len(in_new) > 1 or self._one_day_restates(ticker, factor, new, old, in_new[0])
        if not same(prices[in_new], stored[in_old] * factor)[-1] and len(in_new) > 1:
            return False
        if (in_new[0] > 0 and not earlier) or self._was_stored(ticker, name, new, in_new):
            return True
        if len(in_new) > 2:
            self._doubt(
                ticker,
                new["date"][in_new],
                factor,
                f"{len(in_new)} days in mid-history change in {name} by a factor of "
                f"{factor:.6g}, and the later ones do not. If this is a re-adjusted download, "
                "undo the import and download up to the present.",
            )
        return False

    def _one_day_restates(self, ticker: str, factor: float, new: Bars, old: Bars, at: int) -> bool:
        """The last stored day may have been taken before the close, and is all that overlaps."""
        large = is_large(factor)
        if factor > 1 and not large:  # no dividend raises past prices
            return False
        if same(new["close"][at], old["close"][-1]) or (large and is_split_ratio(factor)):
            return True
        if not large and same(new["open"][at], old["open"][-1]):
            return False
        self._doubt(
            ticker,
            new["date"][[at]],
            1 / factor,
            f"one day overlaps, and its {'lower' if factor < 1 else 'higher'} close is treated as "
            f"an adjustment of all earlier prices by {factor:.6g}. If it only corrects that day, "
            "undo the import and download again with a few days' overlap.",
        )
        return True

    def _was_stored(self, ticker: str, name: str, new: Bars, in_new: np.ndarray) -> bool:
        """Whether these are the prices of an earlier download, which have since been rescaled."""
        versions = self.versions()
        day = versions[versions["date"] == new["date"][in_new[0]]]
        values = day.loc[day["ticker"] == ticker, name].to_numpy()
        return len(in_new) > 1 and bool(same(new[name][in_new[0]], values).any())


def with_written(changed: pd.DataFrame, rows: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """Give each changed price the name under which its new or stored row came."""
    if "written" not in rows:
        return changed
    if all((own["written"] == own["ticker"]).all() for own in (rows, old)):
        return changed.assign(written=changed["ticker"])
    new_at, old_at = (positions(changed, own, ["ticker", "date"]) for own in (rows, old))
    names = pd.concat([rows["written"], old["written"]]).array
    return changed.assign(written=names.take(np.where(new_at < 0, len(rows) + old_at, new_at)))


def _bars(frame: pd.DataFrame) -> Bars:
    return {name: frame[name].to_numpy() for name in ("date", *FIELDS, "split_adjusted")}


def _complete(overlap: _Overlap) -> np.ndarray:
    """Fill the overlap's blanks from the store and drop its noise. Gives the days that differ."""
    _, new, old, in_new, in_old = overlap
    moved = ~same(new["close"][in_new], old["close"][in_old])
    ratio = np.where(moved, new["close"][in_new] / old["close"][in_old], 1.0)
    differs = np.zeros(len(in_new), bool)
    for name in FIELDS:
        given, stored = new[name][in_new], old[name][in_old]
        # A stored high says nothing about a day whose close was wrong.
        unmoved = np.where(moved, np.nan, stored)
        fallback = {"adj_close": stored * ratio, "volume": stored}.get(name, unmoved)
        equal = np.isclose(given, stored, rtol=1e-9) if name == "volume" else same(given, stored)
        values = np.where(np.isnan(given), fallback, np.where(equal, stored, given))
        differs |= (values != stored) & ~(np.isnan(values) & np.isnan(stored))
        new[name][in_new] = values
    return differs
