from dataclasses import dataclass

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.risk import RiskForecast
from steelyard.plugins._shared.parameters import at_least
from steelyard.plugins.risk_models.sample import (
    Estimator,
    forecast,
    principal_series,
    statistical_names,
)


@dataclass(frozen=True)
class Statistical(Estimator):
    """The principal components of the stocks' standardised returns. It needs only prices.

    Attributes:
        factors: The number of components. There is at most one per five stocks or five days.
    """

    factors: int = 20

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(1, factors=self.factors)

    def __call__(self, view: MarketView) -> RiskForecast:
        sample = self.sample(view)
        returns = sample.returns
        scaled = returns / np.sqrt(sample.variances(returns))[:, None]
        series = principal_series(scaled, self.factors)
        if not len(series):  # under five stocks: their average is the one factor
            average = scaled.sum(axis=0, keepdims=True)
            series = average / (np.linalg.norm(average) or 1.0)
        exposures = returns @ series.T
        specific = sample.variances(returns - exposures @ series)
        names = statistical_names(len(series))
        return forecast(view, names, exposures, np.eye(len(series)), specific)
