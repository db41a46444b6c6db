"""Expected return from the screen's score, less risk and costs."""

from dataclasses import dataclass

import numpy as np

from steelyard.engine.optimization import formulations
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins._shared.parameters import at_least, within
from steelyard.plugins.objectives.base import Objective


@dataclass(frozen=True)
class MeanVariance(Objective):
    """Expected return from the score, minus forecast risk and costs, per schedule period.

    Attributes:
        information_coefficient: The assumed correlation of the score with specific returns. A
            stock's expected return is this, times its specific risk, times its standard score.
        risk_aversion: What the variance is multiplied by.
        relative: Whether the variance is that of the active return.
        costs: Whether the strategy's costs are subtracted.
    """

    information_coefficient: float = 0.05
    risk_aversion: float = 5.0
    relative: bool = False
    costs: bool = True
    uses_window = False

    def __post_init__(self) -> None:
        within(0, 1, information_coefficient=self.information_coefficient)
        at_least(0, risk_aversion=self.risk_aversion)

    def formulation(self, problem: Problem) -> formulations.MeanVariance:
        risk, period = problem.risk(self.relative), problem.period
        scale = self.information_coefficient * np.sqrt(risk.specific * period)
        return formulations.MeanVariance(
            scale * problem.standard_scores,
            risk,
            self.risk_aversion * period,
            problem.costs if self.costs else None,
        )
