"""A problem's fields, what follows from them, and the check of weights against its limits."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from steelyard.engine.data.tickers import positions_in
from steelyard.engine.optimization.book import Book, BookNeeded
from steelyard.engine.optimization.constraint import Constraint, has_leg, linear_rows, value_of
from steelyard.engine.optimization.outlook import Outlook
from steelyard.engine.optimization.terms import PortfolioCosts, PortfolioRisk, RiskLimit
from steelyard.engine.records import LONG, SHORT
from steelyard.engine.registry.contracts import frozen
from steelyard.errors import ConfigError, checks_arguments

ZERO = 1e-9  # a smaller weight counts as zero. Also the tolerance of bounds and budgets
SLACK = 1e-7  # the tolerance of the other limits


@dataclass(frozen=True, eq=False)
class ProblemBase:
    """The part of a `Problem` that is only read, which is all that the programmes need.

    `Problem` documents the fields.
    """

    date: pd.Timestamp
    tickers: pd.Index
    returns: np.ndarray
    benchmark_returns: np.ndarray
    scores: np.ndarray
    side: np.ndarray
    short_budget: float
    long_cap: np.ndarray
    short_cap: np.ndarray
    short_permit: np.ndarray | None = None
    long_only: bool = False
    constraints: tuple[Constraint, ...] = ()
    max_turnover: float | None = None
    max_long: int | None = None
    max_short: int | None = None
    min_long: float = 0.0
    min_short: float = 0.0
    net_exposure: float = 1.0
    budgets: Literal["exact", "at_most", "free"] = "exact"
    candidates: Literal["classes", "all"] = "classes"
    exits_first: bool = False
    outside_class: np.ndarray | None = None
    _book: Book | None = None
    risk_limits: tuple[RiskLimit, ...] = ()
    _outlook: Outlook | None = None
    _net_under_ban: float | None = None  # for rules, where a ban shrinks a net short book

    @property
    def book(self) -> Book:
        """The account before trading. Reading it makes the dates run one after another."""
        if self._book is None:
            raise BookNeeded
        return self._book

    @cached_property
    def held(self) -> np.ndarray:
        """The book's weights for these tickers, with 0 for a stock that is not held."""
        weights = self.book.weights
        rows = positions_in(weights.index, self.tickers)
        return frozen(np.append(weights.to_numpy(float), 0.0)[rows])

    def benchmark_multiple(self) -> float:
        """The multiple of the benchmark that a relative limit compares the book with.

        Returns:
            The net exposure. Where a ban shrinks a net short book, it is what the ban leaves.

        Raises:
            ConfigError: The budgets are "free", so the net exposure is not known in advance.
        """
        if self.budgets == "free":
            raise ConfigError(
                "a limit relative to the benchmark needs a fixed net exposure, and "
                'portfolio.budgets is "free". Set it to "exact" or "at_most", or drop the limit.'
            )
        return self.net_exposure if self._net_under_ban is None else self._net_under_ban

    # For objectives.

    def risk(self, relative: bool = False) -> PortfolioRisk:
        """The risk model's forecast for weights in these stocks.

        Args:
            relative: Whether to forecast the risk of the active return.

        Returns:
            An object whose `deviation(weights)` is the standard deviation per year.
        """
        return self._active_risk if relative else self._total_risk

    @property
    def period(self) -> float:
        """The length of a schedule period, in years."""
        return self._ahead.period

    @property
    def standard_scores(self) -> np.ndarray:
        """`scores`, standardised over all the eligible stocks. A stock with no score has 0."""
        return self._ahead.standardised(self.scores)

    @cached_property
    def costs(self) -> PortfolioCosts | None:
        """The strategy's convex costs over one period, or None if it has no costs."""
        if not self._ahead.costs:
            return None
        may_borrow = self.budgets == "free" and self.long_budget > 1
        return PortfolioCosts(self._ahead.rates(self.tickers, self.book.nav, may_borrow), self.held)

    @cached_property
    def _total_risk(self) -> PortfolioRisk:
        return self._ahead.risk(self.tickers, 0.0)

    @cached_property
    def _active_risk(self) -> PortfolioRisk:
        return self._ahead.risk(self.tickers, self.benchmark_multiple())

    @property
    @checks_arguments
    def _ahead(self) -> Outlook:
        if self._outlook is None:
            raise ValueError("this problem has no market: use steelyard.testing.sample_problem")
        return self._outlook

    # For solvers.

    @property
    def long_budget(self) -> float:
        """The size of the long leg. Unless `budgets` is "exact", its largest size."""
        budget = self.net_exposure + self.short_budget
        return budget if budget >= ZERO else 0.0

    @property
    def least_budgets(self) -> tuple[float, float]:
        """The smallest sizes that `budgets` allows the long and the short leg."""
        if self.budgets == "exact":
            return self.long_budget, self.short_budget
        net = self.net_exposure if self.budgets == "at_most" else 0.0
        return max(0.0, net), max(0.0, -net)

    @property
    def two_sided(self) -> bool:
        """Whether a solver chooses each stock's side."""
        return self.candidates == "all" and self.long_budget > 0 and self.short_budget > 0

    @property
    def lower(self) -> np.ndarray:
        """The lowest signed weight of each stock."""
        return np.where((self.side == SHORT) | self.two_sided, -self.short_cap, 0.0)

    @property
    def upper(self) -> np.ndarray:
        """The highest signed weight of each stock."""
        return np.where((self.side == LONG) | self.two_sided, self.long_cap, 0.0)

    @cached_property
    def active_returns(self) -> np.ndarray:
        """`returns` less the benchmark's. Times the weights, this is the book's active return.

        That is the book's return, less its net exposure times the benchmark's return.
        """
        return np.asarray(self.returns - self.benchmark_returns[:, None])

    @cached_property
    def _posed(self) -> list[Constraint]:
        """The constraints. For a leg of fixed size, dividing an average is left to the engine."""
        budgets = self.long_budget, self.short_budget
        return [
            replace(row, average=False)
            if row.average and self.budgets == "exact" and has_leg(row, *budgets)
            else row
            for row in self.constraints
        ]

    @cached_property
    def linear_by_leg(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """(L, S, lower, upper) with lower <= L @ long weights + S @ sizes of shorts <= upper.

        There is one row per constraint. The average of a leg of no fixed size has one per bound.
        """
        rows = [row for limit in self._posed for row in linear_rows(limit)]
        shape = len(rows), len(self.tickers)
        long, short, lower, upper = (np.array([row[i] for row in rows], float) for i in range(4))
        return long.reshape(shape), short.reshape(shape), lower, upper

    @cached_property
    def linear(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(A, lower, upper) with lower <= A @ weights <= upper, and the rows of `linear_by_leg`."""
        long, short, lower, upper = self.linear_by_leg
        if self.two_sided and not np.allclose(long, -short, rtol=1e-12, atol=1e-15):
            raise ValueError("a gross limit is not linear in two-sided weights: use linear_by_leg")
        return np.where(self.side == SHORT, -short, long), lower, upper

    @cached_property
    def held_elsewhere(self) -> float:
        """The gross weight held in stocks outside this problem, all of which will be closed."""
        weights = self.book.weights
        return float(weights[~weights.index.isin(self.tickers)].abs().sum())

    @checks_arguments
    def turnover(self, weights: np.ndarray) -> float:
        """The one-way turnover from the book to new weights.

        Args:
            weights: One signed weight per ticker.

        Returns:
            Half the sum of the changes in weight, including the positions held elsewhere.
        """
        return 0.5 * (float(np.abs(weights - self.held).sum()) + self.held_elsewhere)

    @property
    def needs(self) -> frozenset[str]:
        """What a solver's `supports` must list.

        The kinds of limit are "linear", "turnover", "cardinality", "min_position" and "risk". The
        kinds of book are "net_exposure" if that is not 1, "flexible_budgets" and "two_sided".
        """
        long, short = (int(((self.side == leg) | self.two_sided).sum()) for leg in (LONG, SHORT))
        kinds = {
            "linear": bool(self.constraints),
            "turnover": self.max_turnover is not None,
            "cardinality": tighter(self.max_long, long) < long
            or tighter(self.max_short, short) < short,
            "min_position": (self.min_long > 0 and long > 0) or (self.min_short > 0 and short > 0),
            "risk": bool(self.risk_limits),
            "net_exposure": self.net_exposure != 1,
            "flexible_budgets": self.budgets != "exact",
            "two_sided": self.two_sided,
        }
        return frozenset(kind for kind, needed in kinds.items() if needed)

    @checks_arguments
    def constraint_values(self, weights: np.ndarray) -> np.ndarray:
        """The quantity that each constraint limits.

        Args:
            weights: One signed weight per ticker.

        Returns:
            One value per constraint. The average of an empty leg is NaN, and breaks no limit.
        """
        if self.two_sided or any(row.average for row in self._posed):
            return np.array([value_of(row, weights) for row in self._posed])
        return np.asarray(self.linear[0] @ weights)

    @checks_arguments
    def violations(self, weights: np.ndarray) -> list[str]:
        """Check weights against every limit.

        Args:
            weights: An array with one signed weight per ticker.

        Returns:
            A message for each limit that the weights break. It is empty if they are feasible.
        """
        if weights.shape != self.side.shape or not np.isfinite(weights).all():
            return [f"the weights must be {len(self.side)} finite numbers, one for each ticker"]
        lower, upper = self.lower, self.upper
        broken = [
            f"{self.tickers[i]} is {weights[i]:.10g}, outside [{lower[i]:g}, {upper[i]:g}]"
            for i in np.flatnonzero((weights < lower - ZERO) | (weights > upper + ZERO)).tolist()
        ]
        least_long, least_short = self.least_budgets
        for leg, sizes, ends, most, smallest in (
            ("long", weights, (least_long, self.long_budget), self.max_long, self.min_long),
            ("short", -weights, (least_short, self.short_budget), self.max_short, self.min_short),
        ):
            broken += _check_leg(leg, sizes, ends, most, smallest)
        if self.budgets == "at_most" and abs(weights.sum() - self.net_exposure) > 2 * ZERO:
            broken.append(f"the weights sum to {weights.sum():.12g}, not {self.net_exposure:g}")
        for row, value in zip(self.constraints, self.constraint_values(weights), strict=True):
            excess = max(row.lower - value, value - row.upper)
            # For values in the billions, rounding errors exceed SLACK.
            if excess > SLACK and excess > 1e-12 * np.abs([row.long, row.short]).max(initial=0):
                broken.append(f"{row.label} is {value:.9g}, outside [{row.lower:g}, {row.upper:g}]")
        if self.max_turnover is not None and self.turnover(weights) > self.max_turnover + SLACK:
            broken.append(f"turnover is {self.turnover(weights):.9g}, over {self.max_turnover:g}")
        return broken + self.risk_violations(weights)

    @checks_arguments
    def risk_violations(self, weights: np.ndarray) -> list[str]:
        """Check weights against the limits on risk alone.

        Args:
            weights: An array with one signed weight per ticker.

        Returns:
            A message for each limit that the weights break.
        """
        return [
            f"{limit.label} is {value:.9g}, over {limit.upper:g}"
            for limit in self.risk_limits
            if (value := self.risk(limit.relative).deviation(weights)) > limit.upper + SLACK
        ]


@checks_arguments
def tighter(old: float | None, new: float | None) -> Any:
    """The lower of two limits, where None is no limit."""
    return new if old is None else old if new is None else min(old, new)


def _check_leg(
    leg: str, sizes: np.ndarray, ends: tuple[float, float], most: int | None, smallest: float
) -> list[str]:
    sizes = sizes[sizes >= ZERO]
    (least, budget), broken = ends, []
    if not least - ZERO <= sizes.sum() <= budget + ZERO:
        wanted = f"not {budget:g}" if least == budget else f"outside [{least:g}, {budget:g}]"
        broken.append(f"the {leg} leg sums to {sizes.sum():.12g}, {wanted}")
    if most is not None and len(sizes) > most:
        broken.append(f"the {leg} leg has {len(sizes)} names, over {most}")
    if len(sizes) and sizes.min() < smallest - SLACK:
        broken.append(f"a {leg} position of {sizes.min():.9g} is under the minimum {smallest:g}")
    return broken
