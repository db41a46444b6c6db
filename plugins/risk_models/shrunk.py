from dataclasses import dataclass

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.risk import RiskForecast
from steelyard.plugins._shared.parameters import within
from steelyard.plugins.risk_models.sample import Estimator, forecast, statistical_names


@dataclass(frozen=True)
class Shrunk(Estimator):
    """The sample covariance, shrunk towards a model with the market as its only factor.

    Attributes:
        shrinkage: The weight of that model, from 0 to 1. By default it is estimated.
    """

    shrinkage: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        within(0, 1, shrinkage=self.shrinkage or 0)

    def __call__(self, view: MarketView) -> RiskForecast:
        sample = self.sample(view)
        market = sample.returns.mean(axis=0)
        residuals = sample.returns - np.outer(sample.beta, market)
        variances = sample.variances(residuals)
        # The days are the factors. With fewer stocks than days, one factor per stock is enough.
        root = residuals
        if len(residuals) < residuals.shape[1]:
            root = np.asarray(np.linalg.qr(residuals.T, mode="r")).T
        shrinkage = self.shrinkage
        if shrinkage is None:
            scale = np.sqrt(variances)[:, None]
            shrinkage = _intensity(residuals / scale, root / scale, self.overlap)
        root = root * np.sqrt(1 - shrinkage)
        specific = np.maximum(variances - (root**2).sum(axis=1), shrinkage * variances)
        names = ["market", *statistical_names(root.shape[1])]
        covariance = np.diag(np.r_[market @ market, np.ones(root.shape[1])])
        return forecast(view, names, np.column_stack([sample.beta, root]), covariance, specific)


def _intensity(scaled: np.ndarray, root: np.ndarray, overlap: int) -> float:
    """The share of the squared correlations that sampling error alone would give."""
    squares = scaled**2
    total = ((root.T @ root) ** 2).sum() - (squares.sum(axis=1) ** 2).sum()
    noise = (squares.sum(axis=0) ** 2).sum() - (squares**2).sum()
    noise *= (2 * overlap**2 + 1) / (3 * overlap)  # overlapping sums are not independent
    return float(noise / total) if total > noise else 1.0
