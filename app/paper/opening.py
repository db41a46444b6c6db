"""An account's beginning: its first decision date, and the holdings that it starts from."""

import datetime
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.schedule import ScheduledDates
from steelyard.errors import ConfigError, DataError, suggest
from steelyard.paper.state import State, stocks_of
from steelyard.store.reading import Column, read_table
from steelyard.store.snapshot import Snapshot
from steelyard.text import format_list

_COLUMNS = (
    Column("ticker", "text", synonyms=("symbol", "isin")),
    Column("shares", "number", synonyms=("quantity", "position")),
)


def next_decision(
    schedule: ScheduledDates, settings: Settings, since: datetime.date | np.datetime64
) -> str:
    """The first scheduled date on or after a day, or "" if `end` or the calendar's is sooner."""
    found = schedule.on_or_after(np.datetime64(str(since)))
    return "" if found is None or str(found) > str(settings.end or found) else str(found)


def first_decision(snapshot: Snapshot, schedule: ScheduledDates, settings: Settings) -> str:
    """The first from `start`, or else the store's latest."""
    assert snapshot.prices is not None
    if settings.start is not None:
        if first := next_decision(schedule, settings, settings.start):
            return first
        raise ConfigError(
            f"The schedule has no decision date from start ({settings.start}) to end "
            f"({settings.end}). Start earlier, or end later."
        )
    dates = snapshot.prices.dates
    last = min(dates[-1], np.datetime64(settings.end or dates[-1], "D"))
    if (day := schedule.on_or_before(last)) is None or day < dates[0]:
        raise DataError(
            f"The store's prices, from {dates[0]}, have no scheduled decision date up to {last}. "
            "Import more, or set `start` and `end`."
        )
    return str(day)


def read_holdings(
    path: Path,
    snapshot: Snapshot,
    date: str,
    options: Mapping[str, Any],
    held: Collection[str] = (),
) -> tuple[dict[str, float], list[str]]:
    """Shares by ticker, negative for a short, and the reader's notes."""
    assert snapshot.prices is not None
    table, known = read_table(path, _COLUMNS, **options), set(snapshot.prices.tickers)
    rows: dict[str, object] = {}
    for row, ticker, shares in table[["ticker", "shares"]].itertuples():
        where = f"{path}, row {row}"
        [security] = snapshot.securities.resolve([ticker], np.datetime64(date))
        if security not in known and ticker not in held and shares:
            hint = "Give cash with --cash." if ticker.lower() == "cash" else ""
            raise DataError(
                f"{where}: the store has no prices for {ticker!r}. Import them, or remove the row. "
                f"{hint or suggest(ticker, known, most=0)}"
            )
        if not np.isfinite(shares):
            raise DataError(f"{where}: {ticker} has no number of shares. Fill it in.")
        if rows.setdefault(security, row) != row:
            raise DataError(
                f"{where}: {ticker} is in row {rows[security]} too. Combine the two rows."
            )
    table = table[table["shares"] != 0]
    notes = [f"{path.name}: {note}" for note in table.attrs["notes"]]
    return dict(zip(table["ticker"], table["shares"].tolist(), strict=True)), notes


def opening_value(market: Market, state: State) -> float:
    """The cash and the holdings, at the close of the first decision date."""
    holdings, day = state.opening or {}, market.day_of(state.first)
    stocks = stocks_of(market, holdings, day)
    prices = market.quotes.close[stocks, day] * market.fx[market.currency_of[stocks], day]
    if (unpriced := np.isnan(prices) | (market.quotes.delisted[stocks] <= day)).any():
        raise DataError(
            f"The opening holdings in {format_list(np.array(list(holdings))[unpriced], 5)} are "
            f"delisted, or have no price in the 10 days up to {state.first}. Import the prices, or "
            "open the account without them."
        )
    value = state.cash + float(prices @ list(holdings.values()))
    if value <= 0:
        raise DataError(
            f"The opening holdings and cash are worth {value:,.2f} on {state.first}. Open the "
            "account with its cash balance, the proceeds of short sales included, in --cash."
        )
    return value
