"""Projects a candidate on the budgets, the linear limits and the turnover limit together.

This extends (5.7) to one multiplier per limit: row = clip(candidate + Σ multiplier * limit).
Newton's method finds the multipliers of the binding limits. The gross weight is fixed, so a
turnover limit is a floor on Σ min(size, holding). Its multiplier raises a size only up to the
holding.
"""

from typing import NamedTuple

import numpy as np

from steelyard.engine.optimization.problem_base import ProblemBase
from steelyard.engine.records import LONG, SHORT
from steelyard.plugins._shared.kernel import inline_kernel, kernel
from steelyard.plugins.solvers.swarm.lanes import LANES, if_less, load, splat, store, total
from steelyard.plugins.solvers.swarm.space import Layout, aligned_zeros, copy, dot

TOLERANCE = 1e-6
STEPS = 30
DAMPING = 1e-3  # limits may depend on each other, or have no weight that is free to move
MAX_MULTIPLIER = 50.0  # a multiplier grows past this only if the bounds allow no solution


class Limits(NamedTuple):
    """Row 0 is the turnover limit: a 1 for each size that is now under its holding."""

    rows: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    held: np.ndarray
    multipliers: np.ndarray  # positive at `lower`, negative at `upper`. The rest is work space
    values: np.ndarray
    binding: np.ndarray
    targets: np.ndarray
    step: np.ndarray
    system: np.ndarray
    free: np.ndarray


def new_limits(problem: ProblemBase, layout: Layout) -> Limits:
    legs = np.array([problem.side == LONG, problem.side == SHORT], float)
    budgets = np.array(layout.space.budgets)
    matrix, lower, upper = problem.linear
    # Subtracting each leg's mean keeps the limit the same, and makes it unlike the budgets' rows.
    means = (matrix * layout.sign) @ legs.T / np.maximum(legs.sum(axis=1), 1)
    centred = matrix * layout.sign - means @ legs
    scale = np.abs(centred).max(axis=1, initial=0.0)
    used = scale > 1e-12 * np.abs(matrix).max(axis=1, initial=0.0)  # the others are constant
    lower, upper = ((end - means @ budgets)[used] / scale[used] for end in (lower, upper))
    held, kept = np.zeros(len(layout.sign)), -np.inf
    if problem.max_turnover is not None:
        kept = problem.turnover(held) + budgets.sum() / 2 - problem.max_turnover
        held = np.maximum(problem.held * layout.sign, 0.0)
    count = 3 + len(lower)
    return Limits(
        rows=layout.to_rows(np.vstack([held, legs, centred[used] / scale[used, None]])),
        lower=np.concatenate([[kept], budgets, lower]),
        upper=np.concatenate([[np.inf], budgets, upper]),
        held=layout.to_rows(held),
        multipliers=np.zeros(count),
        values=np.zeros(count),
        binding=np.zeros(count, np.int64),
        targets=np.zeros(count),
        step=np.zeros(count),
        system=np.zeros((count, count)),
        free=aligned_zeros(layout.width),
    )


@inline_kernel
def _apply_multipliers(
    limits: Limits, candidate: np.ndarray, floor: np.ndarray, cap: np.ndarray, row: np.ndarray
) -> None:
    """Compute the row for the current multipliers, its free sizes, and each limit's value."""
    copy(candidate, row)
    for k in range(1, len(limits.rows)):
        if limits.multipliers[k] != 0:
            for i in range(0, len(row), LANES):
                store(row, i, load(row, i) + limits.multipliers[k] * load(limits.rows[k], i))
    kept = splat(0)
    for i in range(0, len(row), LANES):
        plain, held, lower, upper = load(row, i), load(limits.held, i), load(floor, i), load(cap, i)
        lifted = plain + limits.multipliers[0]
        size = max(plain, min(lifted, held))
        under = if_less(lifted, held, 1, 0)
        moves = if_less(plain, held, under, 1)
        store(limits.free, i, if_less(lower, size, if_less(size, upper, moves, 0), 0))
        store(limits.rows[0], i, under)
        size = min(max(size, lower), upper)
        store(row, i, size)
        kept += min(size, held)
    limits.values[0] = total(kept)
    for k in range(1, len(limits.rows)):
        limits.values[k] = dot(limits.rows[k], row)


@inline_kernel
def _find_binding(limits: Limits) -> int:
    """List the limits that bind or are broken. Returns their number, or 0 if all are met."""
    count, worst = 0, 0.0
    for k in range(len(limits.rows)):
        value, multiplier = limits.values[k], limits.multipliers[k]
        target = min(max(value, limits.lower[k]), limits.upper[k])
        if multiplier != 0:
            target = limits.lower[k] if multiplier > 0 else limits.upper[k]
        error = target - value
        if multiplier != 0 or abs(error) > TOLERANCE or limits.lower[k] == limits.upper[k]:
            limits.binding[count], limits.targets[count], limits.step[count] = k, target, error
            count += 1
            worst = max(worst, abs(error))
    return count if worst > TOLERANCE else 0


@inline_kernel
def _newton(limits: Limits, count: int) -> None:
    """Turn `step` from the binding limits' errors into their multipliers' changes."""
    system, step = limits.system, limits.step
    for a in range(count):
        first = limits.rows[limits.binding[a]]
        for b in range(a, count):
            second, sums = limits.rows[limits.binding[b]], splat(0)
            for i in range(0, len(first), LANES):
                sums += load(first, i) * load(second, i) * load(limits.free, i)
            system[a, b] = total(sums)
        system[a, a] += DAMPING
    for a in range(count):  # elimination on the upper triangle, which needs no pivoting
        for b in range(a + 1, count):
            factor = system[a, b] / system[a, a]
            step[b] -= factor * step[a]
            for c in range(b, count):
                system[b, c] -= factor * system[a, c]
    for a in range(count - 1, -1, -1):
        for b in range(a + 1, count):
            step[a] -= system[a, b] * step[b]
        step[a] /= system[a, a]


@inline_kernel
def _advance(limits: Limits, count: int) -> float:
    """Take the step, keeping each multiplier's sign valid. Returns the largest multiplier."""
    largest = 0.0
    for a in range(count):
        k = limits.binding[a]
        old = limits.multipliers[k]
        new = old + limits.step[a]
        if limits.lower[k] < limits.upper[k]:
            new = max(new, 0.0) if limits.targets[a] == limits.lower[k] else min(new, 0.0)
        limits.multipliers[k], limits.step[a] = new, new - old
        largest = max(largest, abs(new))
    return largest


@inline_kernel
def _ascent(limits: Limits, count: int) -> float:
    """The dual function's slope along the step."""
    slope = 0.0
    for a in range(count):
        slope += limits.step[a] * (limits.targets[a] - limits.values[limits.binding[a]])
    return slope


@kernel
def project_on_limits(
    limits: Limits, candidate: np.ndarray, floor: np.ndarray, cap: np.ndarray, row: np.ndarray
) -> bool:
    """Write the projection to `row`. False if none was found within these bounds."""
    limits.multipliers.fill(0.0)
    count, before, largest = 0, 0.0, 0.0
    for _ in range(STEPS):
        _apply_multipliers(limits, candidate, floor, cap, row)
        after = _ascent(limits, count)
        if after < -0.5 * before < 0:  # far past the maximum: go back to its secant estimate
            share = before / (before - after)
            for a in range(count):
                limits.multipliers[limits.binding[a]] -= (1 - share) * limits.step[a]
                limits.step[a] *= share
            before, largest = before * share, 0.0
            continue
        count = _find_binding(limits)
        if count == 0 or largest > MAX_MULTIPLIER:
            return count == 0
        _newton(limits, count)
        largest = _advance(limits, count)
        before = _ascent(limits, count)
    return False
