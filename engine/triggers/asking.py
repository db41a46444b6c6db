"""Asking a strategy's triggers after a close, and reconciling their requests."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from steelyard.engine.accounting.notes import MonthlyNotes
from steelyard.engine.accounting.orders import OrderBook, banned_by
from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Book
from steelyard.engine.records import Regime
from steelyard.engine.registry.instances import ComponentInstance, StrategyComponents
from steelyard.engine.screening.screener import Screener
from steelyard.engine.triggers.history import History, ticker_index
from steelyard.engine.triggers.records import (
    Close,
    GoToCash,
    Rebalance,
    Request,
    TriggerBook,
    checked_request,
)
from steelyard.errors import ConfigError, suggest
from steelyard.text import format_list


@dataclass(frozen=True, eq=False)
class Call:
    """One trigger's request, with the stocks that it would close."""

    label: str
    request: Request
    stocks: np.ndarray

    @property
    def message(self) -> str:
        reason = str(self.request.reason).rstrip(".")
        if isinstance(self.request, Close):
            asks = f"to close {format_list(list(self.request.tickers))}"
        else:
            asks = "for a rebalance" if isinstance(self.request, Rebalance) else "for cash"
        return f"The trigger {self.label} asked {asks}." + f" {reason}." * bool(reason)


@dataclass
class Triggers:
    history: History
    orders: OrderBook
    notes: MonthlyNotes
    components: StrategyComponents
    window: int
    screens: bool  # false in a replay of weights

    def ask(self, book: Book, scheduled: bool) -> list[Call]:
        """The requests that would change something, in the strategy's order."""
        ledger, history = self.orders.ledger, self.history
        market, day, held = ledger.market, ledger.day, ledger.held
        listed = market.member[:, day] & ~np.isnan(market.prices[:, day])
        stocks = np.flatnonzero(listed & (market.quotes.delisted > day) | (ledger.shares != 0))
        # Finding the regime takes longer than most triggers do, so it waits until one reads it.
        view = MarketView(market, day, stocks, cache(self._regime), self.window)
        history.update(day, held, ledger.shares[held], ledger.prices(held), ledger.nav)
        expected, events, calls = self.orders.expected, tuple(history.today), []
        for trigger in self.components.triggers:
            # Each gets its own tables, so that one trigger cannot change what another sees.
            seen = TriggerBook(
                book.weights.copy(),
                book.nav,
                book.short_budget,
                **history.fields(day, held),
                ordered=ticker_index(ledger.names[expected != ledger.shares]),
                _new_bans=partial(self._new_bans, view, stocks, day),
            )
            found = trigger.call(ledger.date, view, seen, events)
            request = checked_request(
                found, partial(trigger.contract_error, ledger.date, answer=found)
            )
            if request and (call := self._call(trigger, request, expected != 0, scheduled)):
                calls.append(call)
        self.notes.emit_from(view, "trigger_note")
        return calls if scheduled else [*calls, *self._leftovers(expected != 0, calls)]

    def _leftovers(self, kept: np.ndarray, calls: list[Call]) -> list[Call]:
        """What a trigger has closed stays out, though a suspension ends, a merger hands out its
        shares, or a broker fills only a part of the order."""
        ledger, history = self.orders.ledger, self.history
        left = kept & (history.closed | history.in_cash)
        left &= ~np.isnan(ledger.market.quotes.close[:, ledger.day])
        for call in calls:
            left[call.stocks] = False
        found, reason = [], "It asked for this earlier, but some shares remain or have come back."
        for label in dict.fromkeys(history.closed_by[left]):
            stocks = np.flatnonzero(left & (history.closed_by == label))
            close = Close(ledger.names[stocks].tolist(), reason)
            found.append(Call(label, GoToCash(reason) if history.in_cash else close, stocks))
        return found

    def _call(
        self, trigger: ComponentInstance, request: Request, kept: np.ndarray, scheduled: bool
    ) -> Call | None:
        """`kept` marks the stocks that the open orders will leave in the book."""
        ledger, in_cash = self.orders.ledger, self.history.in_cash
        if isinstance(request, Rebalance):
            return None if in_cash else Call(trigger.label, request, np.empty(0, np.intp))
        if isinstance(request, GoToCash):
            is_new = scheduled or not in_cash or kept.any()
            return Call(trigger.label, request, np.flatnonzero(kept)) if is_new else None
        names = list(request.tickers)
        stocks = ledger.market.tickers.stocks_of(names, ledger.day)
        for name in (name for name, stock in zip(names, stocks, strict=True) if stock < 0):
            if name not in (known := ledger.market.vocabulary("ticker")):
                hint = suggest(name, known, most=0)
                fault = f"asked to close {name!r}, which is not a ticker in the store. {hint}"
                raise trigger.contract_error(ledger.date, fault.rstrip(" .?"))
        stocks = np.unique(stocks[(stocks >= 0) & kept[stocks]])
        request = Close(ledger.names[stocks].tolist(), request.reason)
        return Call(trigger.label, request, stocks) if len(stocks) else None

    def _regime(self, day: int) -> Regime:
        if not self.screens:
            raise ConfigError("a replay of given weights has no regime. Remove this trigger.")
        screener = Screener(self.orders.ledger.market, self.components, self.window, {})
        return screener.criteria.regime(day)

    def _new_bans(self, view: MarketView, stocks: np.ndarray, day: int) -> pd.Index:
        market = self.orders.ledger.market
        rules = [rule for rule in self.components.rules if rule.has("bans")]
        if not rules:
            view.note("A trigger waits for a ban to start, but the strategy has no rule with bans.")

        def banned(day: int) -> np.ndarray:
            found = [banned_by(rule, market, stocks, day, market.dates[day]) for rule in rules]
            return np.asarray(np.any([np.zeros(len(stocks), bool), *found], axis=0))

        today = banned(day)
        return view.tickers[today & ~banned(day - 1) if today.any() and day else today]
