"""A digest of all the data that was known on each of some days."""

import hashlib
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from steelyard.engine.data.market import MARKET_KEYS, Market
from steelyard.store.snapshot import as_days


def history_digests(market: Market, days: Sequence[int]) -> list[str]:
    """One digest per day. Newer data leaves it as it is, and any change up to that day does not."""
    periods = [slice(after + 1, day + 1) for after, day in zip([-1, *days], days, strict=False)]
    listed = [np.flatnonzero(market.quotes.listed <= day) for day in days]
    hashes = [hashlib.sha256(market.days[period].tobytes()) for period in periods]
    for values in _daily_arrays(market):
        for found, period, stocks in zip(hashes, periods, listed, strict=True):
            found.update(values[stocks, period].tobytes())
    sums = np.zeros(len(days) + 1, np.uint64)  # the last is for the rows that are newer still
    for known, table in _dated_tables(market):
        rows = pd.util.hash_pandas_object(table, index=False).to_numpy()
        np.add.at(sums, market.days[list(days)].searchsorted(known), rows)
    digests = [market.settings.model_dump_json(include=MARKET_KEYS - {"end"})]
    for found, day, stocks, total in zip(hashes, days, listed, sums, strict=False):
        found.update(repr((digests[-1], total, market.tickers.on(day)[stocks].tolist())).encode())
        digests.append(found.hexdigest())
    return digests[1:]


def _daily_arrays(market: Market) -> Iterator[np.ndarray]:
    """One at a time, since each is as large as the prices."""
    yield from (market.prices, market.quotes.close, market.member)
    for field in ("high", "low"):
        yield market.quotes.field(field)
    for field in ("open", "volume"):
        if (values := market.quotes.of_day(field)) is not None:
            yield values


def _dated_tables(market: Market) -> Iterator[tuple[np.ndarray, pd.DataFrame]]:
    """Every table that has dates, with the day from which each row is known."""
    for kind, table in vars(market.snapshot).items():
        if isinstance(table, pd.DataFrame) and "date" in table:
            known = np.fmax(as_days(table["date"]), as_days(table.get("available", table["date"])))
            yield known, table.assign(kind=kind)
    listed = market.quotes.listed < len(market.days)
    yield market.days[market.quotes.listed[listed]], market.assets(len(market.days) - 1)[listed]
