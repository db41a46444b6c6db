"""A risk model: the benchmark is the only factor."""

from dataclasses import dataclass

import pandas as pd

from steelyard import MarketView, RiskForecast, hookimpl


@dataclass(frozen=True)
class SingleIndex:
    """Each stock's beta to the benchmark, and the variance that beta does not explain."""

    days: int = 252

    def __call__(self, view: MarketView) -> RiskForecast:
        returns, market = view.returns(self.days), view.benchmark_returns(self.days)
        # The view also has stocks that were only just listed. They get typical values.
        covariances = returns.apply(market.cov, min_periods=20)
        beta = (covariances / market.var()).fillna(1.0)
        specific = (returns.var() - beta**2 * market.var()).where(covariances.notna())
        return RiskForecast(
            exposures=beta.to_frame("market"),
            factor_covariance=pd.DataFrame({"market": {"market": 252 * market.var()}}),
            specific_variance=252 * specific.fillna(specific.median()).clip(lower=0),
        )


@hookimpl
def steelyard_risk_models() -> dict[str, type]:
    return {"single_index": SingleIndex}
