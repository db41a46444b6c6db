"""The engine's loop, set up for an account: its opening book, flows, and the broker's fills."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.engine.accounting.flows import RECONCILED, read_flows
from steelyard.engine.accounting.ledger import ACCOUNT
from steelyard.engine.accounting.orders import SavedOrders
from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.events import Emit, Executed, Noted
from steelyard.engine.loop import Loop, Supervisor
from steelyard.errors import DataError
from steelyard.paper.inputs import BrokerFill, Statement
from steelyard.paper.opening import opening_value
from steelyard.paper.setup import Built
from steelyard.paper.state import State, stocks_of
from steelyard.store.snapshot import Snapshot

SHARE_TOLERANCE, CASH_TOLERANCE = 1e-4, 0.005  # a statement is rounded, and so differs by less


def market_to(
    snapshot: Snapshot, settings: Settings, day: np.datetime64 | str, state: State
) -> Market:
    """The market up to a day, with the account's stocks even if they have left its universe."""
    assert snapshot.prices is not None
    named = [(ticker, state.date or state.first) for ticker in [*state.involved, *state.suspended]]
    named += list(state.last_held.items())
    named += [(ticker, stated.date) for stated in state.statements for ticker in stated.shares]
    tickers, dates = [ticker for ticker, _ in named], [date for _, date in named]
    ids = set(snapshot.securities.resolve(tickers, np.array(dates, "datetime64[D]")))
    ids |= {fill.ticker for fill in state.fills}
    settings = settings.model_copy(update={"end": np.datetime64(str(day)).item()})
    return Market(snapshot, settings, held=ids.intersection(snapshot.prices.tickers))


class AccountLoop(Supervisor):
    """A loop that is restored to the account's last close, and the supervisor to run it with."""

    def __init__(self, market: Market, built: Built, state: State, emit: Emit) -> None:
        self.market, self._state, settings = market, state, built.running.settings
        self._short_budget, self.capital = settings.portfolio.short, state.capital
        day = market.day_of(state.date or state.first)
        if day < 0:
            raise DataError(
                f"The store's prices begin on {market.days[0]}, after the account does. Import the "
                "earlier ones."
            )
        flows = [*read_flows(settings.flows), *state.flows]
        self.loop = Loop(market, built.components, settings, emit, day, flows=flows)
        self.first_day = day + bool(state.date)
        # After a rewind, there may be statements from beyond the market's last day.
        statements = (stated for stated in state.statements if stated.date <= str(market.days[-1]))
        self._statements = {market.day_of(stated.date) + 1: stated for stated in statements}
        self._fills: dict[int, list[BrokerFill]] = defaultdict(list)
        for fill in state.fills:
            self._fills[int(market.days.searchsorted(np.datetime64(fill.date)))].append(fill)
        if state.date:
            stocks_of(market, [*state.involved, *state.suspended], day)
            orders = [_with_decision(orders, built) for orders in state.orders]
            self.loop.restore(replace(state, orders=orders))

    def at_open(self, day: int) -> None:
        if day == self.first_day and not self._state.date:
            self._begin()
        self.apply_statement(day)

    def apply_statement(self, day: int) -> None:
        """Bring the book to the broker's statement of the close before a day, if there is one."""
        if day in self._statements:
            self._reconcile(self._statements[day])

    def before_fills(self, day: int, decided_today: bool) -> None:
        self.withdraw_filled_orders()
        today, fills = str(self.market.days[day]), self._fills.get(day, [])
        for fill in [fill for fill in fills if decided_today or fill.decided < today]:
            fills.remove(fill)
            self._book(fill, day)

    def withdraw_filled_orders(self) -> None:
        """Drop each order that a recorded fill replaces, or that the broker left unfilled."""
        market, orders = self.market, self.loop.orders
        decisions = {f"{batch.decision:%Y-%m-%d}" for batch in orders.batches}
        for batch in orders.batches:
            if f"{batch.decision:%Y-%m-%d}" in self._state.complete:
                batch.keep(np.zeros(len(batch.stocks), bool))
        for fill in (fill for fill in self._state.fills if fill.decided in decisions):
            orders.withdraw(stock_of(market, fill), pd.Timestamp(fill.decided))

    def expect_fills(self, until: np.datetime64) -> None:
        """For a preview: add the shares of coming fills, which later orders are sized on."""
        for fills in (fills for day, fills in self._fills.items() if day >= self.first_day):
            for fill in [fill for fill in fills if fill.date <= str(until)]:
                fills.remove(fill)
                self.loop.ledger.correct(stock_of(self.market, fill), fill.shares, fill.shares)

    def _begin(self) -> None:
        state, ledger = self._state, self.loop.ledger
        self.capital = opening_value(self.market, state)
        # With opening holdings the first rebalance trades from a book, so turnover counts.
        short = self._short_budget if state.opening else None
        self.loop.restore(replace(state, benchmark=self.capital, short_budget=short))
        self.loop.history.recall((), self.capital)
        if state.opening:
            stocks = stocks_of(self.market, state.opening, ledger.day)
            ledger.open_positions(stocks, np.array(list(state.opening.values())))
        for note in state.opening_notes:
            self.loop.emit(Noted(ledger.date, "opening", note))

    def broker_view(self) -> tuple[np.ndarray, float]:
        """The shares and the cash that a broker should hold. It never sold a suspended stock."""
        ledger = self.loop.ledger
        shares = ledger.shares.copy()
        for stock, position in ledger.suspended.items():
            shares[stock] += position.shares
        return shares, ledger.cash - sum(position.value for position in ledger.suspended.values())

    def shares_in(self, statement: Statement) -> np.ndarray:
        stocks = stocks_of(self.market, statement.shares, self.market.day_of(statement.date))
        return np.bincount(stocks, list(statement.shares.values()), len(self.market.ids))

    def _reconcile(self, statement: Statement) -> None:
        ledger, (shares, cash) = self.loop.ledger, self.broker_view()
        reported = self.shares_in(statement)
        for stock in np.flatnonzero(np.abs(reported - shares) > SHARE_TOLERANCE).tolist():
            ledger.transfer(stock, reported[stock] - shares[stock])
        if statement.cash is not None and abs(statement.cash - cash) >= CASH_TOLERANCE:
            ledger.book(RECONCILED, ACCOUNT, np.zeros(1), np.array([statement.cash - cash]))

    def _book(self, fill: BrokerFill, day: int) -> None:
        market, ledger, stock = self.market, self.loop.ledger, stock_of(self.market, fill)
        stocks, shares, fees = np.array([stock]), np.array([fill.shares]), np.array([fill.fees])
        if not fill.shares:
            ledger.book("fees", ledger.names[stocks], np.zeros(1), -fees, is_cost=True)
            return
        decided = market.day_of(fill.decided) if fill.decided else day
        targets = ledger.shares[stocks] + shares
        prices = np.array([fill.price * market.currencies.of(stock, day)])
        factor = 1.0 if market.actions.factor is None else market.actions.factor[stock, day]
        then = market.prices[stocks, decided] / factor
        modelled = np.zeros(1)
        if not np.isnan(market.quotes.close[stock, day]):
            modelled = sum(self.loop.costs.of_trades(stocks, targets).values(), modelled)
        ledger.trade(stocks, targets, market.dates[decided], {"fees": fees}, prices)
        figures = shares, prices, then, shares * (prices - then) + fees, modelled
        self.loop.emit(Executed(ledger.date, market.dates[decided], ledger.names[stocks], *figures))


def _with_decision(orders: SavedOrders, built: Built) -> SavedOrders:
    """Format 1 kept only the date on which an order was last listed."""
    if orders.decision:
        return orders
    scheduled = built.schedule.on_or_before(np.datetime64(orders.decided))
    return replace(orders, decision=str(scheduled or orders.decided))


def stock_of(market: Market, fill: BrokerFill) -> int:
    if fill.ticker in market.ids:
        return int(market.ids.get_indexer(pd.Index([fill.ticker]))[0])
    return int(stocks_of(market, [fill.ticker], market.day_of(fill.date))[0])  # joined to another
