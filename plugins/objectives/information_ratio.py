"""The information ratio as an objective."""

from dataclasses import dataclass

from steelyard.engine.optimization.formulations import SharpeRatio
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins.objectives.base import Objective


@dataclass(frozen=True)
class InformationRatio(Objective):
    """The mean daily return in excess of the benchmark's, divided by the tracking error."""

    def formulation(self, problem: Problem) -> SharpeRatio:
        return SharpeRatio(problem.active_returns)
