"""A day's decision: what the schedule and the triggers call for, and the orders that follow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from steelyard.engine import events as ev
from steelyard.engine.accounting.orders import OrderBook
from steelyard.engine.decisions.dates import CannotScreen
from steelyard.engine.optimization.problem import Book
from steelyard.engine.triggers.asking import Call, Triggers
from steelyard.engine.triggers.records import Close, GoToCash, Rebalance

Decision = tuple[ev.Decided, Sequence[ev.Noted]]
_SCREENING_SUMMARY = ("phase", "volatility", "n_long", "n_short")
_SCREENING_TABLES = ("screening", "details", "criterion_weights", "profiles")


class Decide(Protocol):
    def __call__(self, day: int, book: Book, solve: bool = True, /) -> Decision:
        """A day's targets. Without `solve`, only its screening is wanted."""


@dataclass(frozen=True, kw_only=True)
class DecisionState:
    """What the decisions so far leave for the next one."""

    decided: str = ""  # the latest decision date
    short_budget: float | None = None  # of the latest rebalance
    legs: tuple[float, float] | None = None  # the long and the short size of its targets
    disturbed: bool = False  # whether a flow or a trigger has changed the legs since


class Decider:
    """Going to cash has priority over a rebalance, which has priority over closing positions."""

    def __init__(self, orders: OrderBook, emit: ev.Emit, triggers: Triggers | None) -> None:
        self._orders, self._ledger, self._emit = orders, orders.ledger, emit
        self.triggers, self.state = triggers, DecisionState()

    def disturb(self) -> None:
        self.state = replace(self.state, disturbed=True)

    def run(self, scheduled: bool, decide: Decide) -> ev.Decided | None:
        """Make the day's decision, if there is one, and place its orders."""
        calls = self.triggers.ask(self._book(), scheduled) if self.triggers else []
        cash, rebalances, closes = (
            [call for call in calls if isinstance(call.request, kind)]
            for kind in (GoToCash, Rebalance, Close)
        )
        if cash:
            screened = decide(self._ledger.day, self._book(), False)[0] if scheduled else None
            return self._close(cash, ev.GO_TO_CASH, screened)
        if scheduled:
            return self._as_scheduled(decide, closes)
        if rebalances and (decided := self._as_triggered(decide, [*rebalances, *closes])):
            return decided
        return self._close(closes, ev.CLOSE_POSITIONS) if closes else None

    def _as_scheduled(self, decide: Decide, closes: list[Call]) -> ev.Decided:
        ledger = self._ledger
        self._emit(ev.RebalanceDue(ledger.date, ledger.nav))
        unfinished = any(batch.partial and len(batch.stocks) for batch in self._orders.batches)
        decided, notes = decide(ledger.day, self._book(self.state.disturbed or unfinished))
        if decided.hold and closes:  # the rules conflict, but the positions are still to be closed
            return self._close(closes, ev.CLOSE_POSITIONS, decided, notes)
        for call in closes:
            message = f"{call.message} The scheduled rebalance decides instead."
            notes = [*notes, ev.Noted(ledger.date, "trigger", message)]
        return self._place(decided, notes)

    def _as_triggered(self, decide: Decide, calls: list[Call]) -> ev.Decided | None:
        assert self.triggers is not None
        ledger = self._ledger
        closed = self.triggers.history.closed | self._closed_by(calls)
        book = replace(self._book(True), closed=tuple(ledger.names[closed]))
        try:
            decided, notes = decide(ledger.day, book)
        except CannotScreen as error:
            message = f"{calls[0].message} No rebalance is possible today, since {error}."
            self._emit(ev.Noted(ledger.date, "trigger_skipped", message))
            return None
        if decided.hold and self._closed_by(calls).any():
            return None  # the rules conflict, but the positions are still to be closed
        return self._place(*self._caused_by(calls, decided, notes))

    def _close(
        self,
        calls: list[Call],
        action: str,
        screened: ev.Decided | None = None,
        notes: Sequence[ev.Noted] = (),
    ) -> ev.Decided:
        """If it takes the place of a scheduled rebalance, that date's screening is on record."""
        ledger, book, closed = self._ledger, self._book(), self._closed_by(calls)
        stays = ~closed[ledger.held] & (action != ev.GO_TO_CASH)
        names, weights = ledger.names[ledger.held][stays], book.weights.to_numpy()[stays]
        summary = ev.RebalanceSummary(
            n_long=int((weights > 0).sum()),
            n_short=int((weights < 0).sum()),
            turnover=book.turnover_to(names, weights),
            action=action,
        )
        decided = ev.Decided(
            ledger.date, names, weights, book.short_budget, False, summary._asdict()
        )
        if screened is not None:
            decided = replace(
                decided,
                summary={**decided.summary, **{k: screened.summary[k] for k in _SCREENING_SUMMARY}},
                tables={k: table for k, table in screened.tables.items() if k in _SCREENING_TABLES},
            )
        return self._place(*self._caused_by(calls, decided, notes), only=closed)

    def _caused_by(
        self, calls: list[Call], decided: ev.Decided, notes: Sequence[ev.Noted]
    ) -> Decision:
        """Announce the decision, and write its causes into its record."""
        date, label = decided.date, calls[0].label
        reason = " ".join(call.message for call in calls)
        self._emit(ev.RebalanceDue(date, self._ledger.nav, label, reason))
        note = f"{reason} {decided.summary['note']}".rstrip()
        summary = {**decided.summary, "trigger": label, "note": note}
        causes = [ev.Noted(date, "trigger", call.message) for call in calls]
        closed = self._ledger.names[self._closed_by(calls)]
        return replace(decided, summary=summary, closed=closed), [*causes, *notes]

    def _place(
        self, decided: ev.Decided, notes: Sequence[ev.Noted], only: np.ndarray | None = None
    ) -> ev.Decided:
        for event in (decided, *notes):
            self._emit(event)
        state = replace(self.state, short_budget=decided.short_budget)
        if only is not None:
            state = replace(state, disturbed=True)
        elif not decided.hold:
            long, short = (float((decided.weights * side).clip(0).sum()) for side in (1, -1))
            state = replace(state, legs=(long, short), disturbed=False)
        self.state = replace(state, decided=f"{decided.date:%Y-%m-%d}")
        if not decided.hold:
            self._orders.place(decided, True if only is None else only)
        return decided

    def _closed_by(self, calls: list[Call]) -> np.ndarray:
        closed = np.zeros(len(self._ledger.shares), bool)
        for call in calls:
            closed[call.stocks] = True
        return closed

    def _book(self, restoring: bool = False) -> Book:
        ledger, state = self._ledger, self.state
        legs = (state.legs or (np.inf, np.inf)) if restoring else None
        return Book(ledger.weights(), ledger.nav, state.short_budget, restore_to=legs)
