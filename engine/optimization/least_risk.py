"""Whether any portfolio meets the limits on risk, along with all the others."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from steelyard.engine.optimization.cones import TOLERANCE, ConeModel, onto_rows
from steelyard.engine.optimization.highs import Unsolved
from steelyard.engine.optimization.polytope import ROUNDING, Polytope
from steelyard.engine.optimization.problem_base import SLACK, ProblemBase
from steelyard.engine.optimization.terms import RiskLimit

MAX_NODES = 500  # of the search for names


class SearchEnded(Unsolved):
    """The search for names used all its steps."""


def least_risk(
    polytope: Polytope,
    floors: np.ndarray,
    caps: np.ndarray,
    cost: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
) -> np.ndarray | None:
    """The sizes whose largest ratio of a risk to its limit is smallest, with no limit on names.

    None if the linear limits conflict. Given a cost per piece, it minimises that instead, if the
    limits on risk leave room.
    """
    model = ConeModel(polytope, floors, caps)
    multiple = model.variables(1)
    model.limit_risk(int(multiple[0]))
    if cost is None:
        model.charge(multiple, 1.0)
    else:  # just inside the limits, so that a solver which is held to this cost has some room
        model.charge(model.pieces, cost)
        model.bound(multiple, np.zeros(1), np.full(1, 1 - 1e-4))
    if (found := model.solve(tolerance)) is None:
        return None if cost is None else least_risk(polytope, floors, caps)
    return polytope.sizes(model.cleaned(found.pieces))


def has_easy_portfolio(polytope: Polytope) -> bool:
    """Whether a portfolio near the benchmark meets every limit. If so, no programme is needed."""
    problem = polytope.problem
    if polytope.discrete or not any(limit.relative for limit in problem.risk_limits):
        return False
    box = polytope.box(np.zeros_like(polytope.caps), polytope.caps)
    sizes = polytope.sizes_of(problem.risk(relative=True).reference)
    pieces = onto_rows(polytope, polytope.box(sizes, sizes)[0], box[1] > 0, box, 12)
    values = polytope.rows @ pieces
    # As closely as a programme would, which is more closely than `violations` asks.
    if ((values < polytope.lower - ROUNDING) | (values > polytope.upper + ROUNDING)).any():
        return False
    return not problem.violations(polytope.weights(polytope.sizes(pieces)))


def within_risk_limits(polytope: Polytope, cost: np.ndarray | None) -> np.ndarray | None:
    """Weights that meet every limit, or None if there are none.

    Under limits on names this is a depth-first search, which closes the smallest positions first.

    Raises:
        Unsolved: The search ended with neither a portfolio nor a proof that there is none.
    """
    problem, stack = polytope.problem, [(np.zeros(len(polytope.caps), bool), polytope.caps > 0)]
    if cost is None and not polytope.discrete:
        with suppress(Unsolved):  # most limits leave room, and then a rough answer meets them
            rough = least_risk(polytope, np.zeros(len(polytope.caps)), polytope.caps, None, 0.03)
            if rough is not None and not problem.violations(weights := polytope.weights(rough)):
                return weights
    for _ in range(MAX_NODES):
        if not stack:
            return None
        needed, allowed = stack.pop()
        for leg in polytope.legs:
            if (needed & leg.stocks).sum() >= leg.max_names:
                allowed = allowed & (needed | ~leg.stocks)
        sizes = least_risk(polytope, needed * polytope.min_sizes, allowed * polytope.caps, cost)
        if sizes is None or problem.risk_violations(weights := polytope.weights(sizes)):
            continue
        sizes = polytope.sizes_of(weights)
        wrong = np.flatnonzero(polytope.violators(sizes) & ~needed)
        if not len(wrong):
            if broken := problem.violations(weights):
                raise Unsolved(f"the limits are too tight to judge ({broken[0]})")
            return weights
        order = wrong[np.argsort(sizes[wrong], kind="stable")]
        first = np.arange(len(sizes)) == order[0]
        stack += [(needed | first, allowed), (needed, allowed & ~first)]
        if len(batch := order[: _excess(polytope, sizes) // 4]) > 1:  # a short cut, tried first
            stack.append((needed, allowed & ~np.isin(np.arange(len(sizes)), batch)))
    if not stack:
        return None
    limits = " and ".join(f"{limit.label} within {limit.upper:g}" for limit in problem.risk_limits)
    raise SearchEnded(f"a search of {MAX_NODES} steps found no set of names that keeps {limits}")


def unreachable_risk(problem: ProblemBase) -> str:
    """A limit on risk that the linear limits put out of reach, if there is one."""
    for limit in problem.risk_limits:
        polytope = Polytope(replace(problem, risk_limits=(limit,)))
        with suppress(Unsolved):
            sizes = least_risk(polytope, np.zeros(len(polytope.caps)), polytope.caps)
            risk = problem.risk(limit.relative)
            if sizes is not None and (least := risk.deviation(polytope.net(sizes))) > limit.upper:
                found = (
                    f"{limit.label!r} is at least {least:.4g}, but must be at most {limit.upper:g}"
                )
                return found + _likely_cause(problem, limit)
    return ""


def _likely_cause(problem: ProblemBase, limit: RiskLimit) -> str:
    if limit.relative and problem.net_exposure:
        outside = 1 - problem.risk(relative=True).reference.sum() / problem.net_exposure
        cause = (
            f"; {outside:.1%} of the benchmark is barred by a rule, or is not a candidate under "
            "portfolio.candidates and screening.window"
        )
        return cause if outside >= 0.001 else ""
    fixed = problem.budgets == "exact" and problem.long_budget and problem.short_budget
    return '; with portfolio.budgets = "at_most" the legs could shrink' if fixed else ""


def _excess(polytope: Polytope, sizes: np.ndarray) -> int:
    """About how many positions have to close."""
    held = sizes > 0
    extra = sum(max((held & leg.stocks).sum() - leg.max_names, 0) for leg in polytope.legs)
    return int(max(extra, (held & (sizes < polytope.min_sizes - SLACK)).sum()))
