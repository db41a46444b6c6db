"""The Omega ratio, which is the paper's objective (3.4)."""

from dataclasses import dataclass

from steelyard.engine.optimization.formulations import OmegaRatio
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins.objectives.base import Objective


@dataclass(frozen=True)
class Omega(Objective):
    """The Omega ratio: daily gains relative to the benchmark, divided by the relative losses."""

    def formulation(self, problem: Problem) -> OmegaRatio:
        return OmegaRatio(problem.active_returns)
