"""Repair: each candidate is made to meet the rules before it is evaluated.

A candidate keeps its largest positions, within the limits on their number and size, and is then
projected on the other limits. If those stocks allow no portfolio, it is projected again: on every
stock or, where names are limited, on the stocks of its particle's best. If that fails too, it
becomes a copy of that best. So every portfolio that the swarm remembers is feasible.
"""

from typing import NamedTuple

import numpy as np

from steelyard.engine.optimization.polytope import Polytope
from steelyard.plugins._shared.kernel import inline_kernel, kernel
from steelyard.plugins.solvers.swarm.lanes import LANES, if_less, load, store
from steelyard.plugins.solvers.swarm.limits import Limits, new_limits, project_on_limits
from steelyard.plugins.solvers.swarm.space import Layout, Space, aligned_zeros, copy
from steelyard.plugins.solvers.swarm.state import Swarm


class Rules(NamedTuple):
    limits: Limits
    discrete: bool  # whether names must be chosen
    max_names: tuple[int, int]  # per leg
    min_sizes: np.ndarray
    candidate: np.ndarray  # the rest is work space
    floor: np.ndarray
    cap: np.ndarray
    names: np.ndarray


def new_rules(polytope: Polytope, layout: Layout) -> Rules:
    problem = polytope.problem
    long, short = (
        min(leg.max_names, int(leg.budget / size + 1e-9)) if size > 0 else leg.max_names
        for leg, size in zip(polytope.legs, (problem.min_long, problem.min_short), strict=True)
    )
    candidate, floor, cap = aligned_zeros(3, layout.width)
    return Rules(
        limits=new_limits(problem, layout),
        discrete=polytope.discrete,
        max_names=(int(long), int(short)),
        min_sizes=layout.to_rows(polytope.min_sizes),
        candidate=candidate,
        floor=floor,
        cap=cap,
        names=np.zeros(layout.width, np.int64),
    )


@inline_kernel
def _keep_largest(rules: Rules, start: int, stop: int, max_names: int) -> None:
    """Close the leg's positions under half the minimum size, then the smallest ones in excess."""
    sizes, names, count = rules.candidate, rules.names, 0
    for i in range(start, stop):
        keep = sizes[i] > 0.5 * rules.min_sizes[i]
        sizes[i] *= keep
        names[count] = i
        count += keep
    while count > max_names:
        last = 0
        for k in range(1, count):
            if sizes[names[k]] < sizes[names[last]]:
                last = k
        sizes[names[last]] = 0
        count -= 1
        names[last] = names[count]


@inline_kernel
def _project_on_names(rules: Rules, space: Space, named: np.ndarray, row: np.ndarray) -> bool:
    """Project the candidate, holding only the stocks that `named` holds."""
    for i in range(0, len(row), LANES):
        store(rules.floor, i, if_less(0, load(named, i), load(rules.min_sizes, i), 0))
        store(rules.cap, i, if_less(0, load(named, i), load(space.cap, i), 0))
    return project_on_limits(rules.limits, rules.candidate, rules.floor, rules.cap, row)


@kernel
def repair(rules: Rules, swarm: Swarm, count: int) -> None:
    """Repair the batch's first `count` rows in place."""
    space = swarm.space
    for k in range(count):
        row, best = swarm.batch[k], swarm.bests[swarm.owners[k]]
        copy(row, rules.candidate)
        if rules.discrete:
            for leg in range(2):
                _keep_largest(rules, space.starts[leg], space.starts[leg + 1], rules.max_names[leg])
        if _project_on_names(rules, space, rules.candidate, row):
            continue
        if not _project_on_names(rules, space, best if rules.discrete else space.cap, row):
            copy(best, row)
