from dataclasses import dataclass

import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins._shared.parameters import Pillar, given
from steelyard.plugins.rules.gaps import Missing, benchmark_average, handle_missing


@dataclass(frozen=True)
class EsgFloor:
    """A floor on the long book's weighted average ESG score, or on one of its pillars.

    Attributes:
        min: The floor, from 0 to 100.
        pillar: "esg", "environmental", "social" or "governance".
        missing: For a stock with no value: "exclude" it, raise an "error", count it at the
            "benchmark"'s average, or a number to use instead.
        relative: The floor as a multiple of the benchmark's score. With `min`, the higher applies.
    """

    min: float | None = None
    pillar: Pillar = "esg"
    missing: Missing = "exclude"
    relative: float | None = None

    def __post_init__(self) -> None:
        given(min=self.min, relative=self.relative)
        for name, score in (("min", self.min or 0), ("missing", self.missing)):
            if not isinstance(score, str) and not 0 <= score <= 100:
                raise ValueError(f"{name} must be a score from 0 to 100, not {score!r}")
        if self.relative is not None and not 0.5 <= self.relative <= 3:
            raise ValueError(
                "relative is a multiple of the benchmark's score, from 0.5 to 3 (1.05 is 5% above "
                f"it), not {self.relative!r}"
            )

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        what, floor = f"{'ESG' if self.pillar == 'esg' else self.pillar} score", self.min or 0.0

        def read(view: MarketView) -> pd.Series:
            return view.esg(1, self.pillar).iloc[0].rename(what)

        missing = self.missing
        if self.relative is not None:
            average = benchmark_average(view, read)
            floor = max(floor, self.relative * average)
            missing = average if missing == "benchmark" else missing
        problem, scores = handle_missing(problem, view, read, missing)
        return problem.constrain(f"long book's {what}", long=scores, lower=floor, average=True)
