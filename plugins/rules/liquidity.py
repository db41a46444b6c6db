from dataclasses import dataclass

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins._shared.parameters import at_least, look_back
from steelyard.plugins._shared.volume import average_traded_value
from steelyard.text import format_list


@dataclass(frozen=True)
class Liquidity:
    """Cap each position at a share of the stock's average daily traded value.

    Attributes:
        share: The share of the average. It is above 1 for a position of several days' volume.
        days: The trading days that are averaged.
    """

    share: float
    days: int = 63

    def __post_init__(self) -> None:
        at_least(0, share=self.share)
        look_back(1, days=self.days)

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        traded = average_traded_value(view, self.days)
        unknown = (traded == 0) & (~np.isnan(problem.scores) | (problem.candidates == "all"))
        if unknown.any():
            view.note(
                "These stocks have no recent volume, so they are not held: "
                f"{format_list(view.tickers[unknown])}."
            )
        caps = self.share * traded / problem.book.nav
        return problem.cap(caps, caps)
