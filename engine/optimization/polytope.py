"""A problem's limits as bounds and a few linear rows, which is the form that programmes take.

A *position* is one side of one stock. Each stock has one, in the order of the tickers. In a
two-sided problem each has two: all the longs come first, and then all the shorts. `sizes`, `caps`
and the legs' masks have one entry per position.

The variables are *pieces* of the positions' sizes, so none is negative. A position normally has one
piece. Under a turnover limit it has two: the part of its holding that is kept, and the part that
is added. The limit is then one row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from steelyard.engine.optimization.problem_base import ZERO, ProblemBase
from steelyard.engine.records import LONG, SHORT

ROUNDING = 1e-12


class Leg(NamedTuple):
    stocks: np.ndarray  # a mask of the positions
    budget: float  # its largest size
    max_names: int
    least: float  # its smallest size


class Polytope:
    """lower <= rows @ pieces <= upper, within a `box`. Limits on names are left out.

    The first two rows are the sizes of the long and the short leg.

    Attributes:
        stock: For each position, its stock's place in the problem's tickers.
        sign: For each position, 1 if it is long and -1 if it is short.
        owner: For each piece, its position.
        width: For each piece, its largest size.
        kept: For each piece, whether it is part of the holding. `split` asks for such pieces even
            with no turnover limit.
    """

    def __init__(self, problem: ProblemBase, split: bool = False) -> None:
        self.problem = problem
        self.discrete = bool(problem.needs & {"cardinality", "min_position"})  # mixed-integer
        self.stock, self.sign = np.arange(len(problem.side)), problem.side.astype(float)
        if problem.two_sided:
            self.stock, self.sign = np.tile(self.stock, 2), np.repeat([1.0, -1.0], len(self.stock))
        long, short = self.sign == LONG, self.sign == SHORT
        least_long, least_short = problem.least_budgets
        self.legs = (
            _leg(long, problem.long_budget, problem.max_long, least_long),
            _leg(short, problem.short_budget, problem.max_short, least_short),
        )
        self.min_sizes = np.where(long, problem.min_long, problem.min_short).astype(float)
        budgets = np.where(long, problem.long_budget, problem.short_budget)
        caps = np.where(long, problem.upper[self.stock], -problem.lower[self.stock])
        caps = np.minimum(caps, budgets)
        self.caps = np.where(caps < np.maximum(self.min_sizes - ROUNDING, ZERO), 0.0, caps)
        for leg in self.legs:
            # Exclude a stock if no allowed set of names that includes it can hold the budget.
            others = np.sort(self.caps[leg.stocks])[::-1][: max(leg.max_names - 1, 0)].sum()
            self.caps[leg.stocks & (self.caps + others < leg.least - ZERO)] = 0.0
        self.min_sizes = np.minimum(self.min_sizes, self.caps)
        self._cut_into_pieces(split or problem.max_turnover is not None)
        self.rows, self.lower, self.upper = _scaled(*map(np.array, zip(*self._rows(), strict=True)))

    def box(self, floors: np.ndarray, caps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pieces' lower and upper bounds, given those of the positions' sizes."""
        return (
            np.clip(floors[self.owner] - self._start, 0.0, self.width),
            np.clip(caps[self.owner] - self._start, 0.0, self.width),
        )

    def by_piece(self, values: np.ndarray) -> np.ndarray:
        """Convert coefficients of the signed weights, on the last axis, to those of the pieces."""
        pieces = values[..., self.stock[self.owner]]
        pieces *= self.sign[self.owner]
        return pieces

    def sizes(self, pieces: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, pieces, len(self.caps))

    def sizes_of(self, weights: np.ndarray) -> np.ndarray:
        """The positions' sizes in signed weights."""
        return np.asarray(np.maximum(self.sign * weights[self.stock], 0.0))

    def net(self, sizes: np.ndarray) -> np.ndarray:
        """The signed weights of the positions' sizes. Two sides of one stock cancel."""
        return np.bincount(self.stock, self.sign * sizes, len(self.problem.side))

    def weights(self, sizes: np.ndarray) -> np.ndarray:
        """Signed weights from a programme's answer, with its rounding errors removed."""
        if self.problem.two_sided:
            sizes = self.sizes_of(self.net(sizes))
        sizes = np.where(sizes < ZERO, 0.0, np.minimum(sizes, self.caps))
        totals = [min(max(sizes[leg.stocks].sum(), leg.least), leg.budget) for leg in self.legs]
        if self.problem.budgets == "at_most":
            matched = min(total - leg.least for total, leg in zip(totals, self.legs, strict=True))
            totals = [leg.least + matched for leg in self.legs]
        for leg, total in zip(self.legs, totals, strict=True):
            held = leg.stocks & (sizes > 0)
            missing = total - sizes[held].sum()
            limit = self.caps if missing > 0 else np.maximum(self.min_sizes, ZERO)
            room = np.maximum(np.sign(missing) * (limit - sizes)[held], 0.0)
            # Positions at a cap or a minimum stay exactly there.
            room[(sizes == self.caps)[held] | (sizes == self.min_sizes)[held]] *= ROUNDING
            if room.sum() > 0:
                sizes[held] += missing * room / room.sum()
        return self.net(np.minimum(sizes, self.caps))

    def violators(self, sizes: np.ndarray) -> np.ndarray:
        """A mask of the positions that are too small, or in a leg that has too many."""
        held = sizes >= ZERO
        wrong = sizes < self.min_sizes - ZERO / 10
        for leg in self.legs:
            if (held & leg.stocks).sum() > leg.max_names:
                wrong |= leg.stocks
        return np.asarray(held & wrong)

    def _cut_into_pieces(self, split: bool) -> None:
        problem, count = self.problem, len(self.caps)
        held = self.sizes_of(problem.held) if split else np.zeros(count)
        kept = np.clip(held, 0.0, self.caps)
        widths = np.concatenate([kept, self.caps - kept])
        used = np.flatnonzero(widths > 0)
        self.owner, self.width, self.kept = used % count, widths[used], used < count
        self._start = np.where(self.kept, 0.0, kept[self.owner])

    def _rows(self) -> Iterator[tuple[np.ndarray, float, float]]:
        problem = self.problem
        for leg in self.legs:
            yield leg.stocks[self.owner] * 1.0, leg.least or (leg.budget and -np.inf), leg.budget
        if problem.budgets == "at_most":
            yield self.sign[self.owner], problem.net_exposure, problem.net_exposure
        for leg in self.legs:
            # A position at x% of its cap uses at least x% of one allowed name. If all the caps are
            # equal, an exact budget's row already implies this.
            caps = self.caps[leg.stocks & (self.caps > 0)]
            if len(caps) > leg.max_names and (caps.min() < caps.max() or leg.least < leg.budget):
                usable = np.maximum(self.caps[self.owner], caps.max() / 100)
                row = leg.stocks[self.owner] * caps.max() / usable
                yield row, -np.inf, leg.max_names * caps.max()
        long, short, lower, upper = problem.linear_by_leg
        matrix = np.where(self.sign == SHORT, short[:, self.stock], long[:, self.stock])
        yield from zip(matrix[:, self.owner], lower, upper, strict=True)
        if problem.max_turnover is None:
            return
        closing_all = problem.turnover(np.zeros(len(problem.side)))
        if problem.budgets == "exact":  # the gross weight is fixed, so only what is kept matters
            gross = problem.long_budget + problem.short_budget
            yield self.kept * 1.0, closing_all + gross / 2 - problem.max_turnover, np.inf
        else:
            yield self.kept - 0.5, closing_all - problem.max_turnover, np.inf


def _leg(stocks: np.ndarray, budget: float, limit: int | None, least: float) -> Leg:
    count = int(stocks.sum())
    return Leg(stocks, budget, count if limit is None else min(limit, count), least)


def _scaled(
    rows: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Scale each row to a largest entry of 1, so that one tolerance suits every unit."""
    scale = np.abs(rows).max(axis=1, initial=0.0)
    scale[scale == 0] = 1.0
    lower, upper = lower / scale, upper / scale
    # In large units, rounding alone would break a limit that is met exactly.
    margin = np.where((scale > 1e3) & (upper > lower + 4 * ROUNDING), ROUNDING, 0.0)
    return rows / scale[:, None], lower + margin, upper - margin
