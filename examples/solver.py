"""A solver: weights in inverse proportion to volatility."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from steelyard import Problem, hookimpl


@dataclass(frozen=True)
class InverseVolatility:
    """Calmer stocks get more, up to their caps. The objective is ignored."""

    # No `supports`: with any limit beyond caps and budgets, the engine refuses this solver.

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> np.ndarray:
        appeal = 1 / problem.returns.std(axis=0)
        long, short = problem.side > 0, problem.side < 0
        weights = np.zeros(len(appeal))
        weights[long] = share_out(problem.long_budget, appeal[long], problem.long_cap[long])
        weights[short] = -share_out(problem.short_budget, appeal[short], problem.short_cap[short])
        return weights


def share_out(budget: float, appeal: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Stocks take their shares, the most tightly capped first, and pass on any excess."""
    sizes, remaining = np.zeros(len(appeal)), appeal.sum()
    for i in np.argsort(caps / appeal):
        sizes[i] = min(caps[i], budget * appeal[i] / remaining)
        budget, remaining = budget - sizes[i], remaining - appeal[i]
    return sizes


@hookimpl
def steelyard_solvers() -> dict[str, type]:
    return {"inverse_volatility": InverseVolatility}
