from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.errors import DataError
from steelyard.plugins._shared.names import require_known, unclassified
from steelyard.plugins._shared.parameters import bounds, fractions, given
from steelyard.text import format_list


@dataclass(frozen=True)
class Exposure:
    """Bounds on the weight of each group of stocks. A subclass names the `column` to group by.

    Attributes:
        min: The lower bound, as a share of NAV.
        max: The upper bound.
        measure: "net" is longs less shorts, and "gross" is longs plus shorts.
        relative: Whether the group's weight in the benchmark is subtracted first.
        only: The groups that are limited. By default, all of them.
        missing: For stocks with no group: make them one more "group", "exclude" them, or raise an
            "error".
        optional: Whether to skip the rule, with a note, if no stock has a group.
    """

    min: float | None = None
    max: float | None = None
    measure: Literal["net", "gross"] = "net"
    relative: bool = False
    only: tuple[str, ...] = ()
    missing: Literal["group", "exclude", "error"] = "group"
    optional: bool = False
    column: ClassVar[str]

    def __post_init__(self) -> None:
        bounds(self.min, self.max)
        fractions(-3, 3, **given(min=self.min, max=self.max))

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        assets = view.assets
        groups = assets[self.column].to_numpy(object)
        if self.optional and not (groups != "").any():
            view.note(f"No stock has a known {self.column}, so this rule is skipped.")
            return problem
        problem = self._handle_missing(problem, view, assets)
        require_known(view, self.column, self.only)
        benchmark: dict[Any, float] = {}
        if self.relative:
            problem.benchmark_multiple()  # refuses a book with no fixed net exposure
            benchmark = view.benchmark_members().groupby(self.column)["weight"].sum().to_dict()
        for name in dict.fromkeys(self.only) or sorted({*groups, *benchmark}):
            if name or self.missing == "group":
                problem = self._limit(problem, name, groups == name, benchmark.get(name, 0.0))
        return problem

    def _limit(self, problem: Problem, name: str, inside: np.ndarray, offset: float) -> Problem:
        lower, upper = bounds(self.min, self.max)
        if not name:  # holding none of the unknown group is always allowed
            none = -offset * (problem.benchmark_multiple() if self.relative else 1.0)
            lower, upper = min(lower, none), max(upper, none)
        against = " less the benchmark's" if self.relative else ""
        # In the coefficients, the offset is multiplied by the net exposure. The row's value is then
        # the number that the user limited.
        return problem.constrain(
            f"{name or f'unknown {self.column}'}: {self.measure} weight{against}",
            long=inside - offset,
            short=inside * (-1.0 if self.measure == "net" else 1.0) + offset,
            lower=lower,
            upper=upper,
        )

    def _handle_missing(self, problem: Problem, view: MarketView, assets: pd.DataFrame) -> Problem:
        blank = unclassified(assets, self.column, self.only)
        eligible = blank & ~np.isnan(problem.scores)
        if blank.all() or (self.missing == "error" and eligible.any()):
            raise DataError(
                f"there is no known {self.column} for {format_list(view.tickers[eligible])}. "
                "Import it with `steelyard import assets FILE`, or drop the rule."
            )
        if self.missing == "group":  # without `only`, the group shows as a limit of its own
            if self.only and eligible.any():
                groups = format_list(self.only)
                view.note(f"Stocks with no known {self.column} count as outside {groups}.")
            return problem
        if eligible.any():
            stocks = format_list(view.tickers[eligible])
            view.note(f"These stocks have no known {self.column}, so they are not held: {stocks}.")
        caps = np.where(blank, 0.0, np.inf)
        return problem.cap(caps, caps)


@dataclass(frozen=True)
class SectorExposure(Exposure):
    """Bounds on each sector's net or gross weight, absolute or relative to the benchmark."""

    column = "sector"


@dataclass(frozen=True)
class CountryExposure(Exposure):
    """Bounds on each country's net or gross weight, absolute or relative to the benchmark."""

    column = "country"
