"""Mutual information between many stocks and one benchmark, from nearest neighbours.

The estimator is the first of Kraskov, Stögbauer and Grassberger (2004). Entropies are scaled as by
Nagel, Diez and Stock (2024).
"""

from typing import NamedTuple

import numpy as np

from steelyard.plugins._shared.kernel import kernel
from steelyard.plugins._shared.series import ratio, rows
from steelyard.plugins.criteria.neighbours import (
    BAND,
    BUCKETS,
    count_within,
    find_radii,
    padded,
    rank_table,
)

FLAT = 1e-12  # a deviation below this is rounding


class _Axis(NamedTuple):
    """One coordinate of the points. The arrays of coordinates are padded."""

    values: np.ndarray  # in the order of the benchmark's returns
    ascending: np.ndarray
    starts: np.ndarray  # see `rank_table`
    counts: np.ndarray


def _axis(values: np.ndarray, ascending: np.ndarray) -> _Axis:
    n = len(values) - 2 * BAND
    return _Axis(values, ascending, np.empty(BUCKETS * n + 1, np.uint32), np.empty(n, np.uint64))


def normalised_mutual_information(
    returns: np.ndarray, benchmark: np.ndarray, neighbours: int = 3
) -> np.ndarray:
    """2·MI / (H_x + H_y), clipped to [0, 1], for each column of `returns` (one row per day).

    NaN for a series that has gaps or never varies.
    """
    mutual, entropies = information(returns, benchmark, neighbours)
    return np.asarray(np.clip(ratio(2 * mutual, entropies), 0, 1))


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
        scaled = padded(days)
        scaled[BAND:-BAND] = benchmark[order] / benchmark.std()
        x, y = _axis(padded(days), padded(days)), _axis(scaled, scaled)
        work = np.empty((3, days)), np.empty(neighbours), np.empty(days)
        _fill(stocks, np.sort(stocks, axis=1), order, digamma, x, y, work, means)
    margins, log_radius = means
    mutual = digamma[neighbours] + digamma[days] - margins
    return mutual, 2 * digamma[days] - margins + 2 * log_radius


@kernel
def _fill(
    stocks: np.ndarray,
    ascending: np.ndarray,
    order: np.ndarray,
    digamma: np.ndarray,
    x: _Axis,
    y: _Axis,
    work: tuple[np.ndarray, np.ndarray, np.ndarray],
    out: np.ndarray,
) -> None:
    """For each stock, ⟨ψ(n_x+1) + ψ(n_y+1)⟩ and ⟨ln(ε / rms ε)⟩. `order` sorts the benchmark."""
    n, (nearest, found, radius) = len(order), work
    y_buckets = rank_table(y.ascending, y.starts)
    for i in range(len(stocks)):
        deviation = _deviation(stocks[i])
        if not deviation > FLAT:
            continue
        for t in range(n):
            x.values[BAND + t] = stocks[i, order[t]]
        for t in range(n):
            x.values[BAND + t] /= deviation
            x.ascending[BAND + t] = ascending[i, t] / deviation
        find_radii(x.values, y.values, nearest, found, radius)
        x_buckets = rank_table(x.ascending, x.starts)
        count_within(x.values, radius, x.ascending, x.starts, x_buckets, x.counts)
        count_within(y.values, radius, y.ascending, y.starts, y_buckets, y.counts)
        total = 0.0
        for t in range(n):
            total += digamma[x.counts[t]] + digamma[y.counts[t]]
        out[0, i], out[1, i] = total / n, _mean_log_radius(radius)


@kernel
def _deviation(x: np.ndarray) -> float:
    mean = squares = 0.0
    for t in range(len(x)):
        mean += x[t]
    mean /= len(x)
    for t in range(len(x)):
        squares += (x[t] - mean) * (x[t] - mean)
    return float(np.sqrt(squares / len(x)))


@kernel
def _mean_log_radius(radius: np.ndarray) -> float:
    """⟨ln(ε / rms ε)⟩, with one logarithm for the product of many."""
    logs, product, squares = 0.0, 1.0, 0.0
    for t in range(len(radius)):
        product *= radius[t]
        squares += radius[t] * radius[t]
        if not 1e-200 < product < 1e200:
            logs, product = logs + np.log(product), 1.0
    return float((logs + np.log(product)) / len(radius) - 0.5 * np.log(squares / len(radius)))
