"""The local solver's whole search: its starts, its names, and its answer."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from steelyard.engine.optimization.feasibility import feasible_point
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.optimization.problem_base import ProblemBase
from steelyard.engine.records import Solution
from steelyard.errors import ConflictError, PluginError
from steelyard.plugins.solvers.batches import name_of
from steelyard.plugins.solvers.convex.programme import Point, Programme
from steelyard.plugins.solvers.exact import names
from steelyard.plugins.solvers.local.descent import descend
from steelyard.plugins.solvers.local.loss import Loss
from steelyard.plugins.solvers.local.region import Region

DRAWS = 100  # the most random portfolios that are tried, to find starts with a finite value
SAME = 1e-3  # two descents agree if their losses differ by this share of what they gained


class Descents(Programme):
    """Lets the exact solver's search for names work with descents in place of programmes."""

    max_swaps = 40

    def __init__(self, polytope: Polytope, loss: Loss, rounds: int) -> None:
        super().__init__(polytope, None)
        self._loss, self._rounds = loss, rounds

    def solve(self, floors: np.ndarray, caps: np.ndarray, near: Point | None) -> Point | None:
        region = Region(self.polytope, floors, caps)
        if near is None or (sizes := region.nearest(near.sizes)) is None:
            return None
        point = descend(region, self._loss, sizes, self._rounds)[0]
        return point if point.loss < np.inf else None


def search(
    problem: Problem, objective: Any, rng: np.random.Generator, starts: int, rounds: int
) -> Solution:
    problem = replace(problem)  # with nothing cached, so that it shows what the objective reads
    loss, polytope = Loss(objective, problem), Polytope(problem)
    tilt = np.linspace(0.1, 1, len(problem.side))
    equal, *tilted = (_in_proportion(polytope, tilt**power) for power in (0, 1, -1))
    loss.calibrate(np.array([equal, *tilted]))
    if "held" in vars(problem):  # the objective reads the holdings, so it may have kinks at them
        polytope = Polytope(problem, split=True)
    region = Region(polytope, np.zeros_like(polytope.caps), polytope.caps)
    best, finished = None, True
    for sizes, value in islice(_starts(region, loss, equal, rng), starts):
        point, ended = descend(region, loss, sizes, rounds)
        agree = best and abs(point.loss - best.loss) <= SAME * min(
            value - best.loss, abs(best.loss)
        )
        if best is None or names.is_better(point, best):
            best, finished = point, ended
        if agree or best.loss == -np.inf:
            break
    if best is not None and polytope.violators(best.sizes).any():
        best = names.search(Descents(polytope, loss, rounds), best, None)
    weights, note = _answer(problem, loss, None if best is None else polytope.net(best.sizes))
    loss.values.check(weights)
    if not (finished or note):
        note = "The local search was still improving when it ended. Raise solver.rounds"
    return Solution(weights, note=note, details={"evaluations": loss.evaluations})


def _in_proportion(polytope: Polytope, shares: np.ndarray) -> np.ndarray:
    """Weights that split each leg's budget among the stocks of its class, whatever the limits."""
    problem, weights = polytope.problem, np.zeros(len(shares))
    side = problem.side if problem.outside_class is None else problem.side * ~problem.outside_class
    for sign, budget in ((1, problem.long_budget), (-1, problem.short_budget)):
        leg = side == sign
        weights[leg] = sign * budget * shares[leg] / shares[leg].sum()
    return weights


def _starts(
    region: Region, loss: Loss, equal: np.ndarray, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, float]]:
    """Sizes within the region, with their losses: near equal weights, and then at random."""
    polytope, wanted = region.polytope, equal
    for _ in range(DRAWS):
        sizes = region.nearest(polytope.sizes_of(wanted))
        if sizes is None:
            sizes = polytope.sizes_of(_any_weights(polytope.problem))
        if (value := loss(polytope.net(sizes))) < np.inf:
            yield sizes, value
        wanted = _in_proportion(polytope, rng.exponential(size=len(equal)) ** rng.uniform(1, 5))


def _answer(problem: Problem, loss: Loss, weights: np.ndarray | None) -> tuple[np.ndarray, str]:
    if weights is not None and not problem.violations(weights):
        return weights, ""
    if loss(weights := _any_weights(problem)) == np.inf:
        raise PluginError(
            f"{name_of(loss.values.objective)} was NaN or infinitely bad for every portfolio that "
            "was tried within the limits. It must give numbers that rank them."
        )
    return weights, "The local search could not meet the limits, so these weights are not optimised"


def _any_weights(problem: ProblemBase) -> np.ndarray:
    if (weights := feasible_point(problem)) is None:
        raise ConflictError("no portfolio meets this problem's limits. Loosen one of them.")
    return weights
