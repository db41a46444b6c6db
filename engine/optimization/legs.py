"""From classes and rules to the two legs that a solver may fill."""

import math
from dataclasses import dataclass, replace

import numpy as np

from steelyard.engine.optimization.constraint import has_leg
from steelyard.engine.optimization.problem import ZERO, Book, Constraint, Problem
from steelyard.engine.records import LONG, NEUTRAL, SHORT
from steelyard.engine.registry.contracts import frozen

_FILL_TO = 5  # a leg that needs neutral stocks is filled to at least this many names
_ROUNDING = 1e-12  # so that ten caps of 0.03 can hold 0.3


@dataclass(frozen=True, eq=False)
class Legs:
    """The stocks that a solver may hold.

    Attributes:
        problem: The problem, narrowed to the stocks on a side.
        members: Their positions in the view.
        kept: For each, whether it is held but has left its class, so that it may not grow.
        filled: For each, whether it was taken from the neutral class.
    """

    problem: Problem
    members: np.ndarray
    kept: np.ndarray
    filled: np.ndarray


def complete_legs(problem: Problem, ranking: np.ndarray, keep: bool = True) -> Legs:
    """Decide which stocks are on each side, once the rules have run.

    Args:
        problem: The problem of every stock in view.
        ranking: What a long-only book is picked by. NaN for a stock that is not eligible.
        keep: Whether a turnover limit lets holdings stay that have left their class.
    """
    long_cap = _usable(problem.long_cap, problem.min_long)
    short_cap = _usable(problem.short_cap, problem.min_short)
    long_only = problem.long_only or problem.short_budget == 0
    kept = filled = np.zeros(len(problem.side), dtype=bool)
    if problem.candidates == "all":
        side = problem.side
    else:
        held_side = _keepable(problem, long_cap, short_cap * (not long_only)) * keep
        if long_only:
            side = _long_only_pick(problem, ranking, long_cap)
        else:
            # A stock is on one side at most. One that may be kept stays on the side that holds it.
            classes = np.where(held_side * problem.side < 0, NEUTRAL, problem.side)
            side = _fill(classes, problem, held_side, long_cap, short_cap)
            filled = side != classes
        kept = (held_side != NEUTRAL) & (side == NEUTRAL)
        if kept.any():
            side = np.where(kept, held_side, side)
            size = np.where(kept, np.abs(problem.held), np.inf)
            long_cap, short_cap = np.minimum(long_cap, size), np.minimum(short_cap, size)
    budget = 0.0 if long_only else problem.short_budget
    if problem.short_permit is not None and not long_only:
        short_cap = _usable(np.minimum(short_cap, problem.short_permit), problem.min_short)
        shorts = (side == SHORT) | (problem.candidates == "all")
        permitted = float(np.sort(short_cap[shorts])[::-1][: problem.max_short].sum())
        budget = budget if permitted >= budget - _ROUNDING else permitted
    if problem._net_under_ban is not None:  # the rules' limits assume a book no larger than this
        budget = min(budget, abs(problem._net_under_ban))
    whole = _with_budget(replace(problem, side=side), budget, long_cap, short_cap)
    members = np.flatnonzero(whole.upper > whole.lower)
    narrowed = replace(_narrowed(whole, members), outside_class=frozen(kept[members]))
    return Legs(narrowed, members, kept[members], filled[members])


def ban_has_changed(book: Book, problem: Problem) -> bool:
    """Whether the short budget differs from the previous rebalance's."""
    return book.short_budget is not None and abs(book.short_budget - problem.short_budget) >= ZERO


def forced_turnover(book: Book, problem: Problem) -> float:
    """The turnover that brings the legs to their budgets, after a ban, a trigger or a cash flow."""
    if book.first or not (book.restore_to or ban_has_changed(book, problem)):
        return 0.0
    closed, budget = book.weights.index.isin(book.closed), problem.short_budget
    sold, weights = book.weights.to_numpy()[closed], book.weights.to_numpy()[~closed]
    long, short = weights[weights > 0].sum(), -weights[weights < 0].sum()
    excess = np.array([long - problem.net_exposure - budget, short - budget])
    if problem.budgets != "exact":  # a leg may stay as small as it was chosen to be
        lacking = np.subtract(book.restore_to or 0.0, (long, short))
        excess = np.where(excess > 0, excess, lacking.clip(0, -excess))
    return float(np.abs(excess).sum() + np.abs(sold).sum()) / 2


def with_fixed_legs(problem: Problem, weights: np.ndarray) -> Problem:
    """A solver's problem, with the sides and the leg sizes of these feasible weights."""
    unheld = np.where(problem.side == NEUTRAL, LONG, problem.side)
    fixed = replace(
        problem,
        side=np.where(weights == 0, unheld, np.sign(weights)).astype(np.int8),
        short_budget=float(np.abs(weights[weights < 0]).sum()),
        net_exposure=float(weights.sum()),
        budgets="exact",
        candidates="classes",
    )
    return replace(fixed, constraints=tuple(_divided(row, fixed) for row in fixed.constraints))


def _with_budget(
    problem: Problem, budget: float, long_cap: np.ndarray, short_cap: np.ndarray
) -> Problem:
    """The problem with the short budget that the bans leave, and with caps within the budgets."""
    # A ban preserves the net exposure, unless that takes more shorts than it permits.
    net = max(problem.net_exposure, 0.0 - budget)
    problem = replace(problem, short_budget=budget, net_exposure=net, _net_under_ban=None)
    long, side, budgets = problem.long_budget, problem.side, problem.budgets
    if not (long and budget):
        budgets = "exact" if budgets == "at_most" else budgets  # one leg cannot shrink alone
        if problem.candidates == "all":
            side = np.full_like(side, LONG if long else SHORT)
    long_cap, short_cap = np.minimum(long_cap, long), np.minimum(short_cap, budget)
    return replace(problem, side=side, budgets=budgets, long_cap=long_cap, short_cap=short_cap)


def _usable(caps: np.ndarray, smallest: float) -> np.ndarray:
    return np.where(caps >= max(smallest - _ROUNDING, ZERO), np.maximum(caps, smallest), 0.0)


def _keepable(problem: Problem, long_cap: np.ndarray, short_cap: np.ndarray) -> np.ndarray:
    """The side of each holding that a turnover limit lets stay, whatever its class."""
    if problem.max_turnover is None:
        return np.zeros_like(problem.side)
    long = _usable(np.minimum(long_cap, problem.held), problem.min_long) > 0
    short = _usable(np.minimum(short_cap, -problem.held), problem.min_short) > 0
    return long.astype(np.int8) - short.astype(np.int8)


def _best_first(scores: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    places = np.flatnonzero(allowed & ~np.isnan(scores))
    return places[np.argsort(-scores[places], kind="stable")]  # ties go by ticker


def _needed(caps: np.ndarray, budget: float) -> int:
    """How many of these caps, in order, it takes to hold a budget."""
    return int(np.searchsorted(np.cumsum(caps), budget - _ROUNDING)) + 1


def _long_only_pick(problem: Problem, ranking: np.ndarray, caps: np.ndarray) -> np.ndarray:
    """Equation (3.3): the best ⌊n_long / (1 + s)⌋ of all the eligible stocks."""
    side, net = np.zeros_like(problem.side), problem.net_exposure
    if net > 0:
        order, longs = _best_first(ranking, caps > 0), (problem.side == LONG).sum()
        count = math.floor(longs * net / problem.long_budget + 1e-9)  # 33 / 1.1 is 30
        least = 0.0 if problem.budgets == "free" else net
        side[order[: max(count, _needed(caps[order], least))]] = LONG
    return side


def _fill(
    classes: np.ndarray,
    problem: Problem,
    held_side: np.ndarray,
    long_cap: np.ndarray,
    short_cap: np.ndarray,
) -> np.ndarray:
    """Add neutral stocks to a leg that cannot hold its budget: longs first, then shorts."""
    side = classes.copy()

    def candidates(leg: int, caps: np.ndarray) -> np.ndarray:
        free = (side == NEUTRAL) & (problem.side == NEUTRAL) & (held_side != -leg) & (caps > 0)
        return _best_first(leg * problem.scores, free)

    underfilled = []
    least_long, least_short = problem.least_budgets
    for leg, caps, budget in ((LONG, long_cap, least_long), (SHORT, short_cap, least_short)):
        missing = budget - caps[side == leg].sum()
        if missing > _ROUNDING:
            order = candidates(leg, caps)
            side[order[: _needed(caps[order], missing)]] = leg
            underfilled.append((leg, caps))
    # Extra names come last, so that in a small market the longs leave enough for the shorts.
    for leg, caps in underfilled:
        count = int((caps[side == leg] > 0).sum())
        side[candidates(leg, caps)[: max(_FILL_TO - count, 0)]] = leg
    return side


def _divided(row: Constraint, problem: Problem) -> Constraint:
    """An average as a plain sum, if its leg has a fixed size that is not 0.

    This waits for the budgets, which a ban may change after the rule has run.
    """
    long, short = problem.long_budget, problem.short_budget
    if not (row.average and problem.budgets == "exact" and has_leg(row, long, short)):
        return row
    long_part, short_part = frozen(row.long / (long or 1.0)), frozen(row.short / (short or 1.0))
    return replace(row, long=long_part, short=short_part, average=False)


def _narrowed(whole: Problem, members: np.ndarray) -> Problem:
    def narrow(values: np.ndarray) -> np.ndarray:
        return frozen(values[members])

    def narrow_constraint(row: Constraint) -> Constraint:
        caps = whole.long_cap if row.lower > 0 else whole.short_cap
        if row.unless_barred and not caps[row.long != 0].any():
            row = replace(row, lower=-np.inf, upper=np.inf)
        return _divided(replace(row, long=narrow(row.long), short=narrow(row.short)), whole)

    max_turnover = whole.max_turnover
    if max_turnover is not None:
        max_turnover = max_turnover + forced_turnover(whole.book, whole)
    return replace(
        whole,
        tickers=whole.tickers[members],
        returns=narrow(whole.returns.T).T,
        scores=narrow(whole.scores),
        side=narrow(whole.side.astype(np.int8)),
        long_cap=narrow(whole.long_cap),
        short_cap=narrow(whole.short_cap),
        short_permit=None,
        long_only=whole.short_budget == 0,
        constraints=tuple(map(narrow_constraint, whole.constraints)),
        max_turnover=max_turnover,
    )
