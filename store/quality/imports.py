"""Checks that an import makes on incoming data, beside the stored data that it joins."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store.keys import runs
from steelyard.store.quality import thresholds
from steelyard.store.quality.comparisons import is_visible, matches_split, splits_in
from steelyard.store.quality.finding import Finding
from steelyard.store.snapshot import Snapshot, as_days
from steelyard.text import format_list


def similar_tickers(names: list[str], stored: Iterable[str]) -> Iterator[Finding]:
    """Tickers that differ only in case, in their Unicode form or by a final dot."""
    spellings: dict[str, set[str]] = defaultdict(set)
    for name in (*names, *stored):
        spellings[unicodedata.normalize("NFKC", name).upper().rstrip(".")].add(name)
    pairs = [" and ".join(sorted(s)) for s in spellings.values() if len(s) > 1 and s & set(names)]
    if pairs:
        yield Finding("spelling", f"these are stored as different tickers: {format_list(pairs)}")


def partial_adj_close(prices: pd.DataFrame, as_traded: set[str]) -> Iterator[Finding]:
    """Stocks whose returns come from adj_close, and that lack it on some days."""
    adjusted = prices["adj_close"].notna()
    if adjusted.any() and not adjusted.all():
        share = adjusted.groupby(prices["ticker"]).mean()
        if tickers := sorted(set(share.index[(share > 0) & (share < 1)]) - as_traded):
            message = (
                f"adj_close is given on some days and not on others for {format_list(tickers)}. "
                "Import it for every day, since returns come from it"
            )
            yield Finding("partial_adj_close", message)


def new_basis(old: pd.DataFrame, new: pd.DataFrame, as_traded: set[str]) -> Iterator[Finding]:
    """adj_close that was adjusted anew between two downloads that do not overlap.

    On one basis, adj_close falls behind close only at a reverse split.
    """
    last = old.drop_duplicates("ticker", keep="last")
    joins = last.merge(new.drop_duplicates("ticker"), on="ticker", suffixes=("_old", ""))
    move = joins["close"] / joins["close_old"]
    drift = joins["adj_close"] / joins["adj_close_old"] / move
    rounding = thresholds.CENT_ROUNDING / joins[["close", "adj_close"]].min(axis=1)
    broken = (drift < 1 - thresholds.RESTATEMENT_NOISE - rounding) & (move < thresholds.JUMP)
    if tickers := {*joins["ticker"][broken & (joins["date"] > joins["date_old"])]} - as_traded:
        message = (
            f"adj_close has been re-adjusted for {format_list(sorted(tickers))}, and no day "
            "overlaps the stored prices, so a false return appears at the join. Undo the import, "
            "and download again with a few days' overlap"
        )
        yield Finding("new_basis", message)


def unmatched_splits(snapshot: Snapshot, tickers: Iterable[str], source: str) -> Iterator[Finding]:
    """Splits that the closes do not show. One that is large enough to be sure of is an error."""
    if (grid := snapshot.prices) is None or snapshot.actions is None:
        return
    splits = splits_in(snapshot.actions)
    splits = splits[splits["ticker"].isin({*tickers} & {*grid.tickers})]
    spans, dates, ratios = (
        runs(splits["ticker"]),
        as_days(splits["date"]),
        splits["value"].to_numpy(),
    )
    stocks = pd.Index(grid.tickers).get_indexer(pd.Index(splits["ticker"]))
    for stock, ticker, date, ratio in zip(
        stocks, splits["ticker"], splits["date"], ratios.tolist(), strict=True
    ):
        bars = np.flatnonzero(~np.isnan(grid.close[stock]))
        day = bars.searchsorted(grid.dates.searchsorted(np.datetime64(date, "D")))
        if not 0 < day < len(bars):
            continue
        pair, own = bars[day - 1 : day + 1], spans[ticker]
        (since, until), (before, after) = grid.dates[pair], grid.close[stock, pair]
        # Splits between the same two prices show as one jump.
        together = float(ratios[own][(dates[own] > since) & (dates[own] <= until)].prod())
        if together == 1 or matches_split(after / before, together):
            continue
        message = (
            f"{ticker} has a split of {ratio:g} new shares per old share on {date:%Y-%m-%d}, but "
            f"its close goes from {before:.12g} to {after:.12g}. If the prices are already "
            "split-adjusted, as Yahoo's are, add --split-adjusted. Otherwise fix the split's "
            "date or value."
        )
        if is_visible(together):
            raise DataError(f"{source}: {message}")
        yield Finding("unmatched_split", message, ticker, date)


def unexplained_jumps(prices: pd.DataFrame, splits: pd.DataFrame) -> pd.Series:
    """By row of the prices, the large ratios of a close to the one before, net of splits."""
    closes, tickers = prices["close"].to_numpy(), prices["ticker"].array
    at = np.flatnonzero(np.abs(np.log(closes[1:] / closes[:-1])) > np.log(thresholds.JUMP))
    at = at[np.asarray(tickers.take(at) == tickers.take(at + 1))]
    found = prices.iloc[at + 1].assign(before=closes[at], since=prices["date"].array.take(at))
    pairs = found.reset_index(names="row").merge(splits, on="ticker", suffixes=("", "_split"))
    pairs = pairs[pairs["date_split"].between(pairs["since"], pairs["date"], inclusive="right")]
    explained = pairs.groupby("row")["value"].prod().reindex(found.index, fill_value=1.0)
    return pd.Series(found["close"] / found["before"] * explained)
