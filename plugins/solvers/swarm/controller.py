"""Adaptive operator selection (5.2), as the paper's prose has it or as its formulas are printed."""

from typing import NamedTuple

import numpy as np

from steelyard.plugins.solvers.swarm.lanes import compiled, inlined


class Controller(NamedTuple):
    """The histories have a column an operator, and generation g in row g modulo the window."""

    printed: bool
    min_probability: float
    quality: np.ndarray  # Q: the trial children's mean cost
    dispersion: np.ndarray  # D: their mean distance from the centroid
    rewards: np.ndarray
    probabilities: np.ndarray


def new_controller(operators: int, window: int, least: float, printed: bool) -> Controller:
    quality, dispersion, rewards = np.zeros((3, window, operators))
    return Controller(printed, float(least), quality, dispersion, rewards, np.zeros(operators))


@inlined
def _is_upright(progress: float) -> bool:
    """(5.6): whether the angle is π/2, as in the first, third and last fifths, or else 0."""
    return progress <= 0.2 or 0.4 < progress <= 0.6 or progress > 0.8


@inlined
def _reward(controller: Controller, generation: int, progress: float) -> None:
    """The compass. Its angle is 0 or π/2, so a projection on it keeps just one of ΔQ and ΔD."""
    window = len(controller.rewards)
    span = min(generation, window - 1)
    now, then = generation % window, (generation - span) % window
    by_quality = _is_upright(progress) != controller.printed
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


@inlined
def _match_probabilities(controller: Controller) -> None:
    """Probability matching on the credits. Only their shares matter, so sums serve for means."""
    shares = controller.probabilities
    count, credits = len(shares), 0.0
    for k in range(count):
        credit = 0.0
        for row in range(len(controller.rewards)):
            credit += controller.rewards[row, k]
        shares[k] = credit
        credits += credit
    for k in range(count):
        share = shares[k] / credits if credits > 0 else 1 / count
        shares[k] = controller.min_probability + (1 - count * controller.min_probability) * share


@compiled
def select(controller: Controller, generation: int, progress: float, draw: float) -> int:
    """The operator to apply, once this generation's Q and D are in. `draw` is uniform on [0, 1)."""
    _reward(controller, generation, progress)
    _match_probabilities(controller)
    probabilities, likeliest = controller.probabilities, 0
    for k in range(len(probabilities)):
        draw -= probabilities[k]
        if draw < 0 and not controller.printed:
            return k
        if probabilities[k] > probabilities[likeliest]:
            likeliest = k
    return likeliest
