"""Conditional value at risk as an objective."""

from dataclasses import dataclass

from steelyard.engine.optimization.formulations import TailLoss
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins._shared.parameters import between
from steelyard.plugins.objectives.base import Objective


@dataclass(frozen=True)
class CVaR(Objective):
    """Conditional value at risk: the mean loss on the worst days. Lower is better.

    Attributes:
        confidence: The confidence level. With 0.95, the worst 5% of days count.
    """

    confidence: float = 0.95
    lower_is_better = cost = True

    def __post_init__(self) -> None:
        between(0, 1, confidence=self.confidence)

    def tail(self, problem: Problem) -> float:
        """How many of the worst days count. It need not be a whole number."""
        return (1 - self.confidence) * len(problem.returns)

    def formulation(self, problem: Problem) -> TailLoss:
        return TailLoss(problem.returns, self.tail(problem))
