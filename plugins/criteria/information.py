"""Mutual information between many stocks and one benchmark, from nearest neighbours.

The estimator is the first of Kraskov, Stögbauer and Grassberger (2004). Entropies are scaled as by
Nagel, Diez and Stock (2024). Distances and counts are exact; only the search for them is clever.
"""

import numpy as np

from steelyard.plugins.kernel import kernel
from steelyard.plugins.series import ratio, rows

MIN_RADIUS = 1e-12
FLAT = 1e-12  # a deviation below this is rounding
BAND = 48  # how many days on each side, in the benchmark's order, are compared in bulk


def normalised_mutual_information(
    returns: np.ndarray, benchmark: np.ndarray, neighbours: int = 3
) -> np.ndarray:
    """2·MI / (H_x + H_y), clipped to [0, 1], for each column of `returns` (a row a day).

    NaN for a series that has gaps or never varies.
    """
    mutual, entropies = information(returns, benchmark, neighbours)
    return np.clip(ratio(2 * mutual, entropies), 0, 1)


def information(
    returns: np.ndarray, benchmark: np.ndarray, neighbours: int = 3
) -> tuple[np.ndarray, np.ndarray]:
    """MI and H_x + H_y, in nats, for each column of `returns`."""
    stocks, days = rows(returns), len(benchmark)
    if stocks.shape[1] != days or not 1 <= neighbours < days:
        raise ValueError("the series must be equally long, with more days than neighbours")
    digamma = np.r_[np.nan, 0, np.cumsum(1 / np.arange(1, days))] - np.euler_gamma
    means = np.full((2, len(stocks)), np.nan)
    if benchmark.std() > FLAT:
        order = np.argsort(benchmark, kind="stable")
        y = (benchmark[order] / benchmark.std()).astype(np.float64)
        _fill(stocks, np.sort(stocks, axis=1), y, order, neighbours, digamma, means)
    margins, log_radius = means
    mutual = digamma[neighbours] + digamma[days] - margins
    return mutual, 2 * digamma[days] - margins + 2 * log_radius


@kernel
def _fill(
    stocks: np.ndarray,
    ascending: np.ndarray,
    y: np.ndarray,
    order: np.ndarray,
    k: int,
    digamma: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each stock, ⟨ψ(n_x+1) + ψ(n_y+1)⟩ and ⟨ln(ε / rms ε)⟩. Days are taken in y's order."""
    n = len(y)
    # Infinite margins spare the searches their bounds checks.
    x_padded, y_padded, x_sorted = _padded(n), _padded(n), _padded(n)
    x = x_padded[BAND : BAND + n]
    for t in range(n):
        y_padded[BAND + t] = y[t]
    nearest, radius, found = np.empty((3, n)), np.empty(n), np.empty(k)
    ends = np.empty((2, n), np.int64)
    for i in range(len(stocks)):
        deviation = _deviation(stocks[i])
        if not deviation > FLAT:
            continue
        for t in range(n):
            x[t] = stocks[i, order[t]] / deviation
            x_sorted[BAND + t] = ascending[i, t] / deviation
        _search_band(x_padded, y_padded, nearest)
        _search_beyond(x, y, nearest, found, radius)
        out[0, i] = _mean_digamma(x, x_sorted[BAND:], radius, digamma, ends)
        out[0, i] += _mean_digamma(y, y_padded[BAND:], radius, digamma, ends)
        out[1, i] = _mean_log_radius(radius)


@kernel
def _padded(n: int) -> np.ndarray:
    values = np.empty(2 * (n + BAND))
    for t in range(len(values)):
        values[t] = np.inf
    return values


@kernel
def _deviation(x: np.ndarray) -> float:
    mean = squares = 0.0
    for t in range(len(x)):
        mean += x[t]
    mean /= len(x)
    for t in range(len(x)):
        squares += (x[t] - mean) * (x[t] - mean)
    return np.sqrt(squares / len(x))


@kernel
def _order(a: float, b: float) -> tuple[float, float]:
    """Unlike `min` and `max`, which mind NaN, this is one vector instruction for each."""
    return (a if a < b else b), (a if a > b else b)


@kernel
def _search_band(x: np.ndarray, y: np.ndarray, nearest: np.ndarray) -> None:
    """Each point's three least distances to the BAND points on either side, without branches."""
    first, second, third = nearest[0], nearest[1], nearest[2]
    for t in range(len(first)):
        first[t] = second[t] = third[t] = np.inf
    x_here, y_here = x[BAND:], y[BAND:]
    for step in range(1, BAND + 1):
        x_up, y_up = x[BAND + step :], y[BAND + step :]
        x_down, y_down = x[BAND - step :], y[BAND - step :]
        for t in range(len(first)):
            up = _order(abs(x_up[t] - x_here[t]), abs(y_up[t] - y_here[t]))[1]
            down = _order(abs(x_down[t] - x_here[t]), abs(y_down[t] - y_here[t]))[1]
            a, up = _order(first[t], up)
            b, up = _order(second[t], up)
            c = _order(third[t], up)[0]
            first[t], down = _order(a, down)
            second[t], down = _order(b, down)
            third[t] = _order(c, down)[0]


@kernel
def _search_beyond(
    x: np.ndarray, y: np.ndarray, nearest: np.ndarray, found: np.ndarray, radius: np.ndarray
) -> None:
    """ε, the distance to the k-th neighbour: walk on from the band until y alone is too far."""
    n, k = len(x), len(found)
    searched = BAND if k <= len(nearest) else 0
    for t in range(n):
        for rank in range(k):
            found[rank] = nearest[rank, t] if searched else np.inf
        reach = found[k - 1]
        for step in (1, -1):
            other = t + step * (searched + 1)
            while 0 <= other < n and abs(y[other] - y[t]) < reach:
                if abs(x[other] - x[t]) < reach:
                    distance = _order(abs(x[other] - x[t]), abs(y[other] - y[t]))[1]
                    for rank in range(k):
                        found[rank], distance = _order(found[rank], distance)
                    reach = found[k - 1]
                other += step
        radius[t] = _order(reach, MIN_RADIUS)[1]


@kernel
def _mean_digamma(
    x: np.ndarray, ascending: np.ndarray, radius: np.ndarray, digamma: np.ndarray, ends: np.ndarray
) -> float:
    """⟨ψ(n_x+1)⟩, where n_x counts the other points with |x_j − x_i| < ε.

    A rounded difference still grows with x_j, so bisection finds both ends exactly. All points
    bisect in step, so that none waits for its own last load.
    """
    below, upto = ends[0], ends[1]
    for t in range(len(x)):
        below[t] = upto[t] = 0
    step = 1
    while 2 * step <= len(x):
        step *= 2
    while step:
        probe = ascending[step - 1 :]
        for t in range(len(x)):
            below[t] += step * (x[t] - probe[np.uint64(below[t])] >= radius[t])
            upto[t] += step * (probe[np.uint64(upto[t])] - x[t] < radius[t])
        step //= 2
    total = 0.0
    for t in range(len(x)):
        total += digamma[upto[t] - below[t]]
    return total / len(x)


@kernel
def _mean_log_radius(radius: np.ndarray) -> float:
    """⟨ln(ε / rms ε)⟩, with one logarithm for the product of many."""
    logs, product, squares = 0.0, 1.0, 0.0
    for t in range(len(radius)):
        product *= radius[t]
        squares += radius[t] * radius[t]
        if not 1e-200 < product < 1e200:
            logs, product = logs + np.log(product), 1.0
    return (logs + np.log(product)) / len(radius) - 0.5 * np.log(squares / len(radius))
