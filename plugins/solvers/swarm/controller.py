"""Adaptive operator selection (section 5.2), by the paper's prose or by its printed formulas."""

from typing import NamedTuple

import numpy as np

from steelyard.plugins._shared.kernel import inline_kernel, kernel


class Controller(NamedTuple):
    """Each history has one column per operator. Generation g is in row g modulo the window."""

    printed: bool
    min_probability: float
    quality: np.ndarray  # Q: the trial children's mean cost
    dispersion: np.ndarray  # D: their mean distance from the centroid
    rewards: np.ndarray
    probabilities: np.ndarray


def new_controller(operators: int, window: int, floor: float, printed: bool) -> Controller:
    quality, dispersion, rewards = np.zeros((3, window, operators))
    return Controller(printed, floor, quality, dispersion, rewards, np.zeros(operators))


@inline_kernel
def _reward(controller: Controller, generation: int, progress: float) -> None:
    """Reward each operator. The paper's compass angle is 0 or π/2, so only ΔQ or ΔD counts."""
    window = len(controller.rewards)
    span = min(generation, window - 1)
    now, then = generation % window, (generation - span) % window
    right_angle = progress <= 0.2 or 0.4 < progress <= 0.6 or progress > 0.8  # (5.6)
    by_quality = right_angle != controller.printed
    history = controller.quality if by_quality else controller.dispersion
    rewards = controller.rewards[now]
    largest, lowest = 0.0, np.inf
    for k in range(len(rewards)):
        change = (history[now, k] - history[then, k]) / max(span, 1)  # the sum telescopes
        rewards[k] = abs(change) if controller.printed else -change if by_quality else change
        largest, lowest = max(largest, abs(change)), min(lowest, rewards[k])
    if not controller.printed and largest > 0:
        for k in range(len(rewards)):
            rewards[k] = (rewards[k] - lowest) / largest


@kernel
def select(controller: Controller, generation: int, progress: float, draw: float) -> int:
    """The operator to apply, by probability matching. `draw` is uniform on [0, 1)."""
    _reward(controller, generation, progress)
    probabilities, floor = controller.probabilities, controller.min_probability
    count, credits, likeliest = len(probabilities), 0.0, 0
    probabilities.fill(0.0)
    for row in range(len(controller.rewards)):  # only shares matter, so sums replace the means
        for k in range(count):
            probabilities[k] += controller.rewards[row, k]
    for k in range(count):
        credits += probabilities[k]
    for k in range(count):
        share = probabilities[k] / credits if credits > 0 else 1 / count
        probabilities[k] = floor + (1 - count * floor) * share
    for k in range(count):
        draw -= probabilities[k]
        if draw < 0 and not controller.printed:
            return k
        if probabilities[k] > probabilities[likeliest]:
            likeliest = k
    return likeliest
