"""Each built-in objective as a convex programme."""

from collections.abc import Callable
from typing import Any

from steelyard.engine.polytope import Polytope
from steelyard.plugins.objectives import CVaR, Omega
from steelyard.plugins.solvers.exact.programme import Programme
from steelyard.plugins.solvers.exact.shortfall import Shortfall

STATEMENTS: dict[type, Callable[[Polytope, Any], Programme]] = {
    Omega: lambda p, _: Shortfall(p, p.problem.active_returns),
    CVaR: lambda p, cvar: Shortfall(p, p.problem.returns, cvar.tail(p.problem)),
}


def can_state(objective: Any) -> bool:
    return type(objective) in STATEMENTS


def state(polytope: Polytope, objective: Any) -> Programme:
    return STATEMENTS[type(objective)](polytope, objective)
