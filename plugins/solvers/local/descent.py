"""One descent to a local optimum, in rounds of SLSQP on the pieces that are most worth moving.

An SLSQP step costs the cube of its variables, and a gradient one evaluation per variable. Most
stocks end at a bound, so a round leaves out those that have no reason to move.
"""

import numpy as np

from steelyard.plugins.solvers.convex.programme import Point
from steelyard.plugins.solvers.local.loss import Loss
from steelyard.plugins.solvers.local.region import Region
from steelyard.plugins.solvers.local.round import Round

# The most pieces that move in a round. It grows, for an optimum that holds hundreds of stocks.
BLOCK, GROWTH, LARGEST_BLOCK = 130, 40, 500
ITERATIONS, FIRST_ITERATIONS = 40, 8  # per round. The first mainly finds the stocks to leave out
# A round that gains less than this share of the loss has stalled.
TOLERANCE, ROUGH_TOLERANCE = 1e-6, 1e-4
# The steps of the finite differences. A descent that stalls with slope left has met a kink, or
# noise in the values. The loss is then rough, and the descent takes each step in turn.
STEPS = (1e-7, 1e-4, 3e-3)


def descend(region: Region, loss: Loss, sizes: np.ndarray, rounds: int) -> tuple[Point, bool]:
    """The best portfolio found from sizes in the region, and whether the rounds were enough.

    It is never worse than the start.
    """
    polytope = region.polytope
    value, reduced_costs = loss(polytope.net(sizes)), np.zeros(len(sizes))
    stalls = in_a_row = 0
    steepest = 0.0
    for number in range(rounds):
        if not np.isfinite(value) or in_a_row == len(STEPS):
            break
        step = STEPS[stalls % len(STEPS)]
        this = Round(region, loss, sizes, value, step, rough=step > STEPS[0])
        reduced_costs, steepest = this.by_position(), max(steepest, this.promise)
        tolerance = ROUGH_TOLERANCE if stalls else TOLERANCE
        enough = tolerance * min(abs(value), steepest) + 1e-12 * steepest
        if not stalls and this.precise and this.promise <= 100 * enough:
            break
        before, most = value, min(BLOCK + GROWTH * number, LARGEST_BLOCK)
        found = this.run(most, ITERATIONS if number else FIRST_ITERATIONS, enough)
        if found is not None and (new := loss(polytope.net(found))) < value:
            sizes, value = found, new
        stalled = before - value <= enough
        stalls, in_a_row = stalls + stalled, (in_a_row + 1) * stalled
    else:
        return Point(sizes, value, reduced_costs), in_a_row > 0 or not np.isfinite(value)
    return Point(sizes, value, reduced_costs), True
