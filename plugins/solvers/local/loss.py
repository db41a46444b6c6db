"""An objective as a loss to minimise, and its slopes by finite differences."""

from typing import Any

import numpy as np

from steelyard.engine.optimization.problem import Problem
from steelyard.engine.registry.contracts import lower_is_better_of
from steelyard.plugins.solvers.batches import Batches


class Loss:
    """Lower is better, and NaN counts as infinitely bad.

    Attributes:
        values: The objective.
        evaluations: How many portfolios have been rated.
        has_holes: Whether any of them had no finite value.
    """

    def __init__(self, objective: Any, problem: Problem) -> None:
        self.values, self._unit, self.evaluations = Batches(objective, problem), 1.0, 0
        self.has_holes = False
        self._sign = 1.0 if lower_is_better_of(objective) else -1.0

    def __call__(self, weights: np.ndarray) -> float:
        return float(self._of_rows(weights[None].copy())[0])

    def calibrate(self, portfolios: np.ndarray) -> None:
        """Measure losses in units of these portfolios', so that one tolerance suits any scale.

        As the first batch, they also test a batch form on rows that differ by more than a step.
        """
        sizes = np.abs(self._of_rows(portfolios))
        self._unit = float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0

    def slopes(self, weights: np.ndarray, stocks: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """The change per unit of weight, as each of these stocks moves by its own signed step.

        Where a step finds no finite value, the opposite step is tried. If both fail, it is 0.
        """
        found = self.differences(weights, stocks, steps)
        if (failed := ~np.isfinite(found)).any():
            found[failed] = self.differences(weights, stocks[failed], -steps[failed])
        return np.where(np.isfinite(found), found, 0.0)

    def differences(self, weights: np.ndarray, stocks: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Like `slopes`, but not finite where the loss is not."""
        if not len(stocks):
            return np.zeros(0)
        portfolios = np.tile(weights, (len(stocks) + 1, 1))
        portfolios[np.arange(len(stocks)), stocks] += steps
        losses = self._of_rows(portfolios)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((losses[:-1] - losses[-1]) / steps)

    def _of_rows(self, portfolios: np.ndarray) -> np.ndarray:
        self.evaluations += len(portfolios)
        losses = self.values(portfolios).astype(float) * (self._sign / self._unit)
        self.has_holes |= not np.isfinite(losses).all()
        return np.where(np.isnan(losses), np.inf, losses)
