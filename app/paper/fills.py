"""Reading a broker's fills, and finding the orders that they replace."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine.config.settings import Settings
from steelyard.engine.events import REBALANCE, Decided
from steelyard.engine.schedule import ScheduledDates
from steelyard.errors import DataError, suggest
from steelyard.paper.inputs import BrokerFill
from steelyard.paper.orders import order_id
from steelyard.paper.state import AccountRepository, State
from steelyard.store.reading import Column, read_table
from steelyard.store.snapshot import Snapshot
from steelyard.text import format_list, normalise_name

_COLUMNS = (
    Column("date", "date", synonyms=("trade date", "execution date", "fill date")),
    Column("ticker", "text", synonyms=("symbol", "isin")),
    Column("shares", "number", synonyms=("quantity", "qty", "filled")),
    Column("price", "number", blank=True, synonyms=("fill price", "trade price", "average price")),
    Column("fees", "number", required=False, blank=True, synonyms=("fee", "commission")),
    Column("order", "text", required=False, synonyms=("id", "order id", "client order id")),
    Column("side", "text", required=False, synonyms=("buy sell",)),
)
_SIDES = dict.fromkeys(["buy", "b", "bot", "bought", "cover", "buytocover"], 1) | dict.fromkeys(
    ["sell", "s", "sld", "sold", "short", "shortsale", "sellshort", "ss"], -1
)
_OVERFILL = 1.1  # with adjusted prices, a dividend enlarges an order a little

Key = tuple[str, str]  # a decision date, and a security's id
Decisions = Mapping[
    str, Collection[str] | None
]  # by date: the securities it is about, or None for all


@dataclass
class RecordedFills:
    """What `Account.fills` did.

    Attributes:
        added: The number of fills that are new, or that correct an earlier record.
        replayed: The number of days that were run again, since they had simulated fills.
        warnings: The orders that are still simulated, trades with no order, and changed decisions.
    """

    added: int = 0
    replayed: int = 0
    warnings: list[str] = field(default_factory=list)


def read_fills(
    path: Path,
    snapshot: Snapshot,
    settings: Settings,
    schedule: ScheduledDates,
    first: str,
    at_once: set[str],
    made: Decisions,
    options: Mapping[str, Any],
) -> tuple[list[BrokerFill], list[str]]:
    """The fills, under their securities' ids, and notes on how the file was read."""
    assert snapshot.prices is not None
    table = read_table(path, _COLUMNS, **options)
    notes = [f"{path.name}: {note}" for note in table.attrs["notes"]]
    table["fees"] = table["fees"].fillna(0.0)
    if table["fees"].any() and (table["fees"] <= 0).all():
        table["fees"] *= -1
        notes.append(f"{path.name}: all fees are negative, and are treated as amounts paid.")
    if table.empty:
        advice = "If no order was filled, give one of them a row with 0 shares, and add --complete."
        return [], [*notes, f"{path.name} has no fills. {advice}"]
    dates = table["date"].to_numpy("datetime64[D]")
    start = np.datetime64(first)
    scheduled = schedule.between(start, max(dates.max(), start)).astype(str).tolist()
    decisions: Decisions = {**dict.fromkeys(scheduled), **made}
    table["security"] = snapshot.securities.resolve(table["ticker"], dates)
    # With a lag, a fill on a decision date belongs to the decision before.
    table["decided"] = [
        _owner(
            decisions, str(date - (bool(settings.execution.lag) and str(date) not in at_once)), i
        )
        for date, i in zip(dates, table["security"], strict=True)
    ]
    known, fills = set(snapshot.prices.tickers), []
    row: Any
    for row in table.itertuples():
        try:
            fills.append(_checked(row, known, first, list(decisions)))
        except ValueError as error:
            raise DataError(f"{path}, row {row.Index}: {error}") from None
    return fills, notes


def decisions_made(repository: AccountRepository, snapshot: Snapshot) -> Decisions:
    """Those in the journal. A trigger may have decided on any day, and on only some stocks."""
    return {
        f"{decided.date:%Y-%m-%d}": None
        if decided.summary.get("action", REBALANCE) == REBALANCE
        else set(snapshot.securities.resolve(decided.closed, np.datetime64(decided.date, "D")))
        for decided in repository.events("decided")
    }


def _owner(decisions: Decisions, latest: str, security: str) -> str:
    """The last decision up to a date that is about a security."""
    about = (day for day, only in decisions.items() if only is None or security in only)
    return max((day for day in about if day <= latest), default="")


def _checked(row: Any, known: set[str], first: str, decisions: list[str]) -> BrokerFill:
    date, decided = f"{row.date:%Y-%m-%d}", row.decided
    if row.security not in known:
        hint = suggest(row.ticker, known, most=0)
        raise ValueError(
            f"the store has no prices for {row.ticker!r}. Import them, or an alias. {hint}"
        )
    if date < first:
        raise ValueError(f"{date} is before the account's first day, {first}. Remove the row.")
    if not np.isfinite(row.shares) or (row.shares and not 0 < row.price < np.inf):
        raise ValueError("a fill needs its shares and a price above 0. Write 0 shares for no fill.")
    side = (
        _SIDES.get(normalise_name(row.side).replace(" ", "")) if row.side else np.sign(row.shares)
    )
    if side is None or (row.shares < 0 and side > 0):
        raise ValueError(f"the side is {row.side!r} for {row.shares:g} shares. Write buy or sell.")
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)-.+", row.order):  # others are the broker's own
        decided = "-".join(match.groups())
        if (
            decided not in decisions
            or decided > date
            or row.order != order_id(pd.Timestamp(decided), row.security)
        ):
            raise ValueError(
                f"{row.order!r} is not the id of an order in {row.ticker} up to {date}. Copy it "
                "from `steelyard paper orders --csv`, or leave it out."
            )
    price = float(row.price) if row.shares else 0.0
    return BrokerFill(date, row.security, side * abs(row.shares) + 0.0, price, row.fees, decided)


def merged(
    old: list[BrokerFill], new: list[BrokerFill]
) -> tuple[list[BrokerFill], list[BrokerFill]]:
    """All the fills, and those that are new or gone. A file replaces a stock's fills of a day."""
    days = {(fill.date, fill.ticker) for fill in new}
    replaced = [fill for fill in old if (fill.date, fill.ticker) in days]
    if not (changed := _difference(new, replaced) + _difference(replaced, new)):
        return old, []
    kept = [fill for fill in old if (fill.date, fill.ticker) not in days]
    return sorted(kept + new, key=lambda fill: (fill.date, fill.ticker)), changed


def _difference(fills: list[BrokerFill], others: list[BrokerFill]) -> list[BrokerFill]:
    return list((Counter(fills) - Counter(others)).elements())


def ordered_shares(
    repository: AccountRepository, snapshot: Snapshot, decisions: set[str]
) -> dict[Key, float]:
    """What these decisions ordered, for those that have been run."""
    found: dict[Key, float] = {}
    for event in repository.events("ordered", since=min(decisions, default="")):
        if (date := f"{event.date:%Y-%m-%d}") in decisions:
            ids = snapshot.securities.resolve(event.tickers, np.datetime64(date))
            found |= {
                (date, i): shares for i, shares in zip(ids, event.shares.tolist(), strict=True)
            }
    return found


def require_signs(path: Path, fills: list[BrokerFill], ordered: Mapping[Key, float]) -> None:
    sold = [
        fill.ticker
        for fill in fills
        if ordered.get((fill.decided, fill.ticker), 0) * fill.shares < 0
    ]
    if sold and all(fill.shares >= 0 for fill in fills):
        raise DataError(
            f"{path} has no negative shares, but the orders in {format_list(sold)} are sales. Give "
            "sales a minus sign, or add a `side` column of buy and sell."
        )


def simulated(state: State, ordered: Mapping[Key, float]) -> list[str]:
    """The stocks of the orders that the broker has said nothing about."""
    reported = {(fill.decided, fill.ticker) for fill in state.fills}
    return sorted(i for day, i in ordered.keys() - reported if day not in state.complete)


def mismatches(state: State, fills: list[BrokerFill], ordered: Mapping[Key, float]) -> list[str]:
    """`state` has these fills recorded."""
    warnings = []
    if left := simulated(state, ordered):
        warnings.append(
            f"The orders in {format_list(left)} have no recorded fill, so their fills are "
            "simulated. If the broker did not fill them, give them a row with 0 shares, or add "
            "--complete."
        )
    totals: dict[Key, float] = defaultdict(float)
    for fill in state.fills:
        totals[fill.decided, fill.ticker] += fill.shares
    keys = sorted({(fill.decided, fill.ticker) for fill in fills})
    if over := [key[1] for key in keys if totals[key] / (ordered.get(key) or np.inf) > _OVERFILL]:
        warnings.append(
            f"The recorded fills in {format_list(over)} add up to more than was ordered. Unless a "
            "split explains that, check them. To remove a fill that was recorded under a wrong "
            "date, import a row with that date and 0 shares."
        )
    decided = [fill for fill in fills if fill.shares and fill.decided <= state.date]
    if extra := [
        f.ticker for f in decided if ordered.get((f.decided, f.ticker), 0) * f.shares <= 0
    ]:
        warnings.append(
            f"The fills in {format_list(extra)} match no order. They are booked as given."
        )
    return warnings


def replacements(old: list[BrokerFill], recorded: list[BrokerFill]) -> list[str]:
    """A second file for one day may have been meant to add to the first."""
    gone = sorted({f"{f.ticker} on {f.date}" for f in _difference(old, recorded) if f.shares})
    message = (
        f"The fills that were recorded for {format_list(gone)} are replaced. To add to a day's "
        "fills, import one file that has them all."
    )
    return [message] * bool(gone)


def filled_at_once(repository: AccountRepository) -> set[str]:
    """The decisions that were filled on their own day. `lag` may have been updated since."""
    return {
        f"{first.date:%Y-%m-%d}"
        for first, second in pairwise(repository.events("decided", "filled"))
        if isinstance(first, Decided) and first.date == second.date
    }


def last_day_unaffected(changed: list[BrokerFill], completed: set[str], at_once: set[str]) -> str:
    """The last date that these fills, and these newly complete decisions, cannot have changed."""
    decisions = ({fill.decided for fill in changed} - {""}) | completed
    eves = [np.datetime64(fill.date) - 1 for fill in changed]
    return str(min(eves + [np.datetime64(day) - (day in at_once) for day in decisions]))
