"""The three kinds of benchmark, and the daily market caps that weight one of them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError, suggest
from steelyard.store.exchange_rates import Rates, last_known
from steelyard.store.quality.thresholds import MAX_CAP_AGE
from steelyard.store.snapshot import as_days

CAP_WEIGHTED, EQUAL_WEIGHTED = "cap_weighted", "equal_weighted"


@dataclass(frozen=True)
class Benchmark:
    """Each array has one entry per trading day, NaN where the data is missing."""

    returns: np.ndarray
    close: np.ndarray
    high: np.ndarray
    low: np.ndarray
    factor: np.ndarray | None = None  # adjusted levels divided by published ones, if they differ
    last: float = np.inf  # the last day with a level of its own. Later ones repeat it


def stock_sizes(
    caps: pd.DataFrame, tickers: pd.Index, days: np.ndarray, prices: np.ndarray, rates: Rates
) -> np.ndarray:
    """Each stock's last stated cap, converted at its own date and grown by the price since."""
    caps = caps[caps["ticker"].isin(tickers) & (as_days(caps["date"]) <= days[-1])]
    stock, dated = tickers.get_indexer(caps["ticker"]), as_days(caps["date"])
    base_day = np.searchsorted(days, dated, side="right") - 1
    base_price = np.where(base_day >= 0, prices[stock, base_day], np.nan)
    rate = np.empty(len(caps))
    for currency, rows in caps.groupby("currency").indices.items():
        rate[rows] = rates.on(currency, dated[rows])
    for row in np.flatnonzero(np.isnan(rate) & ~np.isnan(base_price)):
        needed_by = f"The market cap of {tickers[stock[row]]}"
        raise rates.missing(caps["currency"].iloc[row], dated[row], needed_by)
    units = np.r_[caps["market_cap"].to_numpy(float) * rate / base_price, np.nan]
    expires = np.r_[np.searchsorted(days, dated + MAX_CAP_AGE, side="right"), 0]
    # Rows are sorted by date within a ticker, so the latest cap has the highest row number.
    latest = np.full(prices.shape, -1, dtype=np.int32)
    np.maximum.at(latest, (stock, np.searchsorted(days, dated)), np.arange(len(caps), dtype="i4"))
    np.maximum.accumulate(latest, axis=1, out=latest)
    sizes, numbers = prices.copy(), np.arange(len(days))
    for own, rows in zip(sizes, latest, strict=True):  # by stock, which needs no more large arrays
        own *= units.take(rows)
        own[numbers >= expires.take(rows)] = np.nan
    return sizes


def weighted(
    returns: np.ndarray, sizes: np.ndarray, comebacks: Iterable[tuple[int, int, int, float]]
) -> Benchmark:
    """Each day's returns, weighted by the previous day's sizes, over the stocks that have both.

    As in the ledger, a stock that went stale takes its move when it trades again or is delisted,
    at the size with which it left. `comebacks` has the stock, its last day, that day and the move.
    """
    gains = sizes[:, :-1] * returns[:, 1:]
    counted = ~np.isnan(gains)
    gain, size = gains.sum(0, where=counted), sizes[:, :-1].sum(0, where=counted)
    for stock, last, day, move in comebacks:
        if not np.isnan(sizes[stock, last]):
            gain[day - 1] += sizes[stock, last] * move
            size[day - 1] += sizes[stock, last]
    with np.errstate(invalid="ignore"):
        daily = np.r_[np.nan, gain / size]
    level = 100 * np.nancumprod(1 + daily)
    level[np.isnan(daily) & np.isnan(np.r_[daily[1:], np.nan])] = np.nan
    return Benchmark(daily, level, level, level)


def imported(indexes: pd.DataFrame | None, name: str, days: np.ndarray, rates: Rates) -> Benchmark:
    names = set() if indexes is None else set(indexes["name"])
    if indexes is None or name not in names:
        raise ConfigError(
            f"benchmark: the store has no index {name!r}. "
            f"{suggest(name, {CAP_WEIGHTED, EQUAL_WEIGHTED, *names})} "
            f"Or import it with `steelyard import index FILE --name {name}`."
        )
    bars = indexes[indexes["name"] == name]
    dates, currency = as_days(bars["date"]), bars["currency"].iloc[-1]
    close, high, low = (
        last_known(dates, bars[field].fillna(bars["close"]).to_numpy(float), days)
        for field in ("close", "high", "low")
    )
    rate = rates.on(currency, days)
    for day in days[np.isnan(rate) & ~np.isnan(close)]:
        raise rates.missing(currency, day, f"The index {name}")
    ratio = (bars.get("adj_close", np.nan) / bars["close"]).ffill().bfill().fillna(1.0)
    factor = last_known(dates, ratio.to_numpy(float), days)
    close, high, low = (levels * rate * factor for levels in (close, high, low))
    last = int(np.searchsorted(days, dates[-1], side="right")) - 1
    return Benchmark(np.r_[np.nan, close[1:] / close[:-1] - 1], close, high, low, factor, last)
