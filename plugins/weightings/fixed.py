from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from steelyard.engine.records import DecisionMatrix
from steelyard.plugins._shared.labels import by_criterion
from steelyard.plugins._shared.parameters import at_least


@dataclass(frozen=True)
class Fixed:
    """Your own weights, by criterion label. They are scaled to sum to 1.

    Attributes:
        weights: A weight of 0 or more for each scored criterion.
    """

    weights: Mapping[str, float]

    def __post_init__(self) -> None:
        at_least(0, **{f"weights.{label}": weight for label, weight in self.weights.items()})
        if not any(self.weights.values()):
            raise ValueError("weights must give at least one criterion more than 0")

    def __call__(self, matrix: DecisionMatrix) -> np.ndarray:
        weights = by_criterion(self.weights, matrix, "weighting.weights")
        return np.asarray(weights / weights.sum())
