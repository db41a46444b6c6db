"""A dense simplex method for sums of hinge functions, after Barrodale and Roberts.

It minimises (cost - ratio * mean) @ x plus a penalty for each row of `matrix`: the row's weight
times the distance of row @ x from the interval between its two `ends`. The first rows are the
identity, and hold the bounds. A day's row has the weight 1, so its penalty is its shortfall. A
limit's row has the weight `HARD`. One step passes many days' breakpoints, so the work grows with
the number of stocks held, and not with the number of days.

The caller does not trust the answer. It proves it from the multipliers, or discards it.
"""

from typing import NamedTuple

import numpy as np

from steelyard.plugins._shared.kernel import inline_kernel, kernel

HARD = 1e6
LANES = 32  # the search for the nearest breakpoint runs in this many lanes, so it vectorises
REFRESH = 400  # the inverse is computed afresh after this many pivots


class Hinges(NamedTuple):
    matrix: np.ndarray
    transposed: np.ndarray
    ends: np.ndarray  # each row's lower end, and its upper end
    weight: np.ndarray
    metric: np.ndarray  # x @ metric @ x is the squared length of an edge
    cost: np.ndarray
    mean: np.ndarray  # all zero, unless the penalty is minimised per unit of mean @ x


class Vertex(NamedTuple):
    """A basic solution. One row per variable is *tight*, which means at one of its two ends."""

    tight: np.ndarray  # for each row: -1 at its lower end, 1 at its upper, 0 if it is not tight
    zone: np.ndarray  # for each other row: -1 under its interval, 0 within it, 1 over it


class Inverse(NamedTuple):
    """The inverse of the tight rows. Its column s is the edge on which row `rows[s]` rises by 1."""

    rows: np.ndarray
    edges: np.ndarray
    lengths: np.ndarray  # squared
    slot: np.ndarray  # where a variable's own bound is in `rows`, or -1
    used: np.ndarray  # the rest is work space
    free: np.ndarray
    work: np.ndarray  # four vectors, which hold nothing from one step of a pivot to the next


class Path(NamedTuple):
    """Where the descent stands, and the edge that it is about to follow."""

    x: np.ndarray
    gradient: np.ndarray
    rates: np.ndarray  # the slope along each edge
    edge: np.ndarray
    values: np.ndarray  # of each row
    change: np.ndarray  # in each row's value, along the edge
    steps: np.ndarray  # to each row's next breakpoint, padded to whole lanes
    nearest: np.ndarray  # the least step in each lane


def descend(
    hinges: Hinges, vertex: Vertex, ratio: float, pivots: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Move `vertex` to the optimum. Returns x, each row's multiplier, and the ratio reached."""
    count, size = hinges.matrix.shape
    (rows, slots, used), (lengths, free) = np.empty((3, size), np.int64), np.empty((2, size))
    inverse = Inverse(rows, np.empty((size, size)), lengths, slots, used, free, np.empty((4, size)))
    x, gradient, rates, edge = np.empty((4, size))
    steps = np.full(-(-count // LANES) * LANES, np.inf)
    path = Path(x, gradient, rates, edge, np.empty(count), np.empty(count), steps, np.empty(LANES))
    bounded, ratio = _descend(hinges, vertex, inverse, path, ratio, pivots)
    if not bounded:
        return x, np.zeros(count), ratio
    multipliers = -vertex.zone * hinges.weight
    multipliers[rows] = rates
    return x, multipliers, ratio


@kernel
def _descend(
    hinges: Hinges, vertex: Vertex, inverse: Inverse, path: Path, ratio: float, pivots: int
) -> tuple[bool, float]:
    """Returns False if the cost falls without end along an edge, and the ratio reached."""
    x, gradient, rates, edge, values, change, _, _ = path
    slopes = inverse.work[0]
    while True:
        _invert(hinges, vertex.tight, inverse, rates)
        _evaluate(hinges, vertex, inverse, x, values, gradient)
        done = 0
        while True:
            mean, (shortfall, broken) = _dot(hinges.mean, x), _penalties(hinges, values)
            if mean > 1e-9 and broken < 1e-9:  # Dinkelbach's update, at a feasible x
                ratio = shortfall / mean
            for i in range(len(x)):
                slopes[i] = gradient[i] - ratio * hinges.mean[i]
            _along_edges(inverse, slopes, rates)
            slot, direction, slope = _steepest(hinges, vertex.tight, inverse, rates)
            if slot < 0 or done == min(REFRESH, pivots):
                break
            for i in range(len(x)):
                edge[i] = direction * inverse.edges[i, slot]
            _combine(hinges.transposed, edge, inverse.used, change)
            _release(hinges, vertex, gradient, inverse.rows[slot], direction)
            row, step = _walk(hinges, vertex, path, slope)
            if row < 0:
                return False, ratio
            _add(x, step, edge)
            _add(values, step, change)
            _pivot(hinges, inverse, slot, row)
            done += 1
        if done == 0:  # it is still optimal with a fresh inverse, or no pivots are left
            return True, ratio
        pivots -= done


@kernel(fastmath={"reassoc", "nsz"})
def _penalties(hinges: Hinges, values: np.ndarray) -> tuple[float, float]:
    """The total distance from their intervals of the days' rows, and that of the limits' rows."""
    weight, lower, upper = hinges.weight, hinges.ends[0], hinges.ends[1]
    soft = hard = 0.0
    for j in range(len(values)):
        under, over = lower[j] - values[j], values[j] - upper[j]
        miss = (under if under > 0 else 0.0) + (over if over > 0 else 0.0)
        soft += miss if weight[j] < HARD else 0.0
        hard += 0.0 if weight[j] < HARD else miss
    return soft, hard


@kernel
def _steepest(
    hinges: Hinges, tight: np.ndarray, inverse: Inverse, rates: np.ndarray
) -> tuple[int, int, float]:
    """The edge that falls fastest for its length: its slot (or -1), direction and slope."""
    best, found, noise = 0.0, (-1, 0, 0.0), 1e-9
    for rate in rates:  # at a degenerate vertex, rates near HARD add rounding errors to all
        noise = max(noise, 1e-12 * abs(rate))
    for slot, row in enumerate(inverse.rows):
        direction = 1 if rates[slot] < 0 else -1
        slope = direction * rates[slot]
        if _leaves(hinges, tight, row, direction):
            slope += hinges.weight[row]
        if slope < -noise and slope * slope > best * inverse.lengths[slot]:
            best, found = slope * slope / inverse.lengths[slot], (slot, direction, slope)
    return found


@inline_kernel
def _leaves(hinges: Hinges, tight: np.ndarray, row: int, direction: int) -> bool:
    return bool(direction == tight[row] or hinges.ends[0, row] == hinges.ends[1, row])


@kernel
def _release(
    hinges: Hinges, vertex: Vertex, gradient: np.ndarray, row: int, direction: int
) -> None:
    if _leaves(hinges, vertex.tight, row, direction):
        vertex.zone[row] = direction
        _add(gradient, direction * hinges.weight[row], hinges.matrix[row])
    vertex.tight[row] = 0


@kernel
def _walk(hinges: Hinges, vertex: Vertex, path: Path, slope: float) -> tuple[int, float]:
    """Follow an edge until the cost stops falling. Returns the row made tight, and the step."""
    _, gradient, _, _, values, change, steps, nearest = path
    tight, zone, lower, upper = vertex.tight, vertex.zone, hinges.ends[0], hinges.ends[1]
    for j in range(len(values)):
        step = _to_breakpoint(lower[j], upper[j], zone[j], values[j], change[j])
        steps[j] = step if tight[j] == 0 else np.inf
    for lane in range(LANES):
        nearest[lane] = np.inf
    for start in range(0, len(steps), LANES):
        block = steps[start : start + LANES]
        for lane in range(LANES):
            nearest[lane] = min(nearest[lane], block[lane])
    while True:
        row = lane = _argmin(nearest)
        step = nearest[lane]
        if step == np.inf:
            return -1, step
        while steps[row] != step:
            row += LANES
        direction = 1 if change[row] > 0 else -1
        slope += hinges.weight[row] * abs(change[row])
        after = 0 if slope > -1e-10 else zone[row] + direction
        if after != zone[row]:
            _add(gradient, (after - zone[row]) * hinges.weight[row], hinges.matrix[row])
        if slope > -1e-10:
            tight[row], zone[row] = (direction if zone[row] == 0 else -direction), 0
            return row, step
        zone[row] = after
        steps[row] = _to_breakpoint(lower[row], upper[row], after, values[row], change[row])
        nearest[lane] = np.inf
        for j in range(lane, len(steps), LANES):
            nearest[lane] = min(nearest[lane], steps[j])


@inline_kernel
def _to_breakpoint(lower: float, upper: float, zone: int, value: float, change: float) -> float:
    ahead = zone + 1 if change > 0 else zone
    end = lower if ahead == 0 else upper
    step = max((end - value) / change, 0.0)
    return step if (abs(change) > 1e-11) & (ahead >= 0) & (ahead <= 1) else np.inf


@kernel
def _evaluate(
    hinges: Hinges,
    vertex: Vertex,
    inverse: Inverse,
    x: np.ndarray,
    values: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Compute the vertex's x, its rows' values and the gradient, from scratch."""
    targets = inverse.work[0]
    for slot, row in enumerate(inverse.rows):
        targets[slot] = hinges.ends[1 if vertex.tight[row] > 0 else 0, row]
    for i in range(len(x)):
        x[i], gradient[i] = _dot(inverse.edges[i], targets), hinges.cost[i]
    _combine(hinges.transposed, x, inverse.used, values)
    for j, value in enumerate(values):
        # A row at a breakpoint keeps its zone, or else a degenerate vertex would cycle.
        least = int(value > hinges.ends[1, j] + 1e-11) - int(value < hinges.ends[0, j] + 1e-11)
        most = int(value > hinges.ends[1, j] - 1e-11) - int(value < hinges.ends[0, j] - 1e-11)
        vertex.zone[j] = 0 if vertex.tight[j] else min(max(vertex.zone[j], least), most)
        if vertex.zone[j]:
            _add(gradient, vertex.zone[j] * hinges.weight[j], hinges.matrix[j])


@kernel
def _invert(hinges: Hinges, tight: np.ndarray, inverse: Inverse, entries: np.ndarray) -> None:
    """Start from the identity, and pivot each tight row in for a bound that is not tight."""
    rows, edges, size = inverse.rows, inverse.edges, len(hinges.cost)
    for i in range(size):
        for s in range(size):
            edges[i, s] = s == i
        rows[i], inverse.slot[i], inverse.lengths[i] = i, i, hinges.metric[i, i]
    for row in range(size, len(tight)):
        if tight[row]:
            _along_edges(inverse, hinges.matrix[row], entries)
            for slot in range(size):
                entries[slot] = np.inf if tight[rows[slot]] else -abs(entries[slot])
            _pivot(hinges, inverse, _argmin(entries), row)


@kernel
def _pivot(hinges: Hinges, inverse: Inverse, slot: int, row: int) -> None:
    """Put `row` in a slot. The lengths follow by Goldfarb and Reid's recurrence."""
    edges, lengths, size = inverse.edges, inverse.lengths, len(inverse.rows)
    work = inverse.work
    edge, shares, metric_edge, overlaps = work[0], work[1], work[2], work[3]
    for i in range(size):
        edge[i] = edges[i, slot]
    _along_edges(inverse, hinges.matrix[row], shares)
    _combine(hinges.metric, edge, inverse.used, metric_edge)
    _along_edges(inverse, metric_edge, overlaps)
    entry, length = shares[slot], overlaps[slot]
    for s in range(size):
        shares[s] /= entry
        lengths[s] = max(lengths[s] + shares[s] * (shares[s] * length - 2 * overlaps[s]), 1e-9)
    lengths[slot] = length / entry**2
    for i in range(size):
        if edge[i] != 0:
            _add(edges[i], -edge[i], shares)
            edges[i, slot] = edge[i] / entry
    if inverse.rows[slot] < size:
        inverse.slot[inverse.rows[slot]] = -1
    if row < size:
        inverse.slot[row] = slot
        for s in range(size):
            edges[row, s] = s == slot
    inverse.rows[slot] = row


@kernel
def _along_edges(inverse: Inverse, vector: np.ndarray, out: np.ndarray) -> None:
    """vector @ edges. A variable on its bound moves along one edge only."""
    for i, slot in enumerate(inverse.slot):
        inverse.free[i] = 0.0 if slot >= 0 else vector[i]
    _combine(inverse.edges, inverse.free, inverse.used, out)
    for i, slot in enumerate(inverse.slot):
        if slot >= 0:
            out[slot] += vector[i]


@kernel(fastmath={"contract"})
def _combine(rows: np.ndarray, shares: np.ndarray, used: np.ndarray, out: np.ndarray) -> None:
    """shares @ rows, over the shares that are not zero and four rows at a time."""
    count = 0
    for i in range(len(shares)):
        used[count] = i
        count += shares[i] != 0
    for j in range(len(out)):
        out[j] = 0.0
    for k in range(0, count - 3, 4):
        a, b, c, d = used[k], used[k + 1], used[k + 2], used[k + 3]
        p, q, r, s = shares[a], shares[b], shares[c], shares[d]
        for j in range(len(out)):
            out[j] += (p * rows[a, j] + q * rows[b, j]) + (r * rows[c, j] + s * rows[d, j])
    for k in range(count - count % 4, count):
        _add(out, shares[used[k]], rows[used[k]])


@kernel(fastmath={"contract"})
def _add(total: np.ndarray, share: float, vector: np.ndarray) -> None:
    for i in range(len(total)):
        total[i] += share * vector[i]


@kernel(fastmath={"reassoc"})
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@kernel
def _argmin(values: np.ndarray) -> int:
    best = 0
    for i in range(1, len(values)):
        if values[i] < values[best]:
            best = i
    return best
