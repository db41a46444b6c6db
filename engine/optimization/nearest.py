"""The portfolio within the limits that is nearest to a given one."""

from contextlib import suppress

import numpy as np

from steelyard.engine.optimization.cones import ConeModel
from steelyard.engine.optimization.highs import Unsolved, minimise
from steelyard.engine.optimization.least_risk import within_risk_limits
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem_base import ProblemBase

_REACH = 100  # `snap` moves a weight by at most this many tolerances


def snap(problem: ProblemBase, weights: np.ndarray, tolerance: float) -> np.ndarray:
    """See `Problem.snap`."""
    polytope = Polytope(problem)
    sizes = polytope.sizes_of(weights)
    sizes = np.where(sizes > polytope.caps - tolerance, polytope.caps, sizes) * (sizes >= tolerance)
    snapped: np.ndarray | None = polytope.weights(sizes)
    # A tiny weight that a limit needs is not a rounding error, so the last attempt may keep it.
    for names in (sizes > 0, polytope.sizes_of(weights) > 0):
        if (snapped is None or problem.violations(snapped)) and len(polytope.owner):
            with suppress(Unsolved):
                snapped = least_change(polytope, sizes, names)
    if snapped is None or np.abs(snapped - weights).max(initial=0.0) > _REACH * tolerance:
        return weights
    return snapped


def nearest(polytope: Polytope, target: np.ndarray) -> np.ndarray:
    """The weights within the convex limits that have the least squared distance to `target`.

    Raises:
        Unsolved: The programme failed.
    """
    if polytope.problem.risk_limits:
        return _nearest_within_risk(polytope, target)
    signed = polytope.by_piece(np.eye(len(target)))
    box = polytope.box(np.zeros_like(polytope.caps), polytope.caps)
    # HiGHS's active-set method sometimes cycles, but seldom under two different regularisations.
    for ridge in (0.0, 1e-10, 1e-7):
        with suppress(Unsolved):
            found = minimise(
                -target @ signed,
                box,
                polytope.rows,
                (polytope.lower, polytope.upper),
                hessian=signed.T @ signed,
                qp_regularization_value=ridge,
                qp_iteration_limit=1000 + 20 * signed.shape[1],
            )
            if found is not None:
                return snap(polytope.problem, polytope.net(polytope.sizes(found.values)), 1e-7)
    raise Unsolved("HiGHS could not find the nearest portfolio within the limits")


def _nearest_within_risk(polytope: Polytope, target: np.ndarray) -> np.ndarray:
    model = ConeModel(polytope, np.zeros_like(polytope.caps), polytope.caps)
    model.limit_risk()
    model.charge(model.weights, -2 * len(target) * target, len(target))
    with suppress(Unsolved):
        if found := model.solve():
            return polytope.weights(polytope.sizes(model.cleaned(found.pieces)))
    if (weights := within_risk_limits(polytope, None)) is None:  # the limits leave almost no room
        raise Unsolved("Clarabel could not find the nearest portfolio within the limits")
    return weights


def least_change(polytope: Polytope, sizes: np.ndarray, names: np.ndarray) -> np.ndarray | None:
    """The feasible weights on these names with the smallest total change from these sizes."""
    floors, caps = polytope.box(names * polytope.min_sizes, names * polytope.caps)
    start = np.clip(polytope.box(sizes, sizes)[0], floors, caps)
    room, values = np.concatenate([caps - start, start - floors]), polytope.rows @ start
    moves = minimise(
        np.ones(len(room)),
        (np.zeros(len(room)), room),
        np.hstack([polytope.rows, -polytope.rows]),
        (polytope.lower - values, polytope.upper - values),
    )
    if moves is None:
        return None
    up, down = np.split(moves.values, 2)
    weights = polytope.weights(polytope.sizes(start + up - down))
    return None if polytope.problem.violations(weights) else weights
