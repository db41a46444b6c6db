"""Exact nearest-neighbour distances and counts for points in a plane, in the max norm.

Each array of coordinates has BAND infinite values on either side, so the searches need no
bounds checks. Indices are unsigned where it counts, since Numba tests a signed one for wrapping.
"""

import numpy as np

from steelyard.plugins._shared.kernel import kernel

BAND = 40  # how many points on each side, in the order of y, are compared in bulk
GROUP = 8  # of those, how many in one pass; it divides BAND
MIN_RADIUS = 1e-12
BUCKETS = 2  # for each point, in the table that guesses a value's rank
ONE = np.uint64(1)


def padded(n: int) -> np.ndarray:
    """An array for `n` coordinates, with the infinite values already set on either side."""
    values = np.empty(n + 2 * BAND)
    values[:BAND], values[-BAND:] = -np.inf, np.inf
    return values


@kernel
def find_radii(
    x: np.ndarray, y: np.ndarray, nearest: np.ndarray, found: np.ndarray, radius: np.ndarray
) -> None:
    """ε, each point's distance to its k-th neighbour. The points come in the order of y.

    `nearest` is work space for three distances per point, and `found` for k distances.
    """
    k = len(found)
    _search_band(x, y, nearest)
    searched = BAND if k <= len(nearest) else 0
    for t in range(len(radius)):
        for rank in range(k):
            found[rank] = nearest[rank, t] if searched else np.inf
        here, reach = np.uint64(BAND + t), found[k - 1]
        for step in (1, -1):  # walk on from the band, until y alone is too far
            other = np.uint64(np.int64(BAND + t + step * (searched + 1)))
            if not BAND <= np.int64(other) < BAND + len(radius):
                continue
            while abs(y[other] - y[here]) < reach:
                if abs(x[other] - x[here]) < reach:
                    distance = _distance(x[other] - x[here], y[other] - y[here])
                    for rank in range(k):
                        found[rank], distance = _order(found[rank], distance)
                    reach = found[k - 1]
                other += np.uint64(np.int64(step))  # -1 wraps around, in plain Python too
        radius[t] = _order(reach, MIN_RADIUS)[1]


@kernel
def _order(a: float, b: float) -> tuple[float, float]:
    """Unlike `min` and `max`, which check for NaN, this is one vector instruction for each."""
    return (a if a < b else b), (a if a > b else b)


@kernel
def _distance(dx: float, dy: float) -> float:
    return float(_order(abs(dx), abs(dy))[1])


@kernel
def _search_band(x: np.ndarray, y: np.ndarray, nearest: np.ndarray) -> None:
    """Each point's three least distances to the BAND points on either side, without branches."""
    first, second, third = nearest[0], nearest[1], nearest[2]
    for t in range(len(first)):
        first[t] = second[t] = third[t] = np.inf
    x_here, y_here = x[BAND:], y[BAND:]
    for start in range(0, 2 * BAND, GROUP):
        offset = start + (start >= BAND)  # past the point itself
        x_other, y_other = x[offset:], y[offset:]
        for t in range(len(first)):
            a, b, c = first[t], second[t], third[t]
            for j in range(GROUP):
                distance = _distance(x_other[t + j] - x_here[t], y_other[t + j] - y_here[t])
                a, distance = _order(a, distance)
                b, distance = _order(b, distance)
                c = _order(c, distance)[0]
            first[t], second[t], third[t] = a, b, c


@kernel
def rank_table(ascending: np.ndarray, starts: np.ndarray) -> tuple[float, float]:
    """Write where each of many even buckets begins. Returns the buckets' origin and scale."""
    n = len(ascending) - 2 * BAND
    for bucket in range(len(starts)):
        starts[bucket] = 0
    origin, top = ascending[BAND + n // 100], ascending[BAND + n - 1 - n // 100]  # without outliers
    scale = BUCKETS * n / max(top - origin, MIN_RADIUS)
    for t in range(n):
        starts[_bucket(ascending[BAND + t], origin, scale, len(starts)) + ONE] += 1
    total = BAND
    for bucket in range(len(starts)):
        total += starts[bucket]
        starts[bucket] = total
    return origin, scale


@kernel
def _bucket(value: float, origin: float, scale: float, size: int) -> np.uint64:
    return np.uint64(np.int64(_order(_order((value - origin) * scale, 0.0)[1], size - 2.0)[0]))


@kernel
def count_within(
    x: np.ndarray,
    radius: np.ndarray,
    ascending: np.ndarray,
    starts: np.ndarray,
    buckets: tuple[float, float],
    counts: np.ndarray,
) -> None:
    """How many points have |x_j − x_i| < ε_i, the point itself among them.

    A rounded difference still grows with x_j, so they are a run of `ascending`. The table only
    guesses its ends; the comparisons settle them. Two steps without a branch nearly always do.
    """
    origin, scale = buckets
    points = x[BAND:]
    for t in range(len(radius)):
        here, reach = points[t], radius[t]
        first = np.uint64(starts[_bucket(here - reach, origin, scale, len(starts))])
        stop = np.uint64(starts[_bucket(here + reach, origin, scale, len(starts))])
        while here - ascending[first - ONE] < reach:
            first -= ONE
        while ascending[stop - ONE] - here >= reach:
            stop -= ONE
        for _ in range(2):
            first += np.uint64(here - ascending[first] >= reach)
            stop += np.uint64(ascending[stop] - here < reach)
        while here - ascending[first] >= reach:
            first += ONE
        while ascending[stop] - here < reach:
            stop += ONE
        counts[t] = stop - first
