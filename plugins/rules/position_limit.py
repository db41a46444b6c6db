import math
from dataclasses import dataclass

import numpy as np

from steelyard.engine.data.tickers import positions_in
from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins._shared.parameters import at_least, fractions
from steelyard.text import format_list


@dataclass(frozen=True)
class PositionLimit:
    """The largest size of a position, or its largest distance from the benchmark's weight.

    Attributes:
        long: The largest long position, as a share of NAV.
        short: The largest short position, as a positive number.
        active: The largest difference from the benchmark's weight, in either direction.
        multiple: The largest position, as a multiple of the stock's weight in the benchmark. A
            stock outside the benchmark is then not held.
    """

    long: float | None = None
    short: float | None = None
    active: float | None = None
    multiple: float | None = None

    def __post_init__(self) -> None:
        fields = {"long": self.long, "short": self.short, "active": self.active}
        sizes = {name: size for name, size in fields.items() if size is not None}
        if not sizes and self.multiple is None:
            raise ValueError("give long or short, or active or multiple")
        fractions(0, 2, **sizes)
        at_least(1, multiple=self.multiple)

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        problem = problem.cap(*(math.inf if c is None else c for c in (self.long, self.short)))
        if self.multiple is None and self.active is None:
            return problem
        members = view.benchmark_weights()
        rows = positions_in(view.tickers, members.index)
        weights = np.bincount(rows + 1, members.to_numpy(), len(view.tickers) + 1)[1:]
        if self.multiple is not None:
            problem = problem.cap(self.multiple * weights, self.multiple * weights)
        if self.active is None:
            return problem
        most, net = self.active, problem.benchmark_multiple()
        if len(absent := members.index[(rows < 0) & (abs(net) * members.to_numpy() > most)]):
            view.note(
                "These stocks have too few prices, so they are exempt from the active limit: "
                f"{format_list(absent)}."
            )
        for i in np.flatnonzero(abs(net) * weights > most).tolist():
            least = net * weights[i] - math.copysign(most, net)
            problem = problem.require_position(view.tickers[i], least)
        return problem.cap(np.maximum(most + net * weights, 0), np.maximum(most - net * weights, 0))
