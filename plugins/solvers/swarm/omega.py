"""Omega (3.4) for a batch of candidates, without visiting the days whose sign is already known.

Ω = 1 + (the sum of active returns) / (the sum of shortfalls). The first sum is linear in the
weights, and so is the second over any days whose sign is known. A day's active return can change
sign only for a portfolio further from a reference than that day's margin, |return at the
reference| / |the stocks' returns| (Cauchy-Schwarz). So days are sorted by margin, in blocks. A
candidate visits the blocks whose margin its distance reaches, and one stored row covers the rest.
Nothing is approximated, and a candidate far from the reference simply visits every day.
"""

from typing import NamedTuple

import numpy as np

from steelyard.plugins._shared.kernel import inline_kernel, kernel
from steelyard.plugins.solvers.swarm.lanes import LANES, Lanes, load, splat, store, total
from steelyard.plugins.solvers.swarm.space import Layout, Space, aligned_zeros, copy, distance, dot
from steelyard.plugins.solvers.swarm.state import UNBOUNDED

BLOCK = 2 * LANES  # days
GROUP = 4  # candidates that share one pass over a block
BUCKETS = 256
FLOAT32_ERROR = 1e-5  # an upper bound on float32's relative error here


class Days(NamedTuple):
    returns: np.ndarray  # signed by leg, one row per day, and padded with zeros to whole blocks
    sums: np.ndarray  # over all days
    norms: np.ndarray
    reference: np.ndarray
    blocks: np.ndarray  # the returns in order of margin, by block, column and day
    min_margins: np.ndarray  # the smallest margin in each block or after it
    known_losses: np.ndarray  # the summed returns of the losing days in each block or after it
    reference_returns: np.ndarray  # the rest is work space
    buckets: np.ndarray
    ends: np.ndarray
    order: np.ndarray
    distances: np.ndarray
    losses: np.ndarray
    active: np.ndarray


def new_days(returns: np.ndarray, layout: Layout, rows: int) -> Days:
    blocks, width = -(-len(returns) // BLOCK), layout.width
    signed = np.zeros((blocks * BLOCK, len(layout.sign)))
    signed[: len(returns)] = returns * layout.sign
    return Days(
        returns=layout.to_rows(signed),
        sums=layout.to_rows(signed.sum(axis=0)),
        norms=np.sqrt(np.square(signed).sum(axis=1)),
        reference=aligned_zeros(width),
        blocks=aligned_zeros(blocks, width, BLOCK),
        min_margins=np.full(blocks + 1, np.inf),
        known_losses=aligned_zeros(blocks + 1, width),
        reference_returns=np.zeros(len(signed)),
        buckets=np.zeros(len(signed), np.int64),
        ends=np.zeros(BUCKETS, np.int64),
        order=np.zeros(len(signed), np.int64),
        distances=np.zeros(rows),
        losses=aligned_zeros(rows, LANES),
        active=np.zeros(rows + GROUP, np.int64),
    )


@inline_kernel
def _margin(days: Days, day: int) -> float:
    norm = days.norms[day]
    return abs(days.reference_returns[day]) / norm if norm > 0 else np.inf


@inline_kernel
def _sort_by_margin(days: Days) -> None:
    """A counting sort into 16 buckets per power of two. The order affects speed only."""
    days.ends.fill(0)
    for day in range(len(days.order)):
        days.reference_returns[day] = dot(days.returns[day], days.reference)
        octaves = np.log2(_margin(days, day))
        days.buckets[day] = int(min(max(BUCKETS + 16 * octaves, 0.0), BUCKETS - 1.0))
        days.ends[days.buckets[day]] += 1
    for bucket in range(1, BUCKETS):
        days.ends[bucket] += days.ends[bucket - 1]
    for day in range(len(days.order)):
        days.ends[days.buckets[day]] -= 1
        days.order[days.ends[days.buckets[day]]] = day


@kernel
def recentre(days: Days, reference: np.ndarray) -> None:
    copy(reference, days.reference)
    _sort_by_margin(days)
    for block in range(len(days.blocks) - 1, -1, -1):
        known, reach = days.known_losses[block], days.min_margins[block + 1]
        copy(days.known_losses[block + 1], known)
        for slot in range(BLOCK):
            day = days.order[block * BLOCK + slot]
            returns = days.returns[day]
            reach = min(reach, _margin(days, day))
            for i in range(len(returns)):
                days.blocks[block, i, slot] = returns[i]
            if days.reference_returns[day] < 0:
                for i in range(0, len(returns), LANES):
                    store(known, i, load(known, i) + load(returns, i))
        days.min_margins[block] = reach


@inline_kernel
def _add_losses(losses: np.ndarray, early: Lanes, late: Lanes) -> None:
    store(losses, 0, load(losses, 0) + min(early, 0) + min(late, 0))


@inline_kernel
def _visit(days: Days, block: np.ndarray, batch: np.ndarray, first: int, space: Space) -> None:
    """One block's losses for four candidates, with the eight running sums in registers."""
    active = days.active
    p, q, r, s = active[first], active[first + 1], active[first + 2], active[first + 3]
    p0 = p1 = q0 = q1 = r0 = r1 = s0 = s1 = splat(0)
    for leg in range(2):
        start = space.starts[leg]
        for column in range(start, start + space.counts[leg]):
            i = np.uint64(column)  # unsigned, so that no index is tested for wrapping around
            early, late = load(block[i], 0), load(block[i], LANES)
            p0, p1 = p0 + early * batch[p, i], p1 + late * batch[p, i]
            q0, q1 = q0 + early * batch[q, i], q1 + late * batch[q, i]
            r0, r1 = r0 + early * batch[r, i], r1 + late * batch[r, i]
            s0, s1 = s0 + early * batch[s, i], s1 + late * batch[s, i]
    _add_losses(days.losses[p], p0, p1)
    if q != p:
        _add_losses(days.losses[q], q0, q1)
    if r != q:
        _add_losses(days.losses[r], r0, r1)
    if s != r:
        _add_losses(days.losses[s], s0, s1)


@kernel
def _never_falls_short(returns: np.ndarray, candidate: np.ndarray) -> bool:
    """Whether every day is far enough from a shortfall to have none in float64 either."""
    for day in range(len(returns)):
        sums = splat(0)
        for i in range(0, len(candidate), LANES):
            part = load(returns[day], i) * load(candidate, i)
            sums += part - FLOAT32_ERROR * max(part, 0 - part)
        if total(sums) < 0:
            return False
    return True


@inline_kernel
def _cost(days: Days, candidate: np.ndarray, row: int, block: int) -> float:
    """Minus Ω, for a candidate that has visited every block before this one."""
    sums, losses = splat(0), load(days.losses[row], 0)
    for i in range(0, len(candidate), LANES):
        sums += load(candidate, i) * load(days.sums, i)
        losses += load(candidate, i) * load(days.known_losses[block], i)
    gain, shortfall = np.float64(total(sums)), -np.float64(total(losses))
    if shortfall > 0:
        return -1 - gain / shortfall
    return -UNBOUNDED * (2 + gain if _never_falls_short(days.returns, candidate) else 1)


@kernel
def evaluate(days: Days, space: Space, batch: np.ndarray, count: int, costs: np.ndarray) -> int:
    """Write the costs of the batch's first rows. Returns the number of blocks visited."""
    active, visited = days.active, 0
    for row in range(count):
        days.distances[row] = distance(batch[row], days.reference)
        store(days.losses[row], 0, 0)
        active[row] = row
    for block in range(len(days.min_margins)):
        kept = 0
        for k in range(count):
            row = active[k]
            if days.distances[row] >= days.min_margins[block]:
                active[kept] = row
                kept += 1
            else:
                costs[row] = _cost(days, batch[row], row, block)
        count = kept
        if count == 0:
            break
        for k in range(count, count + GROUP - 1):  # repeats fill the last group
            active[k] = active[count - 1]
        for first in range(0, count, GROUP):
            _visit(days, days.blocks[block], batch, first, space)
        visited += count
    return visited
