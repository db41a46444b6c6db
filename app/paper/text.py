"""How an account is put in words and rows."""

import json
import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import pandas as pd

from steelyard.paper.account import Account
from steelyard.paper.comparison import BacktestGap
from steelyard.paper.fills import RecordedFills
from steelyard.paper.reconcile import Reconciliation
from steelyard.paper.rewind import Rewind
from steelyard.paper.runner import Outcome
from steelyard.paper.setup import recorded_settings
from steelyard.paper.state import AccountRepository, State
from steelyard.paper.status import INSOLVENT, Status
from steelyard.text import format_count, format_list, format_value

Rows = tuple[list[str], list[list[str]]]  # a header, and the rows under it


def opened(account: Account) -> str:
    repository = AccountRepository(account.path)
    state, currency = repository.state, recorded_settings(repository).currency
    held = "" if state.opening is None else f"{format_count(len(state.opening), 'holding')} and "
    return (
        f"Opened {account.path} with {held}{state.cash:,.2f} {currency} in cash. Its first "
        f"decision is on {state.first}.\nRun it with `steelyard paper run {account.path}`."
    ) + "".join(f"\n- {note}" for note in state.opening_notes)


def ran(account: Account, outcome: Outcome) -> str:
    repository = AccountRepository(account.path)
    state, settings = repository.state, recorded_settings(repository)
    done = "Waiting for data." if outcome.waiting else "Nothing to do."
    if not state.date:
        return f"{done} The first decision is on {state.first}."
    if outcome.days:
        counts = format_count(outcome.decisions, "decision"), format_count(outcome.fills, "fill")
        done = f"Ran {format_count(outcome.days, 'day')}, with {' and '.join(counts)}."
        done += " Waiting for data." * bool(outcome.waiting)
    lines = [f"{done} NAV {state.nav:,.2f} {settings.currency} at {_close(state)}."]
    if state.insolvent:
        lines.append(INSOLVENT)
    elif settings.end and str(settings.end) <= state.date:
        lines.append(f"The account has reached its end, {settings.end}.")
    elif state.orders or outcome.decisions:
        lines.append(f"See what to trade with `steelyard paper orders {account.path}`.")
    return "\n".join(lines)


def overview(status: Status) -> str:
    weights = status.holdings["weight"]
    long, short = weights[weights > 0].sum(), abs(weights[weights < 0].sum())
    growth = (status.unit_value / status.capital - 1, status.benchmark / status.capital - 1)
    behind = f"{format_count(status.days_behind, 'complete day')} to run"
    lines = {
        "Strategy": status.name + " on synthetic data" * status.synthetic,
        "As of": status.date or "not begun",
        "NAV": f"{_number(status.nav)} {status.currency}",
        "Since the start": "{:+.2%}, benchmark {:+.2%}".format(*growth) if status.date else "n/a",
        "Cash": f"{_number(status.cash)} {status.currency}",
        "Exposure": (
            f"long {long:.1%}, short {short:.1%}, net {long - short:.1%}, gross {long + short:.1%}"
        ),
        "Holdings": str(len(status.holdings)),
        "Pending orders": str(len(status.orders)),
        "Next decision": status.next_decision or "none",
        "Store": f"{status.store}: {behind if status.latest else 'cannot be read'}",
        "Latest data": ", ".join(f"{kind} {date}" for kind, date in status.latest.items()) or "n/a",
    }
    if status.last_decision:
        cause = status.reason or "It was scheduled."
        lines["Last decision"] = f"{status.last_decision}. {cause}"
    if status.pending_flows:
        lines["Flows to book"] = f"{status.pending_flows:+,.2f} {status.currency}"
    if status.backtest is not None:
        lines["Against backtest"] = _gap(status.backtest, status.currency)
    for number, (last, date) in enumerate(status.rewinds, 1):
        lines[f"Rewind {number}"] = f"from {last} to {date}"
    return "\n".join(f"{label:<17}{value}" for label, value in lines.items())


def _gap(found: BacktestGap, currency: str) -> str:
    causes = {"fills": found.fills, "flows": found.flows, "revised data": found.revised_data}
    named = [f"{cause} {amount:+,.2f}" for cause, amount in causes.items() if abs(amount) >= 0.005]
    if not named:
        return "the same NAV"
    return (
        f"{found.gap:+z,.2f} {currency} against its NAV of {found.backtest_nav:,.2f}: "
        f"{', '.join(named)}"
    )


def suspensions(shares: Mapping[str, float]) -> list[str]:
    return [
        f"{_shares(held)} shares of {ticker} are suspended. The broker still holds them, and "
        "the account carries them as cash at their last price."
        for ticker, held in shares.items()
    ]


def rewound(done: Rewind) -> str:
    counts = format_count(done.days, "day"), format_count(done.fills, "fill")
    decisions = (
        f"the decisions of {format_list(done.decisions)}" if done.decisions else "no decision"
    )
    place = f"at the close of {done.date}" if done.date else "before its first day"
    return (
        f"Undoing {counts[0]} up to {done.last}, with {counts[1]} and {decisions}. The account "
        f"is now {place}.\nRecorded fills, flows and statements are kept. "
        "`steelyard paper run` replays them, and decides again on today's data."
    )


def recorded(done: RecordedFills) -> str:
    if not done.added and not done.replayed:
        return "Nothing has changed: these fills are recorded already."
    again = (
        f", and ran {format_count(done.replayed, 'day')} again with them" if done.replayed else ""
    )
    return f"Recorded {format_count(done.added, 'fill')}{again}."


def reconciled(found: Reconciliation) -> str:
    what = "positions" if found.broker_cash is None else "positions and cash"
    if found.agrees:
        return f"The broker's {what} agree with the account at the close of {found.date}."
    lines = [f"The broker's {what} differ from the account at the close of {found.date}."]
    if found.cash_difference:
        lines.append(
            f"Cash: account {found.account_cash:,.2f}, broker {found.broker_cash:,.2f}, difference "
            f"{found.cash_difference:+,.2f}."
        )
    if found.applied:
        return "\n".join([*lines, "The differences are recorded, and will not count as return."])
    return "\n".join(
        [*lines, "Record any missing fills or actions, or book the differences with --apply."]
    )


def difference_rows(differences: pd.DataFrame) -> Rows:
    rows = [
        [ticker, *map(_shares, shares), _number(value)]
        for ticker, *shares, value in differences.itertuples(index=False)
    ]
    return list(differences.columns), rows


def as_json(content: Any) -> str:
    """A status or a table of orders. A missing number is null, and a date is YYYY-MM-DD."""
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif is_dataclass(value):
        value = vars(value) | ({"gap": value.gap} if isinstance(value, BacktestGap) else {})
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if pd.isna(value):
        return None
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else value


def holding_rows(holdings: pd.DataFrame) -> Rows:
    rows = [
        [ticker, _shares(shares), _number(price, 4), _number(value), _number(weight, 2, "%")]
        for ticker, shares, price, value, weight in holdings.itertuples(index=False)
    ]
    return list(holdings.columns), rows


def about_orders(account: Account, orders: pd.DataFrame) -> str:
    repository = AccountRepository(account.path)
    state, statuses = repository.state, set(orders["status"])
    if not state.date:
        return f"No orders yet: the first decision is on {state.first}."
    if not statuses:
        return f"No open orders at {_close(state)}. The latest decision was on {state.decided}."
    currency = recorded_settings(repository).currency
    lines = [f"Orders at {_close(state)}. Prices and values are in {currency}."]
    if "filled" in statuses:
        dates = format_list(orders["decided"][orders["status"] == "filled"].dt.date.unique())
        lag = recorded_settings(repository).execution.lag
        cause = (
            "These orders are late: one run covered their decision and their fill"
            if lag
            else "execution.lag is 0"
        )
        lines.append(
            f"{cause}, so the account has already filled the orders of {dates}. Those marked "
            "`filled` are its trades: place them only once, and record the broker's fills."
        )
    if "waiting" in statuses:
        lines.append(
            "Those marked `waiting` are overdue: the stock did not trade, or only a part filled."
        )
    return "\n".join(lines)


def order_rows(orders: pd.DataFrame) -> Rows:
    header = ["ticker", "side", "shares", "price", "value", "due", "status", "short"]
    rows = [
        [
            ticker,
            side,
            _shares(shares),
            _number(price, 4),
            _number(value),
            format_value(due),
            status,
            short.replace("_", " "),
        ]
        for ticker, side, shares, price, value, due, status, short in orders[header].itertuples(
            index=False
        )
    ]
    return header, rows


def for_broker(orders: pd.DataFrame) -> pd.DataFrame:
    """Whole shares as 120, since some brokers refuse 120.0."""
    return orders.astype({"shares": "int64"}) if (orders["shares"] % 1 == 0).all() else orders


def _close(state: State) -> str:
    return f"the close of {state.date}" + " (synthetic data)" * state.synthetic


def _number(value: float, decimals: int = 2, form: str = "f") -> str:
    return "n/a" if math.isnan(value) else f"{value:,.{decimals}{form}}"


def _shares(shares: float) -> str:
    return _number(shares, 0 if shares % 1 == 0 else 4)
