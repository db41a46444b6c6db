from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.engine.risk import RiskForecast
from steelyard.errors import DataError
from steelyard.plugins._shared.parameters import at_least
from steelyard.plugins.risk_models.sample import (
    Estimator,
    Sample,
    forecast,
    principal_series,
    statistical_names,
)

FEWEST_IN_GROUP = 5  # the factor of a smaller sector or country would be its stocks' own returns
FEWEST_FOR_STYLE = 20  # the stocks with a value that a style factor needs


@dataclass(frozen=True)
class Factor(Estimator):
    """Sector, country, beta, size, momentum and volatility factors, and a few statistical ones.

    Attributes:
        statistical: The number of principal components that are taken from the residuals.
    """

    statistical: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        at_least(0, statistical=self.statistical)

    def __call__(self, view: MarketView) -> RiskForecast:
        sample = self.sample(view)
        returns = sample.returns
        own = sample.variances(returns - np.outer(sample.beta, returns.mean(axis=0)))
        named = {"market": np.ones(len(own)), **_styles(view, sample, own), **_groups(view)}
        exposures = np.column_stack(list(named.values()))
        # One weighted regression per day. Calm stocks with a long history count most.
        weighted = exposures.T * ((sample.coverage + 1e-6) / own)
        # Sectors add up to the market, and so do countries. The pseudo-inverse allows for that.
        portfolios = np.linalg.pinv(weighted @ exposures, rtol=1e-10, hermitian=True) @ weighted
        factor_returns = portfolios @ returns
        residuals = (returns - exposures @ factor_returns) * sample.known
        kept = np.maximum(1 - np.einsum("ij,ji->i", exposures, portfolios), 0.5)
        scale = np.sqrt(sample.variances(residuals, kept))[:, None]
        series = principal_series(residuals / scale, self.statistical)
        loadings = residuals @ series.T
        specific = sample.variances(residuals - loadings @ series, kept)
        factor_returns = np.vstack([factor_returns, series])
        return forecast(
            view,
            [*named, *statistical_names(len(series))],
            np.hstack([exposures, loadings]),
            factor_returns @ factor_returns.T,
            specific,
        )


def _styles(view: MarketView, sample: Sample, own: np.ndarray) -> dict[str, np.ndarray]:
    """Standard scores, within ±3. A stock with no value is taken to be average."""
    raw = {"beta": sample.beta, "momentum": sample.growth, "volatility": np.log(own)}
    with suppress(DataError):  # the store has no market caps
        caps = view.market_caps().to_numpy()
        raw["size"] = np.log(np.where(caps > 0, caps, np.nan))
    styles = {}
    for name, values in raw.items():
        known = values[np.isfinite(values)]
        if len(known) >= FEWEST_FOR_STYLE and known.std() > 1e-9:
            styles[name] = np.nan_to_num(np.clip((values - known.mean()) / known.std(), -3, 3))
    return styles


def _groups(view: MarketView) -> dict[str, np.ndarray]:
    groups, assets = {}, view.assets
    for column in ("sector", "country"):
        codes, names = pd.factorize(assets[column].to_numpy(object), sort=True)
        for code, (name, count) in enumerate(zip(names, np.bincount(codes), strict=True)):
            if name and FEWEST_IN_GROUP <= count < len(codes):
                groups[f"{column}: {name}"] = (codes == code) * 1.0
    return groups
