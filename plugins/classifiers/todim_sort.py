import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from steelyard.engine.records import LONG, NEUTRAL, SHORT, Classification, DecisionMatrix, Profile
from steelyard.plugins._shared.labels import by_criterion
from steelyard.plugins._shared.parameters import ascending, at_least
from steelyard.plugins._shared.scaling import min_max
from steelyard.plugins.classifiers.percentiles import hazen_percentiles
from steelyard.plugins.classifiers.todim import Todim, global_scores, tie_note


@dataclass(frozen=True)
class TodimSort(Todim):
    """TODIMSort: classes by comparing each stock's TODIM score with two boundary profiles.

    The profiles come from earlier dates in the same market phase.

    Attributes:
        percentiles: The percentiles of each criterion that make the two profiles.
        min_history: With fewer earlier dates in the phase than this, today's stocks are used too.
        profiles: Two thresholds per criterion label, instead of percentiles. The worse one bounds
            the shorts.
    """

    percentiles: tuple[float, float] = (5.0, 50.0)
    min_history: int = 2
    profiles: Mapping[str, tuple[float, float]] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        ascending(0, 100, percentiles=self.percentiles)
        at_least(1, min_history=self.min_history)
        for label, pair in (self.profiles or {}).items():
            if not all(map(math.isfinite, pair)):
                raise ValueError(f"profiles.{label} must be two finite numbers, not {list(pair)}")

    def __call__(
        self, matrix: DecisionMatrix, weights: np.ndarray, history: Sequence[DecisionMatrix]
    ) -> Classification:
        (low, high), fallback = self._thresholds(matrix, history)
        limits = np.where(matrix.cost, [high, low], [low, high])  # LP₁ and LP₂
        values = np.vstack([matrix.values, limits])
        dominance = self.dominance(values, matrix.cost, weights)
        joint = global_scores(dominance)
        scores, (lower, upper) = joint[:-2], joint[-2:].tolist()
        return Classification(
            scores=scores,
            classes=_assign(scores, lower, upper),
            ranking=global_scores(self._without_profiles(dominance, values, matrix.cost, weights)),
            contributions=dominance[:-2],
            profiles=(Profile("short", limits[0], lower), Profile("long", limits[1], upper)),
            note=" ".join(filter(None, [fallback, tie_note(scores)])),
        )

    def _without_profiles(
        self, dominance: np.ndarray, values: np.ndarray, cost: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """The stocks' dominance among themselves, from that with the profiles in the last rows.

        Taking the profiles' terms away is enough, unless a profile stretched the criterion's scale.
        """
        stocks, scaled = values[:-2], min_max(values, cost)
        alone = dominance[:-2] - sum(self.versus(scaled[:-2], row, weights) for row in scaled[-2:])
        redo = np.ptp(values, axis=0) > np.ptp(stocks, axis=0)
        alone[:, redo] = self.dominance(stocks[:, redo], cost[redo], weights[redo])
        return np.asarray(alone)

    def _thresholds(
        self, matrix: DecisionMatrix, history: Sequence[DecisionMatrix]
    ) -> tuple[np.ndarray, str]:
        """A row of low values and a row of high ones, and a note if history was short."""
        if self.profiles is not None:
            return np.sort(by_criterion(self.profiles, matrix, "classifier.profiles")).T, ""
        phase, note = matrix.regime.phase, ""
        stack = [past for past in history if past.regime.phase == phase]
        if len(stack) < self.min_history:
            note = (
                f"With fewer than {self.min_history} earlier {phase} dates to learn from, the "
                "boundaries between the classes also use this date's own stocks."
            )
            stack.append(matrix)
        return hazen_percentiles(stack, self.percentiles), note


def _assign(scores: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """Step 4 of section 4.3."""
    return np.where(scores >= upper, LONG, np.where(scores < lower, SHORT, NEUTRAL)).astype(np.int8)
