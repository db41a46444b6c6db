"""Each formulation as a convex programme, which ignores the limits on names and minimum sizes.

The exact method starts from its optimum, and the swarm measures its gap to it.
"""

from collections.abc import Callable
from typing import Any

from steelyard.engine.optimization import formulations
from steelyard.engine.optimization.highs import Unsolved
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.records import Solution
from steelyard.plugins.solvers.convex.conic import Conic, RiskLimited, Utility
from steelyard.plugins.solvers.convex.extremes import Riskless, best_vertex
from steelyard.plugins.solvers.convex.programme import Point, Programme
from steelyard.plugins.solvers.convex.quadratic import Deviation, Downside
from steelyard.plugins.solvers.convex.shortfall import Shortfall
from steelyard.plugins.solvers.objective import checked_value, formulation_of

NO_GAIN = "No portfolio within the limits has a positive mean in this objective"
NO_RISK = "Some portfolios had no risk in the window, so the one with the highest mean was chosen"
LARGE_GAP = 0.05  # from this share of the bound, a cone programme's gap is a caveat
LITTLE_RISK = 1e-5  # below this risk per unit of mean, there may be a portfolio with none

# Takes a programme, its relaxed optimum, and optionally a portfolio whose names to start from.
# Returns the best portfolio found, and the relaxation that bounds it (None if it is proven).
ChooseNames = Callable[[Programme, Point, Point | None], tuple[Point | None, Point | None]]


def programme_for(polytope: Polytope, formulation: formulations.Formulation) -> Programme:
    """The programme that optimises this formulation within the polytope."""
    match formulation:
        case formulations.MeanVariance():
            return Utility(polytope, formulation)
        case _ if polytope.problem.risk_limits:
            return RiskLimited(polytope, formulation)
        case formulations.OmegaRatio(returns):
            return Shortfall(polytope, returns)
        case formulations.TailLoss(returns, days):
            return Shortfall(polytope, returns, days)
        case formulations.SortinoRatio(returns):
            return Downside(polytope, returns)
        case formulations.SharpeRatio(moments=(mean, deviations)):
            return Deviation(polytope, deviations.T @ deviations, mean)
    assert isinstance(formulation, formulations.Variance)
    return Deviation(polytope, formulation.covariance)


def optimise(problem: Problem, objective: Any, choose_names: ChooseNames) -> Solution | None:
    """The best weights and their bound, or None if the objective has no formulation.

    Raises:
        Unsolved: No programme can solve this problem. The message says why.
    """
    if (formulation := formulation_of(objective, problem)) is None:
        return None
    polytope, note = Polytope(problem), ""
    programme = programme_for(polytope, formulation)
    relaxed = programme.relax()
    best, bound = choose_names(programme, relaxed, None) if relaxed else (None, None)
    maybe_riskless = (best is None or best.loss < LITTLE_RISK) and not problem.risk_limits
    if isinstance(formulation, formulations.Ratio) and maybe_riskless:
        riskless = Riskless(polytope, formulation)
        if (safe := riskless.relax()) and (safe := choose_names(riskless, safe, best)[0]):
            best, bound, note = safe, None, NO_RISK
    if best is not None:
        weights = polytope.weights(best.sizes)
    elif relaxed is not None:
        raise Unsolved("The search found no set of stocks that suits this objective")
    elif not isinstance(formulation, formulations.Ratio) and isinstance(programme, Conic):
        raise Unsolved("The limits leave almost no room")
    elif (vertex := best_vertex(polytope, formulation)) is not None:
        weights, note = vertex, f"{NO_GAIN}: the best holds one stock per leg"
    else:
        raise Unsolved(NO_GAIN)
    ideal = weights if bound is None else polytope.weights(bound.sizes)
    at_best = checked_value(objective, formulation, ideal, problem)
    if bound is not None and isinstance(programme, Conic):  # its search is short
        note = _gap_note(float(formulation.values(weights[None])[0]), at_best)
    return Solution(weights, at_best, note=note)


def _gap_note(value: float, bound: float) -> str:
    """It gives both values, since a gap relative to a utility near 0 says little."""
    if abs(bound - value) <= LARGE_GAP * abs(bound):
        return ""
    return (
        f"The chosen stocks are not proven to be near the optimum: the objective is {value:.4g}, "
        f"and the bound on it is {bound:.4g}. Part of that gap is caused by the limits on the "
        "number and the minimum size of positions"
    )


def best_bound(problem: Problem, objective: Any) -> float | None:
    """The objective's optimum without the limits on names, or None if it cannot be proven."""
    try:
        solution = optimise(problem, objective, lambda programme, relaxed, start: (relaxed, None))
    except Unsolved:
        return None
    return solution.bound if solution else None
