"""A solver: weights in inverse proportion to volatility."""

from dataclasses import dataclass

import numpy as np

from steelyard import Problem, hookimpl
from steelyard.protocols import Objective


@dataclass(frozen=True)
class InverseVolatility:
    """Less volatile stocks get more weight, up to their caps. The objective is ignored."""

    # No `supports`: with any limit beyond caps and budgets, the engine refuses this solver.

    def __call__(
        self, problem: Problem, objective: Objective, rng: np.random.Generator
    ) -> np.ndarray:
        preference = 1 / problem.returns.std(axis=0)
        long, short = problem.side > 0, problem.side < 0
        weights = np.zeros(len(preference))
        weights[long] = allocate(problem.long_budget, preference[long], problem.long_cap[long])
        weights[short] = -allocate(
            problem.short_budget, preference[short], problem.short_cap[short]
        )
        return weights


def allocate(budget: float, preference: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Split a budget in proportion to preference. What exceeds a cap goes to the other stocks."""
    sizes, remaining = np.zeros(len(preference)), preference.sum()
    for i in np.argsort(caps / preference):
        sizes[i] = min(caps[i], budget * preference[i] / remaining)
        budget, remaining = budget - sizes[i], remaining - preference[i]
    return sizes


@hookimpl
def steelyard_solvers() -> dict[str, type]:
    return {"inverse_volatility": InverseVolatility}
