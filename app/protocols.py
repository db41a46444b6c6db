"""Each protocol says what the components of one hook must provide. Type checkers can read them.

A component need not inherit from these. The protocols named `Has...` are the optional parts. A
component may be called for several dates at once and in any order, so it must keep no state.
"""

import datetime
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from steelyard.engine.accounting.measures import Performance
from steelyard.engine.data.view import MarketView
from steelyard.engine.events import Event
from steelyard.engine.optimization.formulations import Formulation
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.records import (
    Classification,
    ConvexCost,
    DecisionMatrix,
    Holdings,
    Regime,
    Solution,
    Trades,
)
from steelyard.engine.risk import RiskForecast
from steelyard.engine.triggers.records import Close, GoToCash, Rebalance, TriggerBook

# A Series or a dict is matched by label. An array or a list must be in the order that was given.
Numbers = pd.Series | np.ndarray | dict[str, float] | Sequence[float]


class RegimeDetector(Protocol):
    """For `steelyard_regimes`: names the state of the market."""

    def __call__(self, view: MarketView, /) -> Regime:
        """Return the regime on the view's date."""


class Criterion(Protocol):
    """For `steelyard_criteria`: gives each stock a value.

    A function under `steelyard.criterion` is one, and its further parameters are its settings.
    Optional: `HasDirection` and `HasUsesOnlyView`.
    """

    def __call__(self, view: MarketView, /) -> Numbers:
        """Return one number per ticker of the view. NaN leaves a stock out on this date."""


class Weighting(Protocol):
    """For `steelyard_weightings`: says how much each criterion counts, perhaps by its past."""

    def __call__(self, matrix: DecisionMatrix, /) -> Numbers:
        """Return one weight per criterion of the matrix. They are 0 or more, and sum to 1."""


class Classifier(Protocol):
    """For `steelyard_classifiers`: sorts the stocks into long, neutral and short."""

    def __call__(
        self, matrix: DecisionMatrix, weights: np.ndarray, history: list[DecisionMatrix], /
    ) -> Classification:
        """Return a score and a class for each stock.

        Args:
            matrix: The criterion values on this date.
            weights: One weight per criterion.
            history: The matrices of the earlier dates, oldest first.
        """


class RiskModel(Protocol):
    """For `steelyard_risk_models`: forecasts the stocks' covariance."""

    def __call__(self, view: MarketView, /) -> RiskForecast:
        """Return a forecast for every ticker of the view. Some may have a short history."""


class Rule(Protocol):
    """For `steelyard_rules`: limits the portfolio. Optional: `HasBans` and `HasPeriods`."""

    def __call__(self, problem: Problem, view: MarketView, /) -> Problem:
        """Return the problem with tighter limits. The view has the problem's tickers."""


class Objective(Protocol):
    """For `steelyard_objectives`: rates a portfolio.

    Optional: `HasDirection`, `HasBatchForm`, `HasFormulation` and `HasUsesWindow`.
    """

    def __call__(self, weights: np.ndarray, problem: Problem, /) -> float:
        """Return the value of these signed weights, which are in the order of the tickers."""


class Solver(Protocol):
    """For `steelyard_solvers`: chooses the weights. Optional: `HasSupports`, `HasUsesObjective`."""

    def __call__(
        self, problem: Problem, objective: Objective, rng: np.random.Generator, /
    ) -> Solution | Numbers:
        """Return signed weights for which `problem.violations` is empty.

        Args:
            problem: The candidate stocks and the limits. It always has a solution.
            objective: The strategy's objective.
            rng: Random numbers that depend only on the strategy's seed and the date.
        """


class TradeCost(Protocol):
    """For `steelyard_costs`: a cost of trading. `Cost` is this, a `CarryCost`, or both."""

    def trade(self, trades: Trades, view: MarketView, /) -> Numbers:
        """Return the amount for the trade in each of the view's tickers, positive if paid."""


class CarryCost(Protocol):
    """For `steelyard_costs`: a cost of holding positions overnight."""

    def carry(self, holdings: Holdings, view: MarketView, /) -> Numbers | float:
        """Return the amount paid for each of the view's holdings, or one for the whole account."""


Cost = TradeCost | CarryCost


class Schedule(Protocol):
    """For `steelyard_schedules`: picks the rebalance dates. Optional: `HasPeriodsPerYear`."""

    def __call__(self, days: pd.DatetimeIndex, /) -> Iterable[datetime.date]:
        """Return the dates to rebalance on. A holiday moves to the next trading day.

        Args:
            days: The exchange's trading days in some whole years. Which years varies from call to
                call, and must not change the answer for a date.
        """


class Trigger(Protocol):
    """For `steelyard_triggers`: may ask for a trade after any close."""

    def __call__(
        self, view: MarketView, book: TriggerBook, events: Sequence[Event], /
    ) -> Rebalance | Close | GoToCash | None:
        """Return a request, or None to do nothing.

        Args:
            view: The positions, and every stock of the universe that has a price.
            book: The account after the day's fills.
            events: The day's events so far.
        """


class Fill(Protocol):
    """For `steelyard_fills`: says how orders trade on a day. Optional: `HasMinLag`."""

    def __call__(self, orders: Trades, view: MarketView, /) -> Trades:
        """Return the shares that fill, and their prices. The rest is carried to the next day.

        Args:
            orders: The shares that are due, and the day's closes.
            view: The day of the fill, up to its close, for the stocks with those orders.
        """


class Measure(Protocol):
    """For `steelyard_measures`: summarises a run in one number.

    Optional: `HasTitle`, `HasMinMonths`, and `HasDirection` for a walk-forward study.
    """

    def __call__(self, performance: Performance, /) -> float | None:
        """Return one number. None or NaN means that it is undefined."""


class Source(Protocol):
    """For `steelyard_sources`: downloads one ticker's data for `steelyard fetch`."""

    def __call__(self, ticker: str, start: datetime.date | None, /) -> Mapping[str, pd.DataFrame]:
        """Return tables by kind of data, such as "prices", from `start` on. None asks for all.

        Raises:
            DataError: The source has nothing for this ticker.
            ConnectionError: The source can give nothing more for now.
        """


class Layouts(Protocol):
    """For `steelyard_layouts`, in an installed plugin: teaches the import a vendor's files."""

    def __call__(self) -> Mapping[str, Mapping[str, object]]:
        """Return each layout's declaration by its name, with the keys that a TOML file has."""


class Observer(Protocol):
    """For `steelyard_on_event`: sees the loop's events."""

    def __call__(self, event: Event, /) -> object:
        """Handle one event. Events come in order, on the loop's thread. The result is ignored."""


class HasDirection(Protocol):
    """A criterion, objective or measure that may prefer low values. By default higher is better."""

    @property
    def lower_is_better(self) -> bool | Callable[[MarketView], bool]:
        """Whether low values are better. For a criterion, this may be a method that takes the view.

        `cost` is another name for it. The most derived class that sets either name decides.
        """


class HasBans(Protocol):
    """A rule that also cuts short sales on the day of their fill."""

    def bans(self, date: pd.Timestamp, assets: pd.DataFrame, /) -> pd.Series | np.ndarray:
        """Return True for each row of `assets` whose short position may not grow on this date.

        Args:
            date: The day of the fill.
            assets: A table like `MarketView.assets`. If the store has aliases or renames, it also
                has the column `aliases`: a tuple of the names that mean each stock on that day.
        """


class HasPeriods(Protocol):
    """A rule with periods for the report to shade."""

    def periods(self) -> Iterable[tuple[datetime.date, datetime.date, str]]:
        """Return the first day, the last day and the label of each period."""


class HasPeriodsPerYear(Protocol):
    """A schedule with regular periods. Without it, a period lasts until the next date."""

    @property
    def periods_per_year(self) -> float:
        """The number of rebalances per year, which `mean_variance` scales its terms by."""


class HasMinLag(Protocol):
    """A fill that trades before the close, and so cannot take that close's orders."""

    @property
    def min_lag(self) -> int:
        """The smallest `execution.lag` that it allows. Use 1 for a price before the close."""


class HasSupports(Protocol):
    """A solver that handles limits beyond caps and budgets. It gets only the kinds it lists.

    A rule or an objective lists "net_exposure" if it does not assume that the weights sum to 1.
    """

    @property
    def supports(self) -> Collection[str]:
        """The kinds of limit and of book that it can solve, as `Problem.needs` names them."""


class HasUsesObjective(Protocol):
    """A solver that may ignore the objective, as `equal` does."""

    @property
    def uses_objective(self) -> bool:
        """If False, the objective is not refused for leaving the legs' sizes open."""


class HasUsesWindow(Protocol):
    """An objective that may ignore `problem.returns`, as `mean_variance` does."""

    @property
    def uses_window(self) -> bool:
        """If False, `candidates = "all"` includes the stocks that lack a full window of prices."""


class HasUsesOnlyView(Protocol):
    """A criterion, a regime detector or a risk model that reads no data of its own."""

    @property
    def uses_only_view(self) -> bool:
        """If True, a paper account keeps the criterion values that it gave on past dates."""


class HasBatchForm(Protocol):
    """An objective that can rate many portfolios in one call, which makes a search faster.

    A function has it as an attribute. The run stops if it disagrees with the objective.
    """

    def bind(self, problem: Problem, /) -> Callable[[np.ndarray], np.ndarray]:
        """Return a function that takes one portfolio per row, and returns one value per row."""


class HasFormulation(Protocol):
    """An objective that the exact solver can optimise."""

    def formulation(self, problem: Problem, /) -> Formulation | None:
        """Return a record from `steelyard.formulations` with this objective's values, or None."""


class HasConvexForm(Protocol):
    """A cost that `mean_variance` can optimise."""

    def convex(self, view: MarketView, /) -> ConvexCost:
        """Return the rates that give what `trade` and `carry` charge, for the view's tickers."""


class HasTitle(Protocol):
    """A measure that says how tables show it. It may have either part alone."""

    @property
    def title(self) -> str:
        """The name of its row. The default is made from its label."""

    @property
    def format(self) -> str:
        """A Python format for its value, such as ".1%". The default is ".4g"."""


class HasMinMonths(Protocol):
    """A measure that needs some history."""

    @property
    def min_months(self) -> int:
        """With fewer whole months, it is undefined and is not called. The default is 1."""
