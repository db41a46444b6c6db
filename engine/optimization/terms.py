"""Risk and costs as functions of a problem's weights."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from steelyard.engine.records import ConvexCost


class RiskLimit(NamedTuple):
    """A ceiling on forecast risk.

    Attributes:
        label: Its name in `limits.csv` and in messages.
        upper: The largest standard deviation, per year.
        relative: Whether it limits the tracking error, and not the volatility.
    """

    label: str
    upper: float
    relative: bool = False


@dataclass(frozen=True, eq=False)
class PortfolioRisk:
    """The variance of a portfolio's return less that of a reference portfolio.

    Attributes:
        exposures: One row per ticker and one column per factor.
        covariance: The factors' covariance.
        specific: Each stock's specific variance.
        reference: The reference portfolio's weights in these stocks.
        reference_exposures: Its exposures, including those of stocks outside the problem.
        outside: The specific variance of its stocks outside the problem.
    """

    exposures: np.ndarray
    covariance: np.ndarray
    specific: np.ndarray
    reference: np.ndarray
    reference_exposures: np.ndarray
    outside: float = 0.0

    @classmethod
    def distance_to(cls, weights: np.ndarray) -> "PortfolioRisk":
        """Measure the distance from a portfolio as if it were a risk.

        Args:
            weights: One signed weight per ticker.

        Returns:
            A risk whose variance is the sum of the squared differences from those weights.
        """
        count = len(weights)
        return cls(np.zeros((count, 0)), np.zeros((0, 0)), np.ones(count), weights, np.zeros(0))

    @cached_property
    def root(self) -> np.ndarray:
        """A matrix R for which R.T @ R is `covariance`."""
        return square_root(self.covariance)

    def variances(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The variance of each.
        """
        common = (portfolios @ self.exposures - self.reference_exposures) @ self.root.T
        own = (portfolios - self.reference) ** 2 @ self.specific
        return np.asarray((common**2).sum(axis=-1) + own + self.outside)

    def deviation(self, weights: np.ndarray) -> float:
        """Forecast one portfolio's risk.

        Args:
            weights: One signed weight per ticker.

        Returns:
            The standard deviation, per year.
        """
        return float(np.sqrt(self.variances(weights)))


@dataclass(frozen=True, eq=False)
class PortfolioCosts:
    """What it costs to trade to new weights and to hold them for a period, as a share of NAV.

    Attributes:
        rates: The sum of the strategy's convex costs. Values are shares of NAV, and the holding
            rates are for the whole period.
        held: The weights before trading.
    """

    rates: ConvexCost
    held: np.ndarray

    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The cost of each.
        """
        amounts = self.rates.of_trades(portfolios - self.held) + self.rates.of_shorts(portfolios)
        return np.asarray(amounts.sum(axis=-1) + self.rates.of_cash(1 - portfolios.sum(axis=-1)))


def square_root(covariance: np.ndarray) -> np.ndarray:
    """A triangular matrix R for which R.T @ R is the covariance, which may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    used = variances > 1e-14 * variances.max(initial=0.0)
    return np.asarray(np.linalg.qr((axes[:, used] * np.sqrt(variances[used])).T, mode="r"))
