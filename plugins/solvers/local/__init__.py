"""The `local` solver: descents by SciPy's SLSQP, from a few starting portfolios."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from steelyard.engine.optimization.problem import Problem
from steelyard.engine.records import Solution
from steelyard.plugins._shared.parameters import within


@dataclass(frozen=True)
class Local:
    """A local optimum of any objective, by finite differences. It suits smooth objectives.

    Attributes:
        starts: The largest number of starting portfolios. The first has equal weights, and the
            others are random. The search ends once two of them lead to the best value.
        rounds: The largest number of rounds from each start. A round is up to 40 steps of SLSQP.
    """

    starts: int = 4
    rounds: int = 50
    supports = frozenset(
        {"linear", "turnover", "risk", "cardinality", "min_position"}
        | {"net_exposure", "flexible_budgets", "two_sided"}
    )

    def __post_init__(self) -> None:
        within(1, 10_000, starts=self.starts, rounds=self.rounds)
        # SciPy has its own BLAS, and a run can limit the threads only of one that is loaded.
        import_module("scipy.optimize")

    def __call__(self, problem: Problem, objective: Any, rng: np.random.Generator) -> Solution:
        from steelyard.plugins.solvers.local.search import search

        return search(problem, objective, rng, self.starts, self.rounds)
