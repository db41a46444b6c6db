"""Going back to an earlier close. The journal records the rewind, and keeps the undone days."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine import events as ev
from steelyard.engine.data.market import Market
from steelyard.engine.loop import LoopState
from steelyard.errors import ConfigError, SteelyardError
from steelyard.paper import format_1, journal
from steelyard.paper.account_loop import market_to
from steelyard.paper.checksums import WINDOW, ChecksumRecord, DataChecksums
from steelyard.paper.restatements import READJUSTED
from steelyard.paper.setup import recorded_settings
from steelyard.paper.state import AccountRepository, State, decode_loop_state
from steelyard.runs.info import DataInfo
from steelyard.store import Store
from steelyard.store.snapshot import Snapshot
from steelyard.text import format_list


@dataclass(frozen=True)
class Rewind:
    """What `Account.rewind` undid.

    Attributes:
        date: The close that the account is now at, or "" if it is back before its first day.
        last: The close that it was at before.
        days: The number of days that were undone.
        decisions: The dates of the decisions among them.
        fills: The number of fills among them.
        warnings: What a new run of those days will do differently.
    """

    date: str
    last: str
    days: int
    decisions: list[str]
    fills: int
    warnings: list[str]


def plan_rewind(repository: AccountRepository, to: str) -> tuple[State, Rewind, list[ev.Event]]:
    """The state at the last close up to a date, what is undone, and the journal's record of it."""
    state = repository.state
    if not state.date or to >= state.date:
        at = f"is at the close of {state.date}" if state.date else "has run no day"
        raise ConfigError(f"The account {at}, so there is nothing after {to} to undo.")
    events = repository.events(tables=False)
    closes = [e.date for e in events if isinstance(e, ev.DayClosed) and e.date <= pd.Timestamp(to)]
    day = max(closes, default=pd.Timestamp(state.first) - pd.Timedelta(days=1))
    kept, undone = [e for e in events if e.date <= day], [e for e in events if e.date > day]
    if closes:
        earlier = _state_after(repository, kept, undone)
    else:
        earlier = replace(state, **vars(LoopState(cash=opening_cash(repository))))
        earlier = replace(earlier, last_held={}, checksums=ChecksumRecord())
        earlier = replace(earlier, opening_cash=earlier.cash)
    notes = [event for event in undone if isinstance(event, ev.Noted)]
    updates = [note for note in notes if note.kind == "updated"]
    done = Rewind(
        date=earlier.date,
        last=state.date,
        days=sum(isinstance(event, ev.DayClosed) for event in undone),
        decisions=[f"{e.date:%Y-%m-%d}" for e in undone if isinstance(e, ev.Decided)],
        fills=sum(len(event.tickers) for event in undone if isinstance(event, ev.Filled)),
        warnings=[
            f"The strategy's update of {note.date:%Y-%m-%d} now applies from the next day on."
            for note in updates
        ]
        + _readjusted(state, notes, f"{day:%Y-%m-%d}"),
    )
    record = [
        journal.Rewound(day, state.date),
        *(replace(note, date=day) for note in updates if closes),
    ]
    seen = max(state.date, state.replay_to)
    return replace(earlier, unsettled={}, replay_to=seen), done, record


def _readjusted(state: State, undone: list[ev.Noted], since: str) -> list[str]:
    """Fills and statements are replayed in their own shares, which the prices no longer match."""
    given = [(fill.date, fill.ticker) for fill in state.fills if fill.shares and fill.date > since]
    given += [(s.date, ticker) for s in state.statements if s.date >= since for ticker in s.shares]
    last = {note.ticker: f"{note.date:%Y-%m-%d}" for note in undone if READJUSTED in note.message}
    tickers = sorted({ticker for date, ticker in given if date < last.get(ticker, "")})
    message = (
        f"The prices of {format_list(tickers)} were re-adjusted after their fills or statements "
        "were recorded. Import those fills again in the new shares and prices, and reconcile."
    )
    return [message] * bool(tickers)


def opening_cash(repository: AccountRepository) -> float:
    """Format 1 did not keep it, so there the first day's postings are undone."""
    state = repository.state
    if state.opening_cash is not None:
        return state.opening_cash
    if state.opening is None:
        return state.capital
    events = repository.events("filled", "booked", "closed")
    first = [event for event in events if event.date == events[0].date]
    cash = next(event.cash for event in first if isinstance(event, ev.DayClosed))
    cash += sum(event.shares @ event.prices for event in first if isinstance(event, ev.Filled))
    return round(float(cash - sum(e.amounts.sum() for e in first if isinstance(e, ev.Booked))), 6)


def _state_after(repository: AccountRepository, kept: list[Any], undone: list[Any]) -> State:
    state, date = repository.state, f"{kept[-1].date:%Y-%m-%d}"
    saved = [e for e in kept if isinstance(e, journal.Checkpoint) and e.date == kept[-1].date]
    then = _snapshot_of(repository, saved[-1].import_id, saved[-1].fingerprint) if saved else None
    assert state.info is not None
    latest = state.info.data
    snapshot = then or _snapshot_of(repository, latest.import_id, "") or repository.snapshot()
    market = market_to(snapshot, recorded_settings(repository), date, _ever_held(state, kept))
    loop = (
        decode_loop_state(saved[-1].state) if saved else format_1.state_after(market, state, kept)
    )
    state = _ever_held(replace(state, **vars(loop)), kept)
    checksums = DataChecksums(market).record(date, state.first, state.last_held)
    if then is None:
        checksums = _as_journaled(checksums, market, kept, undone)
    return replace(state, checksums=checksums)


def _ever_held(state: State, events: list[Any]) -> State:
    books = (event for event in events if isinstance(event, ev.DayClosed | ev.Ordered))
    last = {ticker: event.date for event in books for ticker in event.tickers.tolist()}
    held = {ticker: f"{date:%Y-%m-%d}" for ticker, date in last.items()}
    return replace(
        state, last_held=held | dict.fromkeys(state.involved, f"{events[-1].date:%Y-%m-%d}")
    )


def _snapshot_of(repository: AccountRepository, number: int, fingerprint: str) -> Snapshot | None:
    """The store as it stood when a day was run, so that whatever changed since is booked again."""
    assert repository.state.info is not None
    try:
        snapshot = Store(repository.state.store).snapshot(number)
    except SteelyardError:  # another store has been linked since
        return None
    wanted = fingerprint or repository.state.info.data.fingerprint
    return snapshot if DataInfo.of(snapshot).fingerprint == wanted else None


def _as_journaled(
    checksums: ChecksumRecord, market: Market, kept: list[Any], undone: list[Any]
) -> ChecksumRecord:
    """Without that store, the journal says what the account knew of the stocks restated since."""
    restated = {e.ticker for e in undone if isinstance(e, ev.Noted) and e.kind == "restated"}
    prices, first = dict(checksums.prices), max(len(market.days) - WINDOW, 0)
    for ticker in restated.intersection(prices):
        [stock] = market.tickers.stocks_of([ticker], len(market.days) - 1)
        close, steps = _journaled_prices(market, kept, ticker, first)
        close /= market.fx[market.currency_of[stock], first:]
        prices[ticker] = replace(
            prices[ticker], close=close.tolist(), factor=steps.cumprod().tolist()
        )
    held = set([event for event in kept if isinstance(event, ev.DayClosed)][-1].tickers)
    return replace(
        checksums,
        digests={},
        prices=prices,
        steps={t: steps for t, steps in checksums.steps.items() if t not in restated},
        endings={t: ending for t, ending in checksums.endings.items() if t not in held},
    )


def _journaled_prices(
    market: Market, events: list[Any], ticker: str, first: int
) -> tuple[np.ndarray, np.ndarray]:
    """A stock's prices from a day on, where it was held, and each day's total over price return."""
    price, value = np.full((2, len(market.days)), np.nan)
    steps, paid = np.ones(len(market.days)), np.zeros(len(market.days))
    for event in events:
        day = market.day_of(event.date)
        if isinstance(event, ev.Noted) and (event.kind, event.ticker) == ("restated", ticker):
            price[:day], steps[day] = np.nan, np.nan  # what came before has been corrected already
        for row in np.flatnonzero(getattr(event, "tickers", np.array([])) == ticker):
            if isinstance(event, ev.DayClosed):
                price[day], value[day] = event.prices[row], event.prices[row] * event.shares[row]
            elif isinstance(event, ev.Adjusted) and event.reason in ("split", "adjustment"):
                steps[day] *= event.after[row] / event.before[row]
            elif isinstance(event, ev.Booked) and event.entry == "dividend":
                paid[day] += event.amounts[row]
    return price[first:], np.nan_to_num(steps * (1 + paid / value), nan=1.0)[first:]
