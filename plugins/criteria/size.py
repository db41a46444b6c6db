from dataclasses import dataclass

import pandas as pd

from steelyard.engine.data.view import MarketView


@dataclass(frozen=True)
class Size:
    """Market cap in the strategy's currency. Set `cost` to prefer small stocks."""

    cost: bool = False

    def __call__(self, view: MarketView) -> pd.Series:
        return view.market_caps()
