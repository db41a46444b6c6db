from dataclasses import dataclass

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.errors import DataError
from steelyard.plugins._shared.parameters import bounds, given, within

INDEX_DAYS = 252  # the look-back of the regression on an imported index


@dataclass(frozen=True)
class Beta:
    """Bounds on the book's forecast beta to the benchmark.

    Attributes:
        min: The lower bound.
        max: The upper bound.
    """

    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        bounds(self.min, self.max)
        within(-10, 10, **given(min=self.min, max=self.max))

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        betas, (lower, upper) = _betas(view), bounds(self.min, self.max)
        return problem.constrain("beta", long=betas, short=-betas, lower=lower, upper=upper)


def _betas(view: MarketView) -> np.ndarray:
    try:
        weights = view.benchmark_weights()
    except DataError:  # an imported index has only its returns
        days = min(INDEX_DAYS, view.window)
        index = view.benchmark_returns(days).to_numpy()
        returns = view.returns(days).to_numpy()
        returns = np.where(np.isnan(returns), index[:, None], returns)  # fill a short history
        index = index - index.mean()
        covariances, variance = index @ returns, index @ index
    else:
        by_ticker = view.risk().covariances(weights)
        covariances, variance = (
            by_ticker[view.tickers].to_numpy(),
            by_ticker[weights.index] @ weights,
        )
    if not variance > 0:
        raise DataError("the benchmark has not moved, so no stock has a beta. Check its prices.")
    return np.asarray(covariances / variance)
