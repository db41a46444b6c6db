"""Sums of |z_i − z_k|^η over all pairs, in linear time: a fast multipole method on a line.

The sorted values are halved into a tree of cells. Two cells that are far apart for their width
act on each other through the Taylor series of the power about their centres, which needs only
each cell's moments. Neighbouring values are summed pair by pair.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from steelyard.plugins._shared.kernel import kernel
from steelyard.plugins._shared.series import rows

TERMS = 24  # of each series
LEAF = 12  # a cell with no more distinct values than this is not split
TOLERANCE = 1e-13  # on each pair's power, for values at most 1 apart
START, STOP, CHILD = 0, 1, 2  # a cell's first value, the one past its last, and its first child


class _Tree(NamedTuple):
    """Space for one column at a time. Its n values need fewer than 2n cells."""

    z: np.ndarray  # the distinct values, ascending
    counts: np.ndarray  # how often each occurs
    sums: np.ndarray  # each one's sum over the lesser values, and over the greater
    cells: np.ndarray  # parents first
    spans: np.ndarray  # each cell's centre and radius
    moments: np.ndarray
    local: np.ndarray  # each cell's polynomial for far lesser values, and for far greater ones
    pairs: np.ndarray  # a stack of (lower cell, upper cell)
    work: np.ndarray


def _new_tree(n: int) -> _Tree:
    return _Tree(
        z=np.empty(n),
        counts=np.empty(n),
        sums=np.empty((2, n)),
        cells=np.empty((2 * n, 3), np.int64),
        spans=np.empty((2 * n, 2)),
        moments=np.empty((2 * n, TERMS)),
        local=np.empty((2, 2 * n, TERMS)),
        pairs=np.empty((4 * n + 1, 2), np.int64),
        work=np.empty(TERMS),
    )


def power_sums(values: np.ndarray, eta: float) -> tuple[np.ndarray, np.ndarray]:
    """Σ|z_i − z_k|^η over the lesser z_k of z_i's column, and the same over the greater.

    Equal values get exactly equal sums, and the order of the rows changes nothing.
    """
    columns = rows(values)
    sums, n = np.empty((2, *columns.shape)), columns.shape[1]
    orders, place = np.argsort(columns, axis=1), np.empty(n, np.int64)
    if n:  # the tree's first cell needs a value
        _fill(columns, orders, float(eta), *_series(eta), _new_tree(n), place, sums)
    return sums[0].T, sums[1].T


@lru_cache
def _series(eta: float) -> tuple[np.ndarray, float]:
    """The coefficients of a^p·b^q in (1 + a + b)^η, and how large |a| + |b| may be for them."""
    degree = np.arange(8 * TERMS)
    binomial = np.cumprod(np.r_[1, (eta - degree[:-1]) / degree[1:]])
    reach = 0.5
    while (np.abs(binomial) * reach**degree)[TERMS:].sum() > TOLERANCE:
        reach *= 0.95
    terms = range(TERMS)
    return np.array([[binomial[p + q] * math.comb(p + q, p) for q in terms] for p in terms]), reach


@kernel
def _fill(
    columns: np.ndarray,
    orders: np.ndarray,
    eta: float,
    series: np.ndarray,
    reach: float,
    tree: _Tree,
    place: np.ndarray,
    out: np.ndarray,
) -> None:
    z, count, sums, cells, spans, moments, local, _, work = tree
    for j in range(len(columns)):
        distinct = 0
        for i in orders[j]:
            if distinct == 0 or columns[j, i] > z[distinct - 1]:
                z[distinct], count[distinct] = columns[j, i], 0
                sums[0, distinct] = sums[1, distinct] = 0.0
                distinct += 1
            count[distinct - 1] += 1
            place[i] = distinct - 1
        made = _split(z, distinct, cells, spans)
        for cell in range(made):
            for p in range(TERMS):
                moments[cell, p] = local[0, cell, p] = local[1, cell, p] = 0.0
        _moments(z, count, cells[:made], spans, moments, work)
        _interact(tree, eta, series, reach)
        for side in range(2):
            _evaluate(z, cells[:made], spans, local[side], sums[side], work)
            for i in range(len(place)):
                out[side, j, i] = sums[side, place[i]]


@kernel
def _split(z: np.ndarray, distinct: int, cells: np.ndarray, spans: np.ndarray) -> int:
    """Make the cells, and return their number.

    A cell is split at its centre, not its median, so an outlier soon has a cell to itself.
    """
    cells[0, START], cells[0, STOP] = 0, distinct
    cell, made = 0, 1
    while cell < made:
        start, stop = cells[cell, START], cells[cell, STOP]
        centre = (z[start] + z[stop - 1]) / 2
        spans[cell, 0] = centre
        spans[cell, 1] = max(centre - z[start], z[stop - 1] - centre, 1e-300)
        cells[cell, CHILD] = 0
        if stop - start > LEAF:
            cut = start + 1
            while z[cut] < centre:
                cut += 1
            cells[cell, CHILD] = made
            cells[made, START], cells[made, STOP] = start, cut
            cells[made + 1, START], cells[made + 1, STOP] = cut, stop
            made += 2
        cell += 1
    return made


@kernel
def _moments(
    z: np.ndarray,
    count: np.ndarray,
    cells: np.ndarray,
    spans: np.ndarray,
    moments: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Σ u^p in each cell, where u is a value's distance from the centre, in radii."""
    for cell in range(len(cells) - 1, -1, -1):
        centre, radius, first = spans[cell, 0], spans[cell, 1], cells[cell, CHILD]
        if not first:
            for i in range(cells[cell, START], cells[cell, STOP]):
                u, power = (z[i] - centre) / radius, count[i]
                for p in range(TERMS):
                    moments[cell, p] += power
                    power *= u
            continue
        for child in range(first, first + 2):
            scale, shift = spans[child, 1] / radius, (spans[child, 0] - centre) / radius
            power = 1.0
            for p in range(TERMS):
                moved[p] = moments[child, p] * power
                power *= scale
            for done in range(TERMS):  # the binomial theorem, a row of Pascal's triangle at a time
                moments[cell, done] += moved[0]
                for p in range(TERMS - 1 - done):
                    moved[p] = moved[p + 1] + shift * moved[p]


@kernel
def _interact(tree: _Tree, eta: float, series: np.ndarray, reach: float) -> None:
    """Add each value's sums over its neighbours, and each cell's polynomials in u for the rest."""
    z, count, sums, cells, spans, moments, local, pairs, work = tree
    pairs[0, 0] = pairs[0, 1] = 0
    waiting = 1
    while waiting:
        waiting -= 1
        low, up = pairs[waiting, 0], pairs[waiting, 1]
        low_child, up_child = cells[low, CHILD], cells[up, CHILD]
        gap, low_radius, up_radius = spans[up, 0] - spans[low, 0], spans[low, 1], spans[up, 1]
        if low_radius + up_radius < reach * gap:
            power, a, b = gap**eta, -low_radius / gap, up_radius / gap
            _far(moments[low], a, local[0, up], b, power, series, work)
            _far(moments[up], b, local[1, low], a, power, series, work)
        elif not low_child and not up_child:
            _near(z, count, cells[low], cells[up], eta, sums)
        elif low == up:
            waiting = _push(pairs, waiting, low_child, low_child)
            waiting = _push(pairs, waiting, low_child, low_child + 1)
            waiting = _push(pairs, waiting, low_child + 1, low_child + 1)
        elif not up_child or (low_child and low_radius > up_radius):
            waiting = _push(pairs, waiting, low_child, up)
            waiting = _push(pairs, waiting, low_child + 1, up)
        else:
            waiting = _push(pairs, waiting, low, up_child)
            waiting = _push(pairs, waiting, low, up_child + 1)


@kernel
def _push(pairs: np.ndarray, waiting: int, low: int, up: int) -> int:
    pairs[waiting, 0], pairs[waiting, 1] = low, up
    return waiting + 1


@kernel
def _near(
    z: np.ndarray, count: np.ndarray, low: np.ndarray, up: np.ndarray, eta: float, sums: np.ndarray
) -> None:
    for i in range(up[START], up[STOP]):
        for k in range(low[START], min(low[STOP], i)):
            power = (z[i] - z[k]) ** eta
            sums[0, i] += count[k] * power
            sums[1, k] += count[i] * power


@kernel
def _far(
    moments: np.ndarray,
    source: float,
    local: np.ndarray,
    target: float,
    power: float,
    series: np.ndarray,
    work: np.ndarray,
) -> None:
    """Adds power·Σ(1 + source·u + target·v)^η, over one cell's u, to another's polynomial in v."""
    for q in range(TERMS):
        work[q] = 0.0
    scale = 1.0
    for p in range(TERMS):
        moment = moments[p] * scale
        for q in range(len(work)):
            work[q] += moment * series[p, q]
        scale *= source
    for q in range(TERMS):
        local[q] += power * work[q]
        power *= target


@kernel
def _evaluate(
    z: np.ndarray,
    cells: np.ndarray,
    spans: np.ndarray,
    local: np.ndarray,
    sums: np.ndarray,
    moved: np.ndarray,
) -> None:
    """Hands each cell's polynomial down to its children, and from the leaves to their values."""
    for cell in range(len(cells)):
        centre, radius, first = spans[cell, 0], spans[cell, 1], cells[cell, CHILD]
        if not first:
            for i in range(cells[cell, START], cells[cell, STOP]):
                u, total = (z[i] - centre) / radius, 0.0
                for p in range(TERMS - 1, -1, -1):
                    total = total * u + local[cell, p]
                sums[i] += total
            continue
        for child in range(first, first + 2):
            scale, shift = spans[child, 1] / radius, (spans[child, 0] - centre) / radius
            for p in range(TERMS):
                moved[p] = 0.0
            for done in range(TERMS):  # Horner's rule, on the polynomial shift + scale·u
                for p in range(done, 0, -1):
                    moved[p] = shift * moved[p] + scale * moved[p - 1]
                moved[0] = shift * moved[0] + local[cell, TERMS - 1 - done]
            for p in range(TERMS):
                local[child, p] += moved[p]
