"""Small markets and problems, built in memory."""

import numpy as np
import pandas as pd

from steelyard.calendars.trading import trading_days
from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Book, Problem
from steelyard.engine.records import Regime
from steelyard.store.snapshot import PriceGrid, Snapshot


def days(count, first="2020-01-02", calendar="XPAR"):
    first = np.datetime64(first)
    return pd.DatetimeIndex(trading_days(calendar, first, first + 2 * count + 20)[:count])


def table(columns, *rows):
    """A snapshot's table from a header line and rows, with its date columns parsed."""
    frame = pd.DataFrame(rows, columns=columns.split())
    for name in {"date", "available", "start", "end"} & set(frame):
        frame[name] = pd.to_datetime(frame[name])
    return frame


def snapshot_of(close, **others):
    """`close` and the other price fields have one row per date and one column per ticker."""
    close = close.sort_index(axis=1)
    fields = {
        name: np.ascontiguousarray(others.pop(name).reindex_like(close).to_numpy(float).T)
        for name in ("adj_close", "open", "high", "low", "volume")
        if name in others
    }
    dates = pd.DatetimeIndex(close.index).to_numpy().astype("datetime64[D]")
    values = np.ascontiguousarray(close.to_numpy(float).T)
    return Snapshot(prices=PriceGrid(tuple(close.columns), dates, values, **fields), **others)


def view_of(snapshot, date=None, regime=("sideways", "normal"), **settings):
    """Every stock on a date, by default the last, against an equal-weighted benchmark."""
    market = Market(snapshot, Settings(**{"benchmark": "equal_weighted", **settings}))
    day = len(market.days) - 1 if date is None else market.day_of(date)
    return MarketView(market, day, np.arange(len(market.ids)), Regime(*regime))


def problem_of(returns, side, short=0.3, benchmark=None, held=None, date="2020-01-31"):
    """A problem with the default bounds. `held` is an array, or a Series that may name others."""
    returns, side = np.asarray(returns, float), np.asarray(side, np.int8)
    tickers = pd.Index([f"S{i:03}" for i in range(len(side))], name="ticker")
    if held is not None and not isinstance(held, pd.Series):
        held = pd.Series(held, tickers, dtype=float)
    return Problem(
        date=pd.Timestamp(date),
        tickers=tickers,
        returns=returns,
        benchmark_returns=np.zeros(len(returns)) if benchmark is None else np.asarray(benchmark),
        scores=np.linspace(1, 0, len(side)),
        side=side,
        short_budget=short,
        long_cap=np.full(len(side), 1 + short),
        short_cap=np.full(len(side), short),
        _book=Book(pd.Series(dtype=float), 1e6) if held is None else Book(held, 1e6, short),
    )
