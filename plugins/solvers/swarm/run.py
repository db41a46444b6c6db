"""One search from start to finish: the loop for Omega, the loop for any other objective."""

from collections.abc import Callable
from typing import Any

import numpy as np

from steelyard.engine.components import Solution
from steelyard.engine.problem import Problem
from steelyard.plugins.objectives.base import Objective
from steelyard.plugins.objectives.omega import Omega
from steelyard.plugins.solvers.swarm.finish import finish
from steelyard.plugins.solvers.swarm.lanes import distance, entry
from steelyard.plugins.solvers.swarm.omega import Days, evaluate, new_days, recentre
from steelyard.plugins.solvers.swarm.search import absorb, propose
from steelyard.plugins.solvers.swarm.solver import PsoTvac
from steelyard.plugins.solvers.swarm.space import Layout
from steelyard.plugins.solvers.swarm.state import UNBOUNDED, Swarm, new_swarm

RECENTRE = 30_000  # visits to blocks of days: some twenty times what re-sorting them costs


def solve(solver: PsoTvac, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
    layout = Layout(problem)
    swarm = new_swarm(solver, layout.space, rng)
    sign = 1.0 if getattr(objective, "cost", False) else -1.0
    if type(objective) is Omega:
        _search_omega(swarm, new_days(problem.active_returns, layout, len(swarm.batch)))
    else:
        values = _batched(objective, problem)
        while count := propose(swarm):
            swarm.costs[:count] = sign * values(layout.weights(swarm.batch[:count]))
            absorb(swarm, count)
    weights = finish(problem, layout.weights(swarm.bests[swarm.clock["leader"]]))
    details = {
        "evaluations": int(swarm.clock["used"]),
        "convergence": sign * np.where(swarm.convergence < -UNBOUNDED, -np.inf, swarm.convergence),
        "operators": solver.operators,
        "usage": swarm.usage,
    }
    return Solution(weights, _bound(problem, objective) if solver.gap else None, details=details)


@entry
def _search_omega(swarm: Swarm, days: Days) -> None:
    visited = RECENTRE
    while swarm.clock.used < swarm.plan.budget:
        count = propose(swarm)
        if visited >= RECENTRE:
            recentre(days, swarm.bests[swarm.clock.leader])
            visited = 0
        v = evaluate(days, swarm.space, swarm.batch, count, swarm.costs)
        visited += v
        swarm.T[19] += v
        absorb(swarm, count)


def _batched(objective: Any, problem: Problem) -> Callable[[np.ndarray], np.ndarray]:
    # An inherited `bind` would ignore whatever the subclass changed.
    if isinstance(objective, Objective) or "bind" in vars(type(objective)):
        return objective.bind(problem)
    return lambda portfolios: np.array([float(objective(row, problem)) for row in portfolios])


def _bound(problem: Problem, objective: Any) -> float | None:
    from steelyard.plugins.solvers.exact import best_bound

    return best_bound(problem, objective)
