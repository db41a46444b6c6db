"""From the search's float32 to weights that meet every limit in float64."""

import numpy as np

from steelyard.engine.components import LONG, SHORT
from steelyard.engine.problem import ZERO, Problem


def finish(problem: Problem, weights: np.ndarray) -> np.ndarray:
    sizes, caps = np.abs(weights), problem.upper - problem.lower
    for side, budget in ((LONG, problem.long_budget), (SHORT, problem.short_budget)):
        leg = problem.side == side
        sizes[leg] = _fill(sizes[leg], np.minimum(caps[leg], budget), budget)
    return sizes * problem.side + 0.0


def _fill(sizes: np.ndarray, caps: np.ndarray, budget: float) -> np.ndarray:
    held = np.where(sizes > 1e-6 * budget, caps, 0.0)
    if held.sum() >= budget - 1e-13:
        caps = held
    low, high = -2 * budget, 2 * budget
    for _ in range(64):
        shift = (low + high) / 2
        if np.clip(sizes - shift, 0, caps).sum() > budget:
            low = shift
        else:
            high = shift
    return np.clip(sizes - high, 0, caps)
