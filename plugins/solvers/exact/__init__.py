"""The exact solver."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from steelyard.engine.components import Solution
from steelyard.engine.polytope import Polytope
from steelyard.engine.problem import Problem
from steelyard.plugins.solvers.exact.statements import can_state, state


@dataclass(frozen=True)
class Exact:
    """The proven optimum, by linear or quadratic programming."""

    supports = frozenset({"linear", "turnover"})

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        weights = _optimum(problem, objective)
        if weights is None:
            return by_swarm(problem, objective, rng)
        return Solution(weights, objective(weights, problem))


def best_bound(problem: Problem, objective: Any) -> float | None:
    """The objective's optimum or a proven bound on it, where one can be had."""
    weights = _optimum(problem, objective) if can_state(objective) else None
    return None if weights is None else objective(weights, problem)


def by_swarm(problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
    from steelyard.plugins.solvers.swarm import SOLVERS

    return replace(SOLVERS["ampso"]()(problem, objective, rng), method="ampso")


def _optimum(problem: Problem, objective: Any) -> np.ndarray | None:
    polytope = Polytope(problem)
    point = state(polytope, objective).solve(np.zeros_like(polytope.caps), polytope.caps)
    return None if point is None else polytope.weights(point.sizes)
