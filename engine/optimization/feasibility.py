"""Decides whether any portfolio meets a problem's limits. Only this may declare a conflict."""

from typing import Any

import numpy as np

from steelyard.engine.optimization.highs import Unsolved, minimise
from steelyard.engine.optimization.least_risk import (
    SearchEnded,
    has_easy_portfolio,
    within_risk_limits,
)
from steelyard.engine.optimization.polytope import Polytope
from steelyard.engine.optimization.problem_base import ProblemBase
from steelyard.errors import SteelyardError


class Undecided(SteelyardError):
    """There is neither a portfolio nor a proof of a conflict."""


def is_feasible(problem: ProblemBase) -> bool:
    """Whether any weights meet every limit."""
    easy = bool(problem.risk_limits) and has_easy_portfolio(Polytope(problem))
    return easy or feasible_point(problem) is not None


def feasible_point(problem: ProblemBase, avoid: np.ndarray | None = None) -> np.ndarray | None:
    """Weights that meet every limit, or None if there are none. The objective is not used.

    They hold as little as they can of the stocks in the mask `avoid`.
    """
    try:
        return _any_point(Polytope(problem), avoid)
    except Unsolved as reason:
        # This is not a proven conflict, so it must not relax a rule or hold the book.
        remedy = (
            "Allow more names or smaller positions, or raise the limit on risk. Only a proven "
            "conflict lifts a rule or holds the book."
            if isinstance(reason, SearchEnded)
            else "Loosen any limit that leaves almost no room, and look for extreme values in the "
            "attributes that the rules use."
        )
        raise Undecided(
            f"On {problem.date:%Y-%m-%d} Steelyard could not tell whether any portfolio meets the "
            f"rules: {reason}. {remedy}"
        ) from None


def least_weight(problem: ProblemBase, stocks: np.ndarray) -> float:
    """The smallest gross weight that a feasible problem can hold in the mask `stocks`."""
    weights = feasible_point(problem, avoid=stocks)
    assert weights is not None
    return float(np.abs(weights[stocks]).sum())


def _any_point(polytope: Polytope, avoid: np.ndarray | None) -> np.ndarray | None:
    if not len(polytope.owner):
        cash = np.zeros(len(polytope.problem.side))
        return None if polytope.problem.violations(cash) else cash
    cost = np.zeros(len(polytope.owner)) if avoid is None else abs(polytope.by_piece(1.0 * avoid))
    pieces = minimise_linear(polytope, cost, np.zeros_like(polytope.caps), polytope.caps)
    if pieces is None:
        return None
    weights = polytope.weights(polytope.sizes(pieces))
    if polytope.problem.risk_limits and polytope.problem.violations(weights):
        if polytope.discrete and minimise_discrete(polytope, np.zeros(len(cost))) is None:
            return None
        return within_risk_limits(polytope, None if avoid is None else cost)
    if not polytope.discrete or not polytope.problem.violations(weights):
        return weights
    sizes = minimise_discrete(polytope, cost)
    return None if sizes is None else polytope.weights(sizes)


def minimise_linear(
    polytope: Polytope, cost: np.ndarray, floors: np.ndarray, caps: np.ndarray
) -> np.ndarray | None:
    """The pieces that minimise a linear cost, under the linear limits alone."""
    box, limits = polytope.box(floors, caps), (polytope.lower, polytope.upper)
    found = minimise(cost, box, polytope.rows, limits)
    return None if found is None else found.values


def minimise_discrete(polytope: Polytope, cost: np.ndarray, **options: Any) -> np.ndarray | None:
    """The sizes that minimise a linear cost under every limit. `options` are passed to HiGHS."""
    pieces, stocks = len(polytope.owner), len(polytope.caps)
    owns = polytope.owner == np.arange(stocks)[:, None]
    sized = np.flatnonzero(polytope.min_sizes)
    # Each stock has a binary switch. Each piece's variable is a share of its width, or else a
    # narrow piece could be held within the tolerance while its switch is off.
    blocks: list[tuple[Any, ...]] = [  # pieces, switches, lower end, upper end
        (polytope.rows * polytope.width, 0.0, polytope.lower, polytope.upper),
        (np.eye(pieces), -1.0 * owns.T, -np.inf, 0.0),
        (owns[sized] * polytope.width, -np.diag(polytope.min_sizes)[sized], 0.0, np.inf),
        *((np.zeros((1, pieces)), leg.stocks, -np.inf, leg.max_names) for leg in polytope.legs),
    ]
    matrix = np.block([[b[0], np.broadcast_to(b[1], (len(b[0]), stocks))] for b in blocks])
    lower, upper = (
        np.concatenate([np.broadcast_to(b[end], len(b[0])) for b in blocks]) for end in (2, 3)
    )
    found = minimise(
        np.concatenate([cost * polytope.width, np.zeros(stocks)]),
        (np.zeros(pieces + stocks), np.concatenate([np.ones(pieces), polytope.caps > 0])),
        matrix,
        (lower, upper),
        integer=np.arange(pieces + stocks) >= pieces,
        **options,
    )
    if found is None:
        return None
    names = found.values[pieces:] > 0.5
    exact = minimise_linear(polytope, cost, names * polytope.min_sizes, names * polytope.caps)
    if exact is None:  # the limits are met only within the first programme's looser tolerance
        return np.where(names, polytope.sizes(found.values[:pieces] * polytope.width), 0.0)
    return polytope.sizes(exact)
