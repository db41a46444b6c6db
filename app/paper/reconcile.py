"""Comparing a broker's positions and cash with the account's."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from steelyard.paper.account_loop import CASH_TOLERANCE, SHARE_TOLERANCE, AccountLoop
from steelyard.paper.inputs import Statement
from steelyard.paper.state import AccountRepository
from steelyard.text import format_list


@dataclass(frozen=True)
class Reconciliation:
    """How a broker's statement differs from the account at its last close.

    Attributes:
        date: That close.
        differences: One row per stock that differs: ticker, account, broker and difference in
            shares, and the difference's value.
        suspended: The suspended shares, by ticker. They count as held, since a broker has them.
        account_cash: The cash that the broker should have. It leaves out suspended positions.
        broker_cash: The cash that it has, or None if that was not given.
        applied: Whether the differences were recorded as adjustments.
        warnings: How the file was read, and the corrections that the account's figures include.
    """

    date: str
    differences: pd.DataFrame
    suspended: dict[str, float]
    account_cash: float
    broker_cash: float | None
    applied: bool = False
    warnings: list[str] = field(default_factory=list)

    @property
    def cash_difference(self) -> float:
        """The broker's cash less the account's. It is 0 if that is under half a cent."""
        difference = 0.0 if self.broker_cash is None else self.broker_cash - self.account_cash
        return difference if abs(difference) >= CASH_TOLERANCE else 0.0

    @property
    def agrees(self) -> bool:
        """Whether there is no difference."""
        return self.differences.empty and not self.cash_difference


def cash_notes(repository: AccountRepository, account: AccountLoop) -> list[str]:
    """The causes of a difference in cash that the account knows of."""
    state, notes = repository.state, []
    dates = [stated.date for stated in state.statements if stated.cash is not None]
    since = max((date for date in dates if date <= state.date), default=state.first)
    labels = {model.label for model in account.loop.costs.models if model.has("carry")}
    booked = repository.events("booked", since=str(np.datetime64(since) + 1))
    if charged := [event for event in booked if event.is_cost and event.entry in labels]:
        notes.append(
            f"Since {since}, the account's cash includes "
            f"{sum(event.amounts.sum() for event in charged):+,.2f} of modelled holding costs "
            f"({format_list(sorted({event.entry for event in charged}))}). A broker charges "
            "different amounts."
        )
    if waiting := sum(flow.amount for flow in state.flows if flow.date > state.date):
        notes.append(
            f"Deposits and withdrawals of {waiting:+,.2f} are booked after this close. Leave them "
            "out of --cash, or --apply counts them twice."
        )
    return notes


def compare(account: AccountLoop, statement: Statement) -> Reconciliation:
    ledger, (shares, cash) = account.loop.ledger, account.broker_view()
    reported = account.shares_in(statement)
    stocks = np.flatnonzero(np.abs(reported - shares) > SHARE_TOLERANCE)
    table = pd.DataFrame(
        {"ticker": ledger.names[stocks], "account": shares[stocks], "broker": reported[stocks]}
    )
    table["difference"] = table["broker"] - table["account"]
    table["value"] = table["difference"] * np.array(
        [ledger.price_of(stock) for stock in stocks.tolist()]
    )
    suspended = {ledger.names[stock]: held.shares for stock, held in ledger.suspended.items()}
    return Reconciliation(statement.date, table, suspended, cash, statement.cash)
