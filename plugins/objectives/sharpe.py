"""The Sharpe ratio as an objective."""

from dataclasses import dataclass

from steelyard.engine.decisions.problem import Problem
from steelyard.plugins.objectives.base import Batch, Objective, mean_over_deviation


@dataclass(frozen=True)
class Sharpe(Objective):
    """Mean daily return over its sample deviation."""

    def _batch(self, problem: Problem) -> Batch:
        return mean_over_deviation(problem.returns)
