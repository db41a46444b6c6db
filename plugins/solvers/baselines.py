"""Two baselines that use no objective. They split each leg in given proportions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from steelyard.engine.optimization.nearest import nearest
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.records import Solution

_CONVEX = frozenset({"linear", "risk", "turnover", "net_exposure", "flexible_budgets", "two_sided"})


@dataclass(frozen=True)
class Equal:
    """Equal weights within each leg, or the nearest portfolio that meets the limits."""

    supports = _CONVEX
    uses_objective = False

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        return _in_proportion(problem, np.ones(len(problem.side)))


@dataclass(frozen=True)
class Score:
    """Weights in proportion to the score for longs, and to 1 - score for shorts, within limits."""

    supports = _CONVEX
    uses_objective = False

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        # A classifier's scores may be on any scale. Scores outside [0, 1] widen that range.
        scores, known = problem.scores, np.isfinite(problem.scores)
        worst, best = scores[known].min(initial=0.0), scores[known].max(initial=1.0)
        shares = np.where(problem.side > 0, scores - worst, best - scores)
        return _in_proportion(problem, np.where(known, shares, 0.0))


def _in_proportion(problem: Problem, shares: np.ndarray) -> Solution:
    """Split each leg's budget by `shares`. Weight above a cap goes to the leg's other stocks.

    If that breaks another limit, take the portfolio that is nearest to the plain proportions.
    """
    polytope, side = Polytope(problem), problem.side
    if problem.outside_class is not None:
        side = side * ~problem.outside_class
    wanted = side[polytope.stock] == polytope.sign
    capped, plain = np.zeros((2, len(wanted)))
    for leg in polytope.legs:
        own = leg.stocks & wanted
        parts = shares[polytope.stock[own]]
        capped[own] = _fill(leg.budget, parts, polytope.caps[own])
        plain[own] = _fill(leg.budget, parts, np.full(len(parts), np.inf))
    weights = polytope.weights(capped)
    if problem.violations(weights):
        weights = nearest(polytope, polytope.net(plain))
    return Solution(weights)


def _fill(budget: float, shares: np.ndarray, caps: np.ndarray) -> np.ndarray:
    sizes, full = caps.copy(), np.zeros(len(caps), bool)
    while not full.all():
        # Stocks with a share of zero split only the weight that the others cannot hold.
        parts = shares[~full] if shares[~full].any() else np.ones((~full).sum())
        sizes[~full] = (budget - caps[full].sum()) * parts / parts.sum()
        if not (sizes > caps).any():
            break
        full |= sizes > caps
        sizes[full] = caps[full]
    return sizes
