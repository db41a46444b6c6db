"""A portfolio as a row of float32, and its projection on the budgets and bounds (section 5.3).

A row holds the sizes of the longs and then of the shorts, so that nothing is negative and one
projection serves both legs. Each leg is padded to whole lanes with columns whose cap is zero.
"""

from typing import Any, NamedTuple

import numpy as np

from steelyard.engine.optimization.polytope import Polytope
from steelyard.plugins._shared.kernel import inline_kernel, kernel
from steelyard.plugins.solvers.swarm.lanes import LANES, if_less, load, splat, store, total

TOLERANCE = 4e-7  # relative to a budget: a few float32 rounding errors
CACHE_LINE = 16  # float32 numbers


class Space(NamedTuple):
    starts: tuple[int, int, int]  # of the long leg, of the short leg, and the row's end
    counts: tuple[int, int]
    budgets: tuple[float, float]
    cap: np.ndarray


class Layout:
    """Converts between a problem's weights and the kernels' rows."""

    def __init__(self, polytope: Polytope) -> None:
        problem = polytope.problem
        long, short = (leg.stocks for leg in polytope.legs)
        counts = int(long.sum()), int(short.sum())
        middle, rest = (-(-count // LANES) * LANES for count in counts)
        self.width = middle + rest
        self.sign = problem.side.astype(float)
        self.column = np.where(short, middle + short.cumsum(), long.cumsum()) - 1
        budgets = float(problem.long_budget), float(problem.short_budget)
        self.cap = polytope.caps
        self.space = Space((0, middle, self.width), counts, budgets, self.to_rows(self.cap))

    def to_rows(self, values: np.ndarray) -> np.ndarray:
        """Convert values with one entry per ticker, on the last axis, to rows."""
        rows = aligned_zeros(*values.shape[:-1], self.width)
        rows[..., self.column[self.sign != 0]] = values[..., self.sign != 0]
        return rows

    def weights(self, rows: np.ndarray) -> np.ndarray:
        return np.asarray(np.minimum(rows.take(self.column, axis=-1), self.cap) * self.sign)


def aligned_zeros(*shape: int) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector load spans two lines."""
    size = int(np.prod(shape))
    memory = np.zeros(size + CACHE_LINE, np.float32)
    start = -(memory.ctypes.data // 4) % CACHE_LINE
    return memory[start : start + size].reshape(shape)


@inline_kernel
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(0, len(target), LANES):
        store(target, i, load(source, i))


@inline_kernel
def dot(a: np.ndarray, b: np.ndarray) -> float:
    sums = splat(0)
    for i in range(0, len(a), LANES):
        sums += load(a, i) * load(b, i)
    return total(sums)


@inline_kernel
def distance(a: np.ndarray, b: np.ndarray) -> Any:
    squares = splat(0)
    for i in range(0, len(a), LANES):
        step = load(a, i) - load(b, i)
        squares += step * step
    return np.sqrt(total(squares))


@inline_kernel
def _multiplier(row: np.ndarray, cap: np.ndarray, start: int, stop: int, budget: float) -> float:
    """The λ of (5.7), by Newton's method inside a shrinking bracket."""
    shift, low, high, stride = 0.0, -np.inf, np.inf, 1.0
    for _ in range(80):
        sums, inside = splat(0), splat(0)
        for i in range(start, stop, LANES):
            value, upper = load(row, i) - shift, load(cap, i)
            sums += min(max(value, 0), upper)
            inside += if_less(0, value, if_less(value, upper, 1, 0), 0)
        excess, slope = total(sums) - budget, total(inside)
        if abs(excess) <= TOLERANCE * budget:
            break
        if excess > 0:
            low = shift
        else:
            high = shift
        if slope > 0:
            shift += excess / slope
        else:  # every weight is at a bound, and the flat stretch may be long
            shift += excess * stride
            stride *= 4
        if not low < shift < high:
            shift = 0.5 * (low + high)
    return shift


@kernel
def project(row: np.ndarray, space: Space) -> None:
    """(5.7) and (5.8), in place: the nearest row within the bounds that meets the budgets."""
    for leg in range(2):
        start, stop = space.starts[leg], space.starts[leg + 1]
        shift = _multiplier(row, space.cap, start, stop, space.budgets[leg])
        for i in range(start, stop, LANES):
            store(row, i, min(max(load(row, i) - shift, 0), load(space.cap, i)))
