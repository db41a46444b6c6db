from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.plugins._shared.parameters import between, look_back
from steelyard.plugins._shared.series import ratio, rows


@dataclass(frozen=True)
class BetaRatio:
    """Upside beta divided by downside beta. A quantile of benchmark returns splits the days.

    Attributes:
        quantile: The quantile of the benchmark's returns that splits the days.
        days: The look-back in trading days.
    """

    quantile: float = 0.5
    days: int = 504
    lower_is_better = cost = False

    def __post_init__(self) -> None:
        between(0, 1, quantile=self.quantile)
        look_back(4, days=self.days)

    def __call__(self, view: MarketView) -> pd.Series:
        returns = rows(view.returns(self.days))
        market = view.benchmark_returns(self.days).to_numpy()
        threshold = np.quantile(market, self.quantile)
        upside = beta_on(returns, market, market > threshold)
        downside = beta_on(returns, market, market < threshold)
        return pd.Series(ratio(upside, downside), view.tickers)


def beta_on(returns: np.ndarray, market: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Cov(r, b) / Var(b) over the chosen days. Centring one series is enough."""
    if not chosen.any() or np.ptp(market[chosen]) < 1e-12:
        return np.full(len(returns), np.nan)
    centred = np.where(chosen, market - market[chosen].mean(), 0.0)
    # Unlike BLAS, einsum sums each row in one order, whatever the threads and the other rows.
    return np.asarray(np.einsum("ij,j->i", returns, centred) / np.square(centred).sum())
