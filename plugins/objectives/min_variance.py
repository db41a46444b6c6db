"""Variance as an objective."""

from dataclasses import dataclass

import numpy as np

from steelyard.engine.optimization.formulations import Variance
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins.objectives.base import Objective


@dataclass(frozen=True)
class MinVariance(Objective):
    """The daily variance, from the Ledoit-Wolf covariance matrix. Lower is better."""

    lower_is_better = cost = True

    def formulation(self, problem: Problem) -> Variance:
        return Variance(shrunk_covariance(problem.returns))


def shrunk_covariance(returns: np.ndarray) -> np.ndarray:
    """Ledoit and Wolf (2004): the sample covariance, shrunk towards a multiple of the identity."""
    days, stocks = returns.shape
    centred = returns - returns.mean(axis=0)
    sample = centred.T @ centred / days
    target = np.eye(stocks) * np.trace(sample) / stocks
    distance = ((sample - target) ** 2).sum()
    error = (((centred**2).sum(axis=1) ** 2).mean() - (sample**2).sum()) / days
    shrinkage = min(error / distance, 1.0) if distance > 0 else 0.0
    return np.asarray(sample + shrinkage * (target - sample))
