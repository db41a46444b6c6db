"""Recording what happened outside the account: fills, statements, deposits and withdrawals."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from steelyard.engine.accounting.flows import Flow
from steelyard.engine.events import Event
from steelyard.errors import ConfigError, DataError
from steelyard.paper import fills
from steelyard.paper.doubts import doubtful_fill
from steelyard.paper.inputs import Statement
from steelyard.paper.opening import read_holdings
from steelyard.paper.preview import corrected_loop
from steelyard.paper.reconcile import Reconciliation, cash_notes, compare
from steelyard.paper.rewind import plan_rewind
from steelyard.paper.runner import Acceptance, Runner
from steelyard.paper.setup import Setup, recorded_settings
from steelyard.paper.state import AccountRepository
from steelyard.text import format_list


def record_fills(
    repository: AccountRepository,
    path: Path,
    complete: bool,
    accept: datetime.date | None,
    reading: Mapping[str, Any],
) -> fills.RecordedFills:
    """The fills and the rewind that they need are one commit. If the replay is cut short, the next
    run carries on with it."""
    state, settings, snapshot = (
        repository.state,
        recorded_settings(repository),
        repository.snapshot(),
    )
    at_once = fills.filled_at_once(repository)
    schedule = Setup.recorded(repository).schedule(repository.file.path)
    made = fills.decisions_made(repository, snapshot)
    new, notes = fills.read_fills(
        path, snapshot, settings, schedule, state.first, at_once, made, reading
    )
    decisions = {fill.decided for fill in new} - {""}
    ordered = fills.ordered_shares(repository, snapshot, decisions)
    fills.require_signs(path, new, ordered)
    recorded, changed = fills.merged(state.fills, new)
    completed = decisions.difference(state.complete) if complete else set()
    updated = replace(state, fills=recorded, complete=sorted({*state.complete, *completed}))
    unfilled = fills.simulated(replace(state, fills=recorded), ordered) if complete else []
    outcome = fills.RecordedFills(len(set(changed).intersection(new)) + len(unfilled), 0, notes)
    outcome.warnings += fills.mismatches(updated, new, ordered)
    outcome.warnings += fills.replacements(state.fills, recorded)
    if not changed and not completed:
        return outcome
    doubts = {fill: doubt for fill in new if (doubt := doubtful_fill(snapshot, fill))}
    for fill in (fill for fill in doubts if fill.date > str(accept or "")):
        raise DataError(f"{path}: {doubts[fill]} If both are right, add --accept {fill.date}.")
    record: list[Event] = []
    if not settings.execution.lag:
        at_once |= decisions
    last = fills.last_day_unaffected(changed, completed, at_once)
    if replaying := bool(state.date) and last < state.date:
        state, undone, record = plan_rewind(repository, last)
        outcome.warnings += undone.warnings
        earliest = min({fill.decided for fill in changed} | completed)
        if again := [day for day in undone.decisions if day > earliest]:
            outcome.warnings.append(
                f"The decisions of {format_list(again)} were made again, from the positions that "
                "the fills leave. Their orders may differ from those that were listed."
            )
    accepted = sorted({*state.accepted, *(fill.date for fill in doubts)})
    state = replace(state, fills=recorded, complete=updated.complete, accepted=accepted)
    repository.commit(state, record)
    if replaying:
        runner = Runner(repository, Acceptance(), None)
        outcome.replayed = runner.run(datetime.date.fromisoformat(undone.last)).days
    return outcome


def reconcile(
    repository: AccountRepository,
    path: Path,
    cash: float | None,
    apply: bool,
    reading: Mapping[str, Any],
) -> Reconciliation:
    state, snapshot = repository.state, repository.snapshot()
    if not state.date:
        raise DataError(
            f"The account has run no day yet. Run it to {state.first}, or later, first."
        )
    if cash is not None and not math.isfinite(cash):
        raise ConfigError(f"--cash is {cash}. Give the broker's cash balance.")
    shares, notes = read_holdings(path, snapshot, state.date, reading, list(state.holdings))
    statement = Statement(state.date, shares, cash)
    with Setup.recorded(repository).built(repository.file.path) as built:
        account, pending = corrected_loop(
            repository, built, snapshot, np.datetime64(state.date), shares
        )
        found = compare(account, statement)
        notes += cash_notes(repository, account) if found.cash_difference else []
        found = replace(found, warnings=notes + pending)
    if not apply or found.agrees:
        return found
    if account.loop.ledger.nav + found.differences["value"].sum() + found.cash_difference <= 0:
        raise DataError(
            "With these differences the account would be worth nothing. Check the file and --cash."
        )
    earlier = [recorded for recorded in state.statements if recorded.date != state.date]
    for recorded in state.statements:  # a second statement of one day may leave out the cash
        statement = (
            replace(statement, cash=recorded.cash)
            if recorded.date == state.date and cash is None
            else statement
        )
    repository.commit(replace(repository.state, statements=[*earlier, statement], late=[]))
    return replace(found, applied=True)


def record_flow(repository: AccountRepository, amount: float, sign: int) -> None:
    state = repository.state
    if not 0 < amount < math.inf:
        raise ConfigError(f"The amount is {amount}. Give a number above 0.")
    if state.insolvent:
        raise ConfigError("The account is insolvent, and has stopped. Rewind it first.")
    worth = state.nav if state.date else math.inf if state.opening else state.cash
    worth += sum(flow.amount for flow in state.flows if flow.date > state.date)
    if sign < 0 and amount >= worth:
        raise ConfigError(
            f"The account is worth {worth:,.2f}, so {amount:,.2f} cannot be withdrawn. Withdraw "
            "less."
        )
    date = str(np.datetime64(state.date) + 1) if state.date else state.first
    repository.commit(replace(state, flows=[*state.flows, Flow(date, sign * float(amount))]))
