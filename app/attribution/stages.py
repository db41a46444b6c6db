"""The attribution by stage: a chain of portfolios from the benchmark to the book.

Each stage earns the difference between its portfolio's return and that of the one before.
"""

import numpy as np

from steelyard.attribution.timeline import Sources, Timeline, quotient
from steelyard.runs.decisions import planned


def by_stage(timeline: Timeline) -> Sources:
    run = timeline.run
    days, scheduled = timeline.rows(run.rebalances), planned(run.rebalances)
    inside = days < len(timeline.days)
    plan = _Decisions(timeline, days[inside & scheduled])
    if run.screening.empty:  # a replay
        chain = {"targets": plan.bought_and_held(plan.targets)}
    else:
        chain = _screening_chain(timeline, plan)
        chain["optimiser"] = plan.bought_and_held(plan.targets)
    if not scheduled.all():
        every = _Decisions(timeline, days[inside])
        chain["triggers"] = every.bought_and_held(every.targets)
    chain["execution"] = timeline.earned.sum(axis=1)
    steps = np.diff([timeline.net * timeline.benchmark, *chain.values()], axis=0)
    return dict(zip(chain, steps, strict=True)) | {
        "costs": timeline.costs,
        "cash": timeline.interest,
    }


class _Decisions:
    """Some decisions' days. Arrays of weights have one row for each, and one column per stock."""

    def __init__(self, timeline: Timeline, days: np.ndarray) -> None:
        self._timeline, self.days, weights = timeline, days, timeline.run.weights
        self.targets = timeline.spread(weights, weights["weight"].to_numpy(float), days)
        self._in_force = self.in_force(timeline.cuts[:-1])
        prices = timeline.prices
        bought = prices[timeline.cuts.searchsorted(days)[self._in_force]]
        self._gains = [quotient(ends, bought, 1.0) - 1 for ends in (prices[:-1], prices[1:])]

    def in_force(self, closes: np.ndarray) -> np.ndarray:
        return np.asarray(np.maximum(self.days.searchsorted(closes, side="right") - 1, 0))

    def bought_and_held(self, weights: np.ndarray) -> np.ndarray:
        """The monthly returns of these weights, bought at each decision's close at no cost."""
        held, timeline = weights[self._in_force], self._timeline
        start, end = (1 + np.einsum("ij,ij->i", held, gains) for gains in self._gains)
        return timeline.compounded(quotient(end, start, 1.0) - 1, timeline.cuts[1:])


def _screening_chain(timeline: Timeline, decisions: _Decisions) -> Sources:
    screening = timeline.run.screening
    classes = screening["class"]
    codes = (classes != "excluded") + 1.0 * (classes == "long") + 2.0 * (classes == "short")
    classed = timeline.spread(screening, codes.to_numpy(float), decisions.days)
    equal = _equal(classed > 0, 0.0)
    # The legs have the targets' sizes, so that the next stage only chooses weights within them.
    long, short = (np.maximum(side * decisions.targets, 0).sum(axis=1)[:, None] for side in (1, -1))
    picked = long * _equal(classed == 2, equal) - short * _equal(classed == 3, equal)
    chain = {"eligible": timeline.net * decisions.bought_and_held(equal)}
    if timeline.has_members:
        # It is reweighted daily as the benchmark is, so that it differs only by who is eligible.
        eligible = classed > 0
        weight, gain = timeline.members(
            lambda days, own: np.einsum("ij,ij->i", eligible[decisions.in_force(days - 1)], own)
        )
        weighted = timeline.compounded(quotient(gain, weight, timeline.benchmark_days))
        chain = {"eligible": timeline.net * weighted, "equal_weighting": chain["eligible"]}
    return chain | {"screen": decisions.bought_and_held(picked)}


def _equal(members: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
    return quotient(members * 1.0, members.sum(axis=1, keepdims=True), otherwise)
