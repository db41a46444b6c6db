"""Exact percentiles of a history that grows by one matrix per date."""

import math
import operator
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from steelyard.engine.records import DecisionMatrix

# One or two blocks of the latest dates stay unsorted, since threads take dates out of order.
_BLOCK = 24


class _Sorted(NamedTuple):
    sources: Sequence[np.ndarray]
    values: np.ndarray  # one row per criterion


# By a history's first matrix, so that each ends with its run.
_older: WeakKeyDictionary[DecisionMatrix, _Sorted] = WeakKeyDictionary()


def hazen_percentiles(stack: Sequence[DecisionMatrix], percentiles: Sequence[float]) -> np.ndarray:
    """The percentiles of each criterion over all the matrices, with one row per percentile.

    The older dates are kept sorted. Reading them all on every date would make a daily schedule's
    time grow with the square of its length.
    """
    sources = [matrix.values for matrix in stack]
    older = _sorted_start(stack[0], sources)
    newer = _by_criterion(sources[len(older.sources) :], len(older.values))
    count, found = older.values.shape[1] + newer.shape[1], []
    for percentile in percentiles:
        position = min(max(percentile * count / 100 - 0.5, 0), count - 1)
        # The newer values can move a rank by at most their number.
        skipped = max(int(position) - newer.shape[1], 0)
        sample = np.hstack([older.values[:, skipped : math.ceil(position) + 1], newer])
        # NumPy vectorises a partition at one index, but not at several, as `np.percentile` needs.
        sample.partition(int(position) - skipped)
        below = sample[:, int(position) - skipped]
        above = sample[:, math.ceil(position) - skipped :].min(axis=1)
        found.append(below + (above - below) * (position % 1))
    return np.array(found)


def _sorted_start(first: DecisionMatrix, sources: list[np.ndarray]) -> _Sorted:
    empty = _Sorted([], np.empty((first.values.shape[1], 0)))
    kept = _older.get(first, empty)
    if len(kept.sources) >= len(sources) or not all(map(operator.is_, kept.sources, sources)):
        kept = empty
    if len(sources) - len(kept.sources) >= 2 * _BLOCK:
        added = np.sort(_by_criterion(sources[len(kept.sources) : -_BLOCK], len(kept.values)))
        merged = np.sort(np.hstack([kept.values, added]), kind="stable")  # it merges the two runs
        kept = _older[first] = _Sorted(sources[:-_BLOCK], merged)
    return kept


def _by_criterion(matrices: Sequence[np.ndarray], criteria: int) -> np.ndarray:
    joined = np.empty((criteria, sum(map(len, matrices))))
    np.concatenate(matrices, out=joined.T)
    return joined
