"""How far an account is from its own backtest, and why."""

from dataclasses import dataclass, replace

from steelyard.engine.data.market import Market
from steelyard.engine.loop import LoopState
from steelyard.paper.account_loop import AccountLoop
from steelyard.paper.runner import planner_from
from steelyard.paper.setup import Built
from steelyard.paper.state import State


@dataclass(frozen=True)
class BacktestGap:
    """The account's NAV less that of a backtest of its strategy on today's data.

    The causes are added in turn, each in a backtest of its own, so they add up to the gap.

    Attributes:
        backtest_nav: The backtest's NAV on the account's last day.
        flows: What deposits and withdrawals, and their returns, account for.
        fills: What the broker's fills and the reconciled differences account for.
        revised_data: The rest: data that was revised, or a strategy that was updated, after the
            account had run on it.
    """

    backtest_nav: float
    flows: float
    fills: float
    revised_data: float

    @property
    def gap(self) -> float:
        """The account's NAV less the backtest's."""
        return self.flows + self.fills + self.revised_data


def backtest_gap(market: Market, built: Built, state: State, opening_cash: float) -> BacktestGap:
    """`market` ends on the account's last day."""
    start, first = replace(state, **vars(LoopState(cash=opening_cash))), market.day_of(state.first)
    with planner_from(market, built, first) as planner:
        days = planner.dates.decision_days()

        def nav_of(inputs: State) -> float:
            planner.work_ahead(days)
            account = AccountLoop(market, built, inputs, lambda event: None)
            account.loop.run(len(market.days) - 1, days, planner.decide, account)
            return account.loop.ledger.nav

        simulated = replace(start, fills=[], complete=[], statements=[])
        plain = nav_of(replace(simulated, flows=[]))
        funded = nav_of(simulated) if state.flows else plain
        filled = nav_of(start) if state.fills or state.statements else funded
    return BacktestGap(plain, funded - plain, filled - funded, state.nav - filled)
