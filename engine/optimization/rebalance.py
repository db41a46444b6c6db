"""The second stage: from a date's classes to checked target weights."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.data.view import MarketView, Note, notes_of
from steelyard.engine.forecaster import Forecaster
from steelyard.engine.optimization.legs import Legs
from steelyard.engine.optimization.mandate import (
    ConstrainedProblem,
    Mandate,
    conflict_error,
    describe_conflict,
)
from steelyard.engine.optimization.outlook import Outlook
from steelyard.engine.optimization.problem import ZERO, Book, Problem
from steelyard.engine.optimization.support import plugin_notes, require_support
from steelyard.engine.optimization.young_stocks import with_young_stocks
from steelyard.engine.records import Solution
from steelyard.engine.registry.contracts import ContractError, align_to, frozen, optional_member
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.schedule import ScheduledDates
from steelyard.engine.screening.screener import Screened

_EMPTY = (
    "The solver chose to hold nothing, so the book is in cash. Either the limits allow no "
    "position, or none is expected to earn more than its risk and costs."
)


class Posed(NamedTuple):
    """A date's problem under the rules, whether it has a solution, and the notes on it."""

    screened: Screened
    constrained: ConstrainedProblem
    feasible: bool
    notes: tuple[Note, ...]

    def with_book(self, book: Book) -> "Posed":
        """For a problem whose rules did not read the book, while its objective or solver does."""
        legs = self.constrained.legs
        legs = replace(legs, problem=replace(legs.problem, _book=book))
        return self._replace(constrained=replace(self.constrained, legs=legs))


@dataclass(frozen=True, eq=False)
class Solved:
    """A date after both stages.

    Attributes:
        screened: Its classes.
        constrained: Its problem under the rules.
        solution: The checked weights, or None if the book is held because the rules conflict.
        objective: The objective's value at those weights, or NaN.
        notes: What the rules and the solver noted.
    """

    screened: Screened
    constrained: ConstrainedProblem
    solution: Solution | None
    objective: float
    notes: tuple[Note, ...]


class Rebalancer:
    """Applies a strategy's rules and solver to screened dates. Threads may share one."""

    def __init__(
        self,
        market: Market,
        components: StrategyComponents,
        settings: Settings,
        forecaster: Forecaster,
    ) -> None:
        self.market, self.components, self.settings = market, components, settings
        self._forecaster = forecaster
        self._schedule = ScheduledDates(components.schedule, settings.calendar)

    def solve(self, posed: Posed) -> Solved:
        """The date's target weights. With no book, a component that reads it raises BookNeeded."""
        screened, constrained, feasible, notes = posed
        if not feasible:
            return Solved(screened, constrained, None, math.nan, notes)
        solution, value = self._optimum(constrained.legs)
        if solution.note:
            notes += (Note("solver", solution.note),)
        if len(solution.weights) and not solution.weights.any():
            notes += (Note("empty", _EMPTY),)
        return Solved(screened, constrained, solution, value, notes)

    def pose(self, screened: Screened, book: Book | None) -> Posed:
        """Apply the rules. With no book, one that reads it raises BookNeeded."""
        screened, rules = self._candidates(screened), self.components.rules
        view, mandate = self._mandate(screened, book)
        if self.settings.risk is not None:
            view.risk()  # so that it is recorded, whether or not anything uses it
        constrained = mandate.under(rules)
        require_support(self.components, constrained)
        notes = (*notes_of(view, "rule"), *plugin_notes(self.components, constrained))
        if constrained.feasible:
            return Posed(screened, constrained.with_exits_first(), True, notes)
        conflict = mandate.smallest_conflict(rules)
        relaxed = mandate.relaxed(rules, self.settings.conflicts.relax)
        if relaxed is not None:
            lifted = ", ".join(rule.label for rule in rules if rule not in relaxed.rules)
            note = Note("relaxed", f"Relaxed {lifted}: {describe_conflict(conflict)}.")
            return Posed(screened, relaxed.with_exits_first(), True, (*notes, note))
        if self.settings.conflicts.hold:
            note = Note("held", f"Held the book: {describe_conflict(conflict)}.")
            return Posed(screened, constrained, False, (*notes, note))
        raise conflict_error(conflict)

    def unsolved(self, screened: Screened, book: Book) -> Solved:
        """The date with no rules and no solution, for a record of its screening."""
        return Solved(screened, self._mandate(screened, book)[1].under([]), None, math.nan, ())

    def _mandate(self, screened: Screened, book: Book | None) -> tuple[MarketView, Mandate]:
        day, stocks = screened.evaluation.day, screened.evaluation.stocks
        matrix, window = screened.evaluation.matrix, self.settings.screening.window
        view = MarketView(
            self.market, day, stocks, matrix.regime, window, self._forecaster, matrix._past
        )
        ranking = _for_all_in_view(screened, screened.classification.ranking, np.nan)
        return view, Mandate(self._unconstrained(screened, view, book), ranking, view)

    def _candidates(self, screened: Screened) -> Screened:
        uses_window = optional_member(self.components.objective.instance, "uses_window")
        if uses_window is False and self.settings.portfolio.candidates == "all":
            return with_young_stocks(screened, self.market)
        return screened

    def _optimum(self, legs: Legs) -> tuple[Solution, float]:
        problem, solve = legs.problem, partial(run_solver, self.components, seed=self.settings.seed)
        if not len(problem.tickers):
            return Solution(np.zeros(0)), math.nan  # the book is all in cash
        if problem.exits_first and not legs.kept.any():
            # So a limit that does not bind changes no weight, even in a solver that searches.
            found = solve(replace(problem, max_turnover=None, exits_first=False))
            if not problem.violations(found[0].weights):
                return found
        return solve(problem)

    def _unconstrained(self, screened: Screened, view: MarketView, book: Book | None) -> Problem:
        day, stocks = screened.evaluation.day, screened.evaluation.stocks
        window = slice(day + 1 - view.window, day + 1)
        portfolio = self.settings.portfolio
        short, net = portfolio.short, portfolio.net_exposure
        scores = _for_all_in_view(screened, screened.classification.scores, np.nan)
        period = self._schedule.years_per_period(self.market.days[day])
        closed = (
            view.tickers.isin(book.closed) if book and book.closed else np.zeros(len(stocks), bool)
        )
        returns = self.market.returns[stocks, window]
        benchmark_returns = self.market.benchmark.returns[window].copy()
        if screened.young is not None:
            np.copyto(returns, benchmark_returns, where=np.isnan(returns))
        return Problem(
            date=view.date,
            tickers=view.tickers,
            returns=frozen(returns).T,
            benchmark_returns=frozen(benchmark_returns),
            scores=scores,
            side=_for_all_in_view(screened, screened.classification.classes, 0),
            short_budget=short,
            long_cap=frozen(np.where(closed, 0.0, net + short)),
            short_cap=frozen(np.where(closed, 0.0, short)),
            net_exposure=net,
            budgets=portfolio.budgets,
            candidates=portfolio.candidates,
            _book=book,
            _outlook=Outlook(view, scores, period, self.components.costs),
        )


def run_solver(
    components: StrategyComponents, problem: Problem, seed: int
) -> tuple[Solution, float]:
    """The solver's checked solution, and its objective value."""
    solver, objective, date = components.solver, components.objective, problem.date
    # Only the seed and the date decide the stream, so threads and restarts change no result.
    rng = np.random.default_rng([seed, date.toordinal()])
    answer = solver.call(date, problem, objective.instance, rng)
    solution = checked_solution(
        answer, problem, partial(solver.contract_error, date, answer=answer)
    )
    value = objective.call(date, solution.weights, problem)
    if not isinstance(value, int | float | np.number):
        raise objective.contract_error(date, "must return one number", value)
    return solution, float(value)


def checked_solution(answer: Any, problem: Problem, error: ContractError) -> Solution:
    """A solver's answer as a `Solution` whose weights meet every limit."""
    solution = answer if isinstance(answer, Solution) else Solution(answer)
    weights = align_to(solution.weights, problem.tickers, absent=0.0)
    if weights is None:
        raise error("must return a weight for each of the problem's tickers")
    weights[np.abs(weights) < ZERO] = 0.0
    if broken := "; ".join(problem.violations(weights)[:5]):
        raise error(f"gave weights that break the limits, so nothing was traded: {broken}")
    return replace(solution, weights=frozen(weights))


def _for_all_in_view(screened: Screened, values: np.ndarray | None, absent: float) -> np.ndarray:
    """The eligible stocks' values, with `absent` for the other stocks in view."""
    assert values is not None
    expanded = np.full(len(screened.evaluation.stocks), absent, dtype=values.dtype)
    expanded[screened.evaluation.eligible] = values
    return frozen(expanded)
