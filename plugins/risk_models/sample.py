"""The returns that the risk models learn from, and the estimates that they share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.engine.risk import DAYS_PER_YEAR, RiskForecast
from steelyard.errors import DataError
from steelyard.plugins._shared.parameters import at_least

LARGEST_MOVE = 0.5  # a larger daily return counts as this, so that one bad price cannot dominate
PRIOR_DAYS = 10  # the typical stock's estimate counts as this many days of each stock's own
FLOOR = 0.1  # no variance is forecast below this share of the typical stock's
TINY = 1e-12  # an annual variance this small counts as zero


@dataclass(frozen=True)
class Sample:
    """Scaled returns, with one row per stock: `returns @ returns.T` is a covariance per year.

    Attributes:
        returns: Those that are missing are what the stock's beta implies.
        known: Which of them were observed.
        coverage: Per stock, the share of the days' total weight that was observed.
        prior: The weight of the typical stock, on the scale of `coverage`.
        beta: Each stock's beta to the average stock.
        growth: Each stock's mean daily return over a year, without the last month. NaN if unknown.
    """

    returns: np.ndarray
    known: np.ndarray
    coverage: np.ndarray
    prior: float
    beta: np.ndarray
    growth: np.ndarray

    def variances(self, residuals: np.ndarray, kept: np.ndarray | float = 1.0) -> np.ndarray:
        """Each row's variance on its known days. A short history is shrunk to the typical one.

        `kept` is the share of the true variance that a regression leaves in its residuals.
        """
        squares = np.einsum("ij,ij->i", residuals, residuals * self.known) / kept
        seen = self.coverage >= self.coverage.max() / 2
        typical = max(float(np.median(squares[seen] / self.coverage[seen])), TINY)
        variances = (squares + self.prior * typical) / (self.coverage + self.prior)
        return np.asarray(np.maximum(variances, FLOOR * typical))


@dataclass(frozen=True)
class Estimator:
    """The parameters that every built-in risk model has.

    Attributes:
        days: The look-back in trading days. A shorter store is used as far as it goes.
        half_life: The age, in trading days, at which a return counts half.
        overlap: Returns are summed over this many days. Markets close at different hours and on
            different holidays, so single days understate how much their stocks move together.
    """

    days: int = 504
    half_life: float = 126.0
    overlap: int = 2

    def __post_init__(self) -> None:
        at_least(1, overlap=self.overlap)
        at_least(5, half_life=self.half_life)
        at_least(10 * self.overlap, days=self.days)

    def sample(self, view: MarketView) -> Sample:
        """The view's returns, cleaned and weighted."""
        days = min(self.days, view.history - 1)
        daily = view.returns(days).to_numpy().T if days else np.empty((len(view.tickers), 0))
        daily = np.clip(daily, -LARGEST_MOVE, LARGEST_MOVE)
        daily[_suspended(daily)] = np.nan
        count = max(days - self.overlap + 1, 0)
        returns = daily[:, :count].copy()
        for lag in range(1, self.overlap):
            returns += daily[:, lag : lag + count]
        known = ~np.isnan(returns)
        weights = 0.5 ** (np.arange(count)[::-1] / self.half_life) * known.any(axis=0)
        if np.count_nonzero(weights) < 5:
            raise DataError(
                f"a risk forecast needs {self.overlap + 4} daily returns on which prices moved. "
                "Start later, or raise screening.window."
            )
        weights /= weights.sum()
        # Means are taken as zero. Daily means are far smaller than their standard errors.
        returns = np.where(known, returns, 0.0) * np.sqrt(weights * DAYS_PER_YEAR / self.overlap)
        market, prior = returns.sum(axis=0) / np.maximum(known.sum(axis=0), 1), weights.max()
        prior *= PRIOR_DAYS
        anchor = prior * max(market @ market, TINY)
        beta = (returns @ market + anchor) / (known @ market**2 + anchor)
        gaps = np.flatnonzero(~known.all(axis=1))
        returns[gaps] += ~known[gaps] * np.outer(beta[gaps], market)
        return Sample(returns, known, known @ weights, prior, beta, _growth(daily))


def principal_series(scaled: np.ndarray, count: int) -> np.ndarray:
    """The `count` orthonormal time series that explain most of these rows, strongest first.

    Subspace iteration finds them without a stock-by-stock or a day-by-day matrix.
    """
    stocks, days = scaled.shape
    count = min(count, stocks // 5, days // 5)  # more would only fit noise
    if not count:
        return np.zeros((0, days))
    series = np.random.default_rng(0).standard_normal((days, min(count + 5, stocks, days)))
    for _ in range(3):
        series = np.linalg.qr(scaled.T @ (scaled @ series))[0]
    loadings = scaled @ series
    series = series @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1][:, :count]
    # A component's sign is arbitrary. Let the average stock load positively on it.
    return np.asarray((series * np.where(scaled.sum(axis=0) @ series < 0, -1.0, 1.0)).T)


def statistical_names(count: int) -> list[str]:
    return [f"statistical: {number}" for number in range(1, count + 1)]


def forecast(
    view: MarketView,
    names: Sequence[str],
    exposures: np.ndarray,
    covariance: np.ndarray,
    specific: np.ndarray,
) -> RiskForecast:
    factors = pd.Index(names, name="factor")
    return RiskForecast(
        pd.DataFrame(exposures, view.tickers, factors, copy=False),
        pd.DataFrame(covariance, factors, factors, copy=False),
        pd.Series(specific, view.tickers, copy=False),
    )


def _suspended(daily: np.ndarray) -> np.ndarray:
    """The days in a run of five or more with no move. They say nothing about a stock's risk."""
    flat, count = daily == 0, max(daily.shape[1] - 4, 0)
    starts = np.logical_and.reduce([flat[:, lag : lag + count] for lag in range(5)])
    suspended = np.zeros_like(flat)
    for lag in range(5):
        suspended[:, lag : lag + count] |= starts
    return np.asarray(suspended)


def _growth(daily: np.ndarray) -> np.ndarray:
    logs = np.log1p(daily[:, -DAYS_PER_YEAR:-21])
    count = (~np.isnan(logs)).sum(axis=1)
    return np.asarray(np.nansum(logs, axis=1) / np.where(count >= 63, count, np.nan))
