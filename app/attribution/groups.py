"""The attribution by sector or country, after Brinson and Fachler.

The interaction is part of selection, so nothing is divided by the book's weight in a group. In a
long–short book that weight may be zero.
"""

from typing import NamedTuple

import numpy as np

from steelyard.attribution.timeline import Sources, Timeline, quotient

_OWN_SOURCES = ("cash", "costs", "residual")


class Brinson(NamedTuple):
    sources: Sources
    allocation: Sources  # each group's part of its contribution. The rest is selection


def by_group(timeline: Timeline, column: str) -> Brinson:
    """`column` is "sector" or "country". There are no sources if no stock has one."""
    labels = [*timeline.market.assets(0)[column].tolist(), ""]
    if not any(labels):
        return Brinson({}, {})
    renamed = {"": "unknown"} | {own: f"{own} ({column})" for own in _OWN_SOURCES}
    names, codes = np.unique([renamed.get(label, label) for label in labels], return_inverse=True)
    names = names.astype(object)
    groups, ends = [np.flatnonzero(codes == code) for code in range(len(names))], timeline.cuts[1:]

    def grouped(by_stock: np.ndarray) -> np.ndarray:
        # Not a matrix product, whose last digits would depend on the number of threads.
        return np.array([by_stock.T[stocks].sum(axis=0) for stocks in groups]).T

    held, earned = grouped(timeline.held), grouped(timeline.earned)
    # What the book's positions would have earned at the benchmark's return.
    at_benchmark = timeline.over_spans(timeline.benchmark_days)[:, None]
    neutral = timeline.total(held * at_benchmark, ends)
    contributions, allocation, used = earned - neutral, None, held.any(axis=0) | earned.any(axis=0)
    if timeline.has_members:
        weights, gains = timeline.members(lambda _, own: grouped(own))
        returns = timeline.over_spans(quotient(gains, weights, timeline.benchmark_days[:, None]))
        own = timeline.net[:, None] * timeline.total(gains * timeline.benchmark_growth[:, None])
        start = weights[timeline.cuts[:-1] + 1] * timeline.span_net[:, None]
        lead = own - timeline.total(start * at_benchmark, ends)  # of the benchmark's own groups
        allocation = timeline.total(held * returns, ends) - neutral - lead
        contributions, used = contributions - lead, used | weights.any(axis=0)
    cash = neutral.sum(axis=1) - timeline.net * timeline.benchmark + timeline.interest
    sources = dict(zip(names[used], contributions.T[used], strict=True))
    return Brinson(
        sources | {"cash": cash, "costs": timeline.costs},
        {} if allocation is None else dict(zip(names[used], allocation.T[used], strict=True)),
    )
