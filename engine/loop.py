"""The one loop that backtests, replays and paper accounts share, a trading day at a time."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from steelyard.engine.accounting.corporate_actions import post_actions_and_mark
from steelyard.engine.accounting.costs import Costs
from steelyard.engine.accounting.fills import Fills
from steelyard.engine.accounting.flows import Flow, by_day
from steelyard.engine.accounting.ledger import Ledger
from steelyard.engine.accounting.notes import MonthlyNotes
from steelyard.engine.accounting.orders import OrderBook, SavedOrders
from steelyard.engine.accounting.positions import Position, Suspension
from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.data.view import Note
from steelyard.engine.decisions.decider import Decide, Decider, DecisionState
from steelyard.engine.events import Emit, Finished, Noted, Started, broadcast
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.triggers.asking import Triggers
from steelyard.engine.triggers.history import History
from steelyard.progress import stage


@dataclass(frozen=True, kw_only=True)
class LoopState(DecisionState):
    """All that the loop carries from one close to the next day.

    Stocks are named by ticker and days by date, because their numbers shift as a store grows.
    """

    cash: float
    date: str = ""  # of the close
    nav: float = 0.0
    benchmark: float = 0.0
    insolvent: bool = False
    holdings: dict[str, Position] = field(default_factory=dict)
    orders: list[SavedOrders] = field(default_factory=list)
    suspended: dict[str, Suspension] = field(default_factory=dict)
    emitted_notes: list[Note] = field(default_factory=list)  # by daily components, in this month


class Supervisor:
    """What a caller may do around each day. A paper account overrides these."""

    def may_start(self, day: int) -> bool:
        """False ends the run before the day."""
        return True

    def at_open(self, day: int) -> None:
        """Make postings before anything else happens on the day."""

    def before_fills(self, day: int, decided_today: bool) -> None:
        """Book trades, or withdraw orders, before the orders that are due are filled."""


class Loop:
    """It opens in cash on the day `first`, unless it is restored to that day's close."""

    def __init__(
        self,
        market: Market,
        components: StrategyComponents,
        settings: Settings,
        emit: Emit,
        first: int,
        benchmarked: bool = True,
        flows: Iterable[Flow] = (),
        screens: bool = True,
    ) -> None:
        self.history = history = History(market, settings.capital)
        emit = broadcast([history, emit]) if components.triggers else emit
        self.market, self.emit, execution = market, emit, settings.execution
        self.ledger = Ledger(market, execution.whole_shares, emit, settings.capital, first)
        self._notes = notes = MonthlyNotes(self.ledger, emit)
        self.costs = Costs(self.ledger, components.costs, notes)
        fills = Fills(self.costs, components.fill, execution.whole_shares)
        self.orders = orders = OrderBook(
            self.ledger, fills, emit, execution.lag, components.rules, execution.min_order
        )
        triggers, window = None, settings.screening.window
        if components.triggers:
            triggers = Triggers(history, orders, notes, components, window, screens)
        self._decider = Decider(orders, emit, triggers)
        self._flows, self._early_flows = by_day(flows, market.days, first)
        self._benchmark = settings.capital if benchmarked else math.nan
        self._opened = self._insolvent = False

    def snapshot(self) -> LoopState:
        """The state at the last close. An observer may take it on `DayClosed`."""
        ledger, noted = self.ledger, self._notes.months
        date, (holdings, suspended) = f"{ledger.date:%Y-%m-%d}", ledger.snapshot()
        return LoopState(
            cash=ledger.cash,
            date=date,
            nav=ledger.nav,
            benchmark=self._benchmark,
            **vars(self._decider.state),
            insolvent=self._insolvent,
            holdings=holdings,
            orders=self.orders.snapshot(),
            suspended=suspended,
            emitted_notes=[note for note, month in noted.items() if month == date[:7]],
        )

    def restore(self, state: LoopState) -> None:
        """Carry on from a snapshot's close. A state with no date has yet to run its first day."""
        self.ledger.restore(state.cash, state.holdings, state.suspended)
        self.orders.restore(state.orders)
        self._notes.months = dict.fromkeys(state.emitted_notes, state.date[:7])
        carried = {name: getattr(state, name) for name in vars(self._decider.state)}
        self._decider.state, self._benchmark = DecisionState(**carried), state.benchmark
        self._opened, self._insolvent = bool(state.date), state.insolvent

    def run(
        self,
        last: int,
        decision_days: Collection[int],
        decide: Decide,
        supervisor: Supervisor = Supervisor(),  # noqa: B008  (it has no state)
        final_note: Note | None = None,
    ) -> None:
        """Run up to the day `last`, which also gets the `final_note`."""
        ledger, decision_days = self.ledger, set(decision_days)
        days = range(ledger.day + self._opened, last + 1)
        if not days or self._insolvent:
            return
        dates = list(self.market.dates[days.start : days.stop])
        decisions = len(decision_days.intersection(days))
        self.emit(Started(dates[0], dates[-1], decisions))
        with stage("rebalances", decisions) as rebalances:
            for day, date in zip(days, dates, strict=True):
                if self._insolvent or not supervisor.may_start(day):
                    break
                ledger.advance(day, date)
                supervisor.at_open(day)
                if self._opened:
                    self.costs.charge_carry()
                elif self._early_flows:
                    self.emit(Noted(date, "flows", self._early_flows))
                for amount in self._flows.get(day, ()):
                    ledger.pay_in(amount)
                    self._decider.disturb()
                if self._opened:
                    self._mark_and_fill(supervisor)
                self._opened = True
                if (day in decision_days or self._decider.triggers) and ledger.nav > 0:
                    self._decide(day in decision_days, decide, supervisor)
                self._close(final_note if day == last else None)
                rebalances.done += day in decision_days
        self.emit(Finished(ledger.date))

    def _mark_and_fill(self, supervisor: Supervisor) -> None:
        post_actions_and_mark(self.ledger, self.orders)
        supervisor.before_fills(self.ledger.day, False)
        if self.orders.batches and self.ledger.nav > 0:
            self.orders.fill_due()
        if not math.isnan(self._benchmark):
            day, benchmark = self.ledger.day, self.market.benchmark
            was_known = day - 1 <= benchmark.last
            self._benchmark *= 1 + float(benchmark.returns[day])
            if was_known and math.isnan(self._known_benchmark()):
                message = (
                    "The benchmark's data stops here, so it has no later returns. Import more."
                )
                self.emit(Noted(self.ledger.date, "benchmark", message))

    def _known_benchmark(self) -> float:
        """Decisions may use an index's last level for a few more days, but measures never do."""
        known = math.isnan(self._benchmark) or self.ledger.day <= self.market.benchmark.last
        return self._benchmark if known else math.nan

    def _decide(self, scheduled: bool, decide: Decide, supervisor: Supervisor) -> None:
        if (decided := self._decider.run(scheduled, decide)) is not None:
            supervisor.before_fills(self.ledger.day, True)
            if not decided.hold:
                self.orders.fill_new()

    def _close(self, note: Note | None) -> None:
        if (nav := self.ledger.nav) <= 0:
            self._insolvent = True
            message = f"The account is insolvent, with a NAV of {nav:,.2f}. The run stops here."
            note = Note("insolvent", message)
        if note is not None:
            self.emit(Noted(self.ledger.date, *note))
        self.ledger.close_day(self._known_benchmark())
