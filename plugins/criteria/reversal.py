from dataclasses import dataclass

import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.plugins._shared.parameters import look_back


@dataclass(frozen=True)
class Reversal:
    """Short-term reversal: the total return over recent days. Lower is better.

    Attributes:
        days: The look-back in trading days.
    """

    days: int = 21
    lower_is_better = cost = True

    def __post_init__(self) -> None:
        look_back(1, days=self.days)

    def __call__(self, view: MarketView) -> pd.Series:
        prices = view.prices(self.days + 1).to_numpy()
        return pd.Series(prices[-1] / prices[0] - 1, view.tickers)
