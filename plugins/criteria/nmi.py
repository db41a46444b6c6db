from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.plugins._shared.parameters import at_least, look_back, within
from steelyard.plugins._shared.phases import known_phase
from steelyard.plugins.criteria.information import normalised_mutual_information


@dataclass(frozen=True)
class Nmi:
    """Normalised mutual information (NMI) between a stock's returns and the benchmark's.

    High values are best in a bull phase, low ones in a bear phase, and otherwise the middle.

    Attributes:
        days: The look-back in trading days.
        neighbours: The k of the nearest-neighbour estimate of mutual information.
        sideways_target: The best value in a sideways phase, from 0 to 1.
    """

    days: int = 504
    neighbours: int = 3
    sideways_target: float = 0.5

    def __post_init__(self) -> None:
        at_least(1, neighbours=self.neighbours)
        look_back(self.neighbours + 1, days=self.days)
        within(0, 1, sideways_target=self.sideways_target)

    def lower_is_better(self, view: MarketView) -> bool:
        return view.regime.phase == "bear"

    cost = lower_is_better

    def __call__(self, view: MarketView) -> pd.Series:
        phase = known_phase(view, "nmi")
        returns, market = view.returns(self.days), view.benchmark_returns(self.days)
        nmi = normalised_mutual_information(returns.to_numpy(), market.to_numpy(), self.neighbours)
        if phase == "sideways":
            nmi = 1 - np.abs(nmi - self.sideways_target)
        return pd.Series(nmi, view.tickers)
