"""Runs one search. An Omega ratio has a compiled loop, and other objectives a Python loop."""

from typing import Any

import numpy as np

from steelyard.engine.optimization.feasibility import feasible_point
from steelyard.engine.optimization.formulations import OmegaRatio
from steelyard.engine.optimization.nearest import least_change
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.optimization.problem_base import ProblemBase
from steelyard.engine.records import Solution
from steelyard.engine.registry.contracts import lower_is_better_of
from steelyard.errors import ConflictError, PluginError
from steelyard.plugins._shared.kernel import kernel
from steelyard.plugins.solvers.batches import Batches
from steelyard.plugins.solvers.objective import formulation_of
from steelyard.plugins.solvers.swarm.omega import Days, evaluate, new_days, recentre
from steelyard.plugins.solvers.swarm.pace import Pace
from steelyard.plugins.solvers.swarm.plan import OPERATORS, Plan
from steelyard.plugins.solvers.swarm.repair import Rules, new_rules, repair
from steelyard.plugins.solvers.swarm.search import propose, update
from steelyard.plugins.solvers.swarm.space import Layout
from steelyard.plugins.solvers.swarm.state import UNBOUNDED, Swarm, new_swarm

RECENTRE = 30_000  # block visits between two sorts of the days, about twenty times a sort's cost
FLOAT32_NOISE = 1e-7  # a smaller size is a rounding error


def solve(plan: Plan, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
    polytope = Polytope(problem)
    layout = Layout(polytope)
    swarm, rules = new_swarm(plan, layout.space, polytope.discrete, rng), None
    if problem.needs - {"net_exposure"}:
        rules = new_rules(polytope, layout)
        swarm.bests[:] = layout.to_rows(np.abs(_feasible_weights(problem)))  # the first fall-back
    sign = 1.0 if lower_is_better_of(objective) else -1.0
    if isinstance(formulation := formulation_of(objective, problem), OmegaRatio):
        _search_omega(swarm, rules, new_days(formulation.returns, layout, len(swarm.batch)))
    else:
        _search_any(swarm, rules, layout, Batches(objective, problem), sign)
    weights, note = _answer(swarm, layout, polytope)
    costs = np.where(swarm.convergence <= -UNBOUNDED, -np.inf, swarm.convergence)
    details = {
        "evaluations": int(swarm.clock.used),
        "convergence": sign * costs,
        "operators": tuple(OPERATORS[code] for code in plan.operators),
        "usage": swarm.usage,
    }
    return Solution(weights, note=note, details=details)


def _search_any(
    swarm: Swarm, rules: Rules | None, layout: Layout, values: Batches, sign: float
) -> None:
    with Pace(values, swarm.plan.budget) as pace:
        while swarm.clock.used < swarm.plan.budget:
            count = propose(swarm)
            if rules is not None:
                repair(rules, swarm, count)
            if swarm.clock.used <= swarm.plan.particles:  # the kernels load in the first batch
                pace.restart()
            swarm.costs[:count] = sign * values(layout.weights(swarm.batch[:count]))
            update(swarm, count)
    values.check(layout.weights(swarm.bests[swarm.clock.leader]))


@kernel
def _search_omega(swarm: Swarm, rules: Rules | None, days: Days) -> None:
    visited = RECENTRE
    while swarm.clock.used < swarm.plan.budget:
        count = propose(swarm)
        if rules is not None:
            repair(rules, swarm, count)
        if visited >= RECENTRE:
            recentre(days, swarm.bests[swarm.clock.leader])
            visited = 0
        visited += evaluate(days, swarm.space, swarm.batch, count, swarm.costs)
        update(swarm, count)


def _feasible_weights(problem: ProblemBase) -> np.ndarray:
    if (weights := feasible_point(problem)) is None:
        raise ConflictError("no portfolio meets this problem's limits. Loosen one of them.")
    return weights


def _answer(swarm: Swarm, layout: Layout, polytope: Polytope) -> tuple[np.ndarray, str]:
    """The best remembered portfolio that is feasible in float64, and a note if there is none."""
    ranked = np.argsort(swarm.best_costs, kind="stable")[: (swarm.best_costs < np.inf).sum()]
    if not len(ranked):
        raise PluginError(
            f"the objective was NaN or infinitely bad for all {swarm.clock.used} portfolios "
            "tried. It must give numbers that rank them."
        )
    for j in ranked:
        if (weights := _finish(polytope, layout.weights(swarm.bests[j]))) is not None:
            return weights, ""
    cause = "the swarm's portfolios met the limits only within rounding"
    return _feasible_weights(polytope.problem), f"{cause}, so these weights are not optimised"


def _finish(polytope: Polytope, weights: np.ndarray) -> np.ndarray | None:
    """The nearest weights to these that are feasible in float64, or None if there are none."""
    sizes = np.where(np.abs(weights) < FLOAT32_NOISE, 0.0, np.abs(weights))
    if not polytope.problem.needs - {"net_exposure"}:
        weights = polytope.weights(sizes)
        if not polytope.problem.violations(weights):
            return weights
    nearest = least_change(polytope, sizes, sizes > 0)
    if nearest is None and not polytope.discrete:
        nearest = least_change(polytope, sizes, polytope.caps > 0)
    return nearest
