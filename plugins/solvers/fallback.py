"""The `exact` and `auto` solvers. They try the exact method first, and then the swarm."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steelyard.engine.optimization.feasibility import feasible_point
from steelyard.engine.optimization.formulations import MeanVariance
from steelyard.engine.optimization.highs import Unsolved
from steelyard.engine.optimization.legs import with_fixed_legs
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.optimization.terms import PortfolioRisk
from steelyard.engine.records import Solution
from steelyard.errors import ConfigError
from steelyard.plugins._shared.parameters import at_least
from steelyard.plugins.objectives.base import Objective
from steelyard.plugins.solvers.baselines import Equal
from steelyard.plugins.solvers.batches import name_of
from steelyard.plugins.solvers.exact import solve_exactly
from steelyard.plugins.solvers.swarm.solver import Ampso


@dataclass(frozen=True)
class Exact:
    """Finds the proven optimum, or a proven bound under `cardinality` or `min_position`.

    Attributes:
        nodes: The number of branch-and-bound nodes to explore after the search for stocks.
    """

    nodes: int = 0
    supports = Ampso.supports | {"risk", "flexible_budgets", "two_sided"}

    def __post_init__(self) -> None:
        at_least(0, nodes=self.nodes)

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        if solution := _exact_or_swarm(problem, objective, rng, self.nodes):
            return solution
        raise ConfigError(
            f"The exact solver needs a formulation, and {name_of(objective)} has none that "
            "describes it. Give its class a method `formulation(problem)`, or set solver.use to "
            '"local", "auto" or "ampso", which take any objective.'
        )


@dataclass(frozen=True)
class Auto:
    """The exact solver for an objective that has a formulation, and AMPSO for any other."""

    supports = Ampso.supports | {"risk", "flexible_budgets", "two_sided"}

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        solution = _exact_or_swarm(problem, objective, rng, 0)
        if solution is None and problem.budgets != "exact":
            raise ConfigError(
                f"It uses the swarm for {name_of(objective)}, which has no formulation, and the "
                'swarm needs legs of fixed size. Set portfolio.budgets = "exact", or set '
                'solver.use = "local".'
            )
        solution = solution or _swarm(problem, objective, rng)
        return replace(solution, method=solution.method or "exact")


def _exact_or_swarm(
    problem: Problem, objective: Any, rng: np.random.Generator, nodes: int
) -> Solution | None:
    """None if the objective has no formulation."""
    try:
        return solve_exactly(problem, objective, nodes)
    except Unsolved as reason:
        solution = _swarm(problem, objective, rng)
        note = f"{reason}, so the swarm was used and its answer is not proven"
        return replace(solution, note="; ".join(filter(None, [note, solution.note])))


def _swarm(problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
    if problem.risk_limits:
        return _within_risk(problem, _swarm(replace(problem, risk_limits=()), objective, rng))
    if problem.budgets == "exact":
        return replace(Ampso()(problem, objective, rng), method="ampso")
    # The swarm cannot choose sides or sizes, so it takes them from a portfolio that is feasible.
    equal = Equal()(problem, objective, rng).weights
    start = feasible_point(problem) if problem.violations(equal) else equal
    assert start is not None
    solution = Ampso(gap=False)(with_fixed_legs(problem, start), objective, rng)
    return replace(solution, method="ampso")


@dataclass(frozen=True, eq=False)
class _Closeness(Objective):
    target: np.ndarray

    def formulation(self, problem: Problem) -> MeanVariance:
        return MeanVariance(np.zeros(len(self.target)), PortfolioRisk.distance_to(self.target), 1.0)


def _within_risk(problem: Problem, found: Solution) -> Solution:
    """The swarm cannot limit risk, so its answer moves to the nearest portfolio that does."""
    if not problem.violations(found.weights):
        return found
    nearest = None
    with suppress(Unsolved):
        nearest = solve_exactly(problem, _Closeness(found.weights), 0)
    weights = feasible_point(problem) if nearest is None else nearest.weights
    assert weights is not None
    note = "The swarm's answer broke a limit on risk, so a nearby portfolio within it was chosen"
    return Solution(weights, method=found.method, note=note)
