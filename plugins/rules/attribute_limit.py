import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.errors import DataError
from steelyard.plugins._shared.parameters import at_least, bounds
from steelyard.plugins.rules.gaps import Missing, benchmark_average, handle_missing


@dataclass(frozen=True)
class AttributeLimit:
    """A floor or a ceiling on the book's weighted value of an attribute, such as carbon.

    Attributes:
        name: The attribute's name in the store.
        min: The floor.
        max: The ceiling.
        measure: "long" is the long positions' weighted average. "net" is the sum of signed weight
            times value.
        missing: For a stock with no value: "exclude" it, raise an "error", count it at the
            "benchmark"'s average, or a number to use instead.
        max_age: The days after which a value expires. By default it never does.
        relative: A multiple of the benchmark's value: below 1 a ceiling, and above 1 a floor. With
            true, `min` and `max` are such multiples.
    """

    name: str
    min: float | None = None
    max: float | None = None
    measure: Literal["long", "net"] = "long"
    missing: Missing = "exclude"
    max_age: int | None = None
    relative: bool | float = False

    def __post_init__(self) -> None:
        bounds(*self._limits())
        at_least(0, max_age=self.max_age, relative=self.relative)
        if not isinstance(self.missing, str) and math.isinf(self.missing):
            raise ValueError('missing must be a finite number, "exclude", "benchmark" or "error"')

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        net, unit = self.measure == "net", 1.0
        if self.relative is not False:
            unit = self._benchmark(view) * (problem.benchmark_multiple() if net else 1.0)
        problem, values = handle_missing(problem, view, self._read, self.missing, shorts=net)
        lower, upper = bounds(*(None if end is None else end * abs(unit) for end in self._limits()))
        if unit < 0:  # a net short book is compared with a short position in the benchmark
            lower, upper = -upper, -lower
        return problem.constrain(
            f"net {self.name}" if net else f"long book's {self.name}",
            long=values,
            short=-values if net else 0.0,
            lower=lower,
            upper=upper,
            average=not net,
        )

    def _limits(self) -> tuple[float | None, float | None]:
        if isinstance(self.relative, bool):
            return self.min, self.max
        if self.relative == 1 or (self.min, self.max) != (None, None):
            raise ValueError(
                "relative is a ceiling below 1 or a floor above 1, and cannot be combined with "
                "min or max. For any other bounds, set relative = true and give min or max as "
                "multiples of the benchmark's"
            )
        return (self.relative, None) if self.relative > 1 else (None, self.relative)

    def _benchmark(self, view: MarketView) -> float:
        if (average := benchmark_average(view, self._read)) <= 0:
            raise DataError(
                f"the benchmark's {self.name} is {average:.4g}, and a relative limit needs a "
                "positive value. Use an absolute limit."
            )
        return average

    def _read(self, view: MarketView) -> pd.Series:
        return view.attribute(self.name, self.max_age)
