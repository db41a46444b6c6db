"""Applying a strategy's rules on a date, and what happens when they conflict."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.constraint import OUTSIDE
from steelyard.engine.optimization.feasibility import Undecided, is_feasible, least_weight
from steelyard.engine.optimization.least_risk import unreachable_risk
from steelyard.engine.optimization.legs import Legs, complete_legs
from steelyard.engine.optimization.problem import SLACK, ZERO, Constraint, Problem
from steelyard.engine.registry.contracts import ContractError
from steelyard.engine.registry.instances import ComponentInstance
from steelyard.errors import ConflictError
from steelyard.text import format_count


@dataclass(frozen=True, eq=False)
class ConstrainedProblem:
    """The result of applying some rules.

    Attributes:
        legs: The stocks on each side, and the problem that a solver gets.
        rules: The rules that were applied, in order.
        steps: The problem before any rule, and then after each one.
    """

    legs: Legs
    rules: Sequence[ComponentInstance]
    steps: Sequence[Problem]

    def changes(self) -> list[tuple[ComponentInstance, Problem, Problem]]:
        """Each rule, with the problem before and after it."""
        return list(zip(self.rules, self.steps, self.steps[1:], strict=False))

    def owners_of(self, *fields: str) -> list[str]:
        """The labels of the rules that changed any of these fields of the problem."""
        return [
            rule.label
            for rule, before, after in self.changes()
            if any(getattr(before, name) != getattr(after, name) for name in fields)
        ]

    def with_exits_first(self) -> "ConstrainedProblem":
        """Under `exits_first`, limit the weight outside the classes to the least that can be."""
        legs = self.legs
        if not (legs.problem.exits_first and legs.kept.any()):
            return self
        least = least_weight(legs.problem, legs.kept) + ZERO / 10
        problem = legs.problem.constrain(OUTSIDE, long=legs.kept, short=legs.kept, upper=least)
        return replace(self, legs=replace(legs, problem=problem))

    @cached_property
    def feasible(self) -> bool:
        """Whether any portfolio meets every limit."""
        problem = self.legs.problem
        if _shortfall(problem):
            return False
        if not problem.needs - {"net_exposure"}:
            return True
        return is_feasible(problem)


class Mandate:
    """Applies sets of rules to one date's problem.

    Args:
        unconstrained: The problem before any rule.
        ranking: What a long-only book is picked by. NaN for a stock that is not eligible.
        view: What the rules may read.
    """

    def __init__(self, unconstrained: Problem, ranking: np.ndarray, view: MarketView) -> None:
        self._unconstrained, self._ranking, self._view = unconstrained, ranking, view

    def under(self, rules: Sequence[ComponentInstance]) -> ConstrainedProblem:
        """Apply the rules in order, and complete the legs."""
        steps = self._steps(rules, self._unconstrained)
        if steps[-1].exits_first and (alone := self._with_legs(rules, steps, False)).feasible:
            return alone
        return self._with_legs(rules, steps, True)

    def _steps(self, rules: Sequence[ComponentInstance], start: Problem) -> list[Problem]:
        steps, date = [start], start.date
        for rule in rules:
            edited = rule.call(date, steps[-1], self._view)
            error = partial(rule.contract_error, date, answer=edited)
            steps.append(checked_problem(edited, start, error))
        return steps

    def _with_legs(
        self, rules: Sequence[ComponentInstance], steps: list[Problem], keep: bool
    ) -> ConstrainedProblem:
        """Where a ban shrinks a net short book, the rules run again for what it leaves.

        That may tighten the caps relative to the benchmark, and so shrink the book further.
        """
        assumed = steps[-1].net_exposure
        while True:
            legs = complete_legs(steps[-1], self._ranking, keep)
            if (net := legs.problem.net_exposure) < assumed + ZERO:
                return ConstrainedProblem(legs, rules, steps)
            assumed, steps = net, self._steps(rules, replace(steps[0], _net_under_ban=net))

    def relaxed(
        self, rules: Sequence[ComponentInstance], order: Sequence[str]
    ) -> ConstrainedProblem | None:
        """Lift the rules labelled in `order` until a portfolio exists. None if it never does.

        Those that did not need lifting are then restored.
        """

        def without(labels: Sequence[str]) -> ConstrainedProblem:
            return self.under([rule for rule in rules if rule.label not in labels])

        for count in range(1, len(order) + 1):
            lifted = list(order[:count])
            if not without(lifted).feasible:
                continue
            for label in reversed(lifted[:-1]):
                if without([other for other in lifted if other != label]).feasible:
                    lifted.remove(label)
            return without(lifted)
        return None

    def smallest_conflict(self, rules: Sequence[ComponentInstance]) -> ConstrainedProblem:
        """The problem under a smallest subset of the rules that no portfolio meets."""
        # Dropping one rule at a time is cheap, and bounds the search for a smaller set.
        conflicting = list(rules)
        for rule in rules:
            rest = [other for other in conflicting if other is not rule]
            if self._conflict(rest):
                conflicting = rest
        for size in range(len(conflicting)):
            for subset in combinations(rules, size):
                if conflict := self._conflict(subset):
                    return conflict
        return self.under(conflicting)

    def _conflict(self, rules: Sequence[ComponentInstance]) -> ConstrainedProblem | None:
        """The problem under these rules, if it is proven to have no solution."""
        with suppress(Undecided):  # an undecided subset must not hide the proven conflict
            if not (constrained := self.under(rules)).feasible:
                return constrained
        return None


def checked_problem(found: object, given: Problem, error: ContractError) -> Problem:
    """A rule's answer, which must be a problem with the tickers that the rule was given."""
    if not isinstance(found, Problem) or not found.tickers.equals(given.tickers):
        raise error("must return the Problem with the same tickers, as `problem.cap(0.1)` does")
    return found


def describe_conflict(conflict: ConstrainedProblem) -> str:
    """The conflicting rules with their parameters, as part of a sentence."""
    problem = conflict.legs.problem
    named = "; ".join(f"{rule.label} ({_format_parameters(rule)})" for rule in conflict.rules)
    counts = f"{(problem.upper > 0).sum()} long and {(problem.lower < 0).sum()} short"
    detail = _shortfall(problem) or _unreachable_limit(problem) or f"there are {counts} candidates"
    if not conflict.rules:
        return f"there are too few eligible stocks for a portfolio: {detail}"
    together = "these rules together" if len(conflict.rules) > 1 else "this rule"
    return f"no portfolio meets {together}: {named}; {detail}"


def conflict_error(conflict: ConstrainedProblem) -> ConflictError:
    """The error for a conflict, with the remedies that apply to its rules."""
    remedy = "Widen the universe or the classes, or set portfolio.short = 0."
    # A rule that bans shorts cuts them at the fill even when lifted, so lifting it is not advised.
    if liftable := [rule.label for rule in conflict.rules if not rule.has("bans")]:
        remedy = (
            "Loosen a limit, widen the classes, or say what to do in a conflict: conflicts.relax = "
            f'["{liftable[-1]}"] lifts a rule for that date, and conflicts.hold = true '
            "keeps the book."
        )
    elif conflict.rules:
        remedy = "Lower portfolio.short, widen the universe, or set conflicts.hold = true."
    date = conflict.legs.problem.date
    return ConflictError(f"On {date:%Y-%m-%d} {describe_conflict(conflict)}. {remedy}")


def _format_parameters(rule: ComponentInstance) -> str:
    stated = {key: value for key, value in rule.parameters.items() if value not in (None, [], {})}
    return ", ".join(f"{key} = {json.dumps(value)}" for key, value in stated.items())


def _shortfall(problem: Problem) -> str:
    """Which leg's caps cannot hold its budget, if any."""
    least_long, least_short = problem.least_budgets
    for leg, caps, budget, most in (
        ("long", problem.upper, least_long, problem.max_long),
        ("short", -problem.lower, least_short, problem.max_short),
    ):
        largest = np.sort(caps[caps > 0])[::-1][:most]
        if largest.sum() < budget - 1e-11:
            if not len(largest):
                return f"the {leg} leg needs {budget:g}, but no stock may be held {leg}"
            stocks = format_count(len(largest), "stock")
            return f"the {leg} leg needs {budget:g}, but its {stocks} can hold {largest.sum():g}"
    return ""


def _unreachable_limit(problem: Problem) -> str:
    """A limit that the caps and budgets alone put out of reach, if there is one."""
    most = problem.max_turnover
    if most is not None and (least := _least_turnover(problem)) > most + SLACK:
        return f"turnover is at least {least:.4g}, but must be at most {most:.4g}"
    for row in problem.constraints:
        highest, lowest = _highest(problem, row, 1), -_highest(problem, row, -1)
        if highest < row.lower - SLACK:
            return f"{row.label!r} is at most {highest:.4g}, but must be at least {row.lower:g}"
        if lowest > row.upper + SLACK:
            return f"{row.label!r} is at least {lowest:.4g}, but must be at most {row.upper:g}"
    return unreachable_risk(problem)


def _least_turnover(problem: Problem) -> float:
    """Each leg keeps what its caps and its budget allow, and buys up to its smallest size."""
    held = np.clip(problem.held, problem.lower, problem.upper)
    budgets = problem.long_budget, problem.short_budget
    kept = np.minimum([held[held > 0].sum(), -held[held < 0].sum()], budgets)
    added = np.maximum(np.subtract(problem.least_budgets, kept), 0.0)
    return problem.turnover(np.zeros(len(held))) + float(added.sum() - kept.sum()) / 2


def _highest(problem: Problem, row: Constraint, sign: int) -> float:
    """A bound on sign * row: each leg goes to its best stocks first, for as long as that helps."""
    total, (least_long, least_short) = 0.0, problem.least_budgets
    for values, caps, least, budget in (
        (sign * row.long, problem.upper, least_long, problem.long_budget),
        (sign * row.short, -problem.lower, least_short, problem.short_budget),
    ):
        size = min(max(caps[values > 0].sum(), least), budget)
        if row.average and values.any():  # the smallest leg has the best average
            if not least:
                return np.inf
            size, values = least, values / least
        order = np.argsort(-values)
        total += values[order] @ np.diff(np.minimum(np.cumsum(caps[order]), size), prepend=0.0)
    # The average of an empty leg meets any limit.
    return np.inf if row.average and not total else total
