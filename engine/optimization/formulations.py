"""The forms in which an objective can describe itself, so that it can be solved exactly.

An objective's optional method `formulation(problem)` returns one of these records. Each matrix has
one column per ticker of the problem, and a portfolio's daily returns are `returns @ weights`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steelyard.engine.optimization.terms import PortfolioCosts, PortfolioRisk
from steelyard.errors import checks_arguments

__all__ = [
    "Formulation",
    "MeanVariance",
    "OmegaRatio",
    "SharpeRatio",
    "SortinoRatio",
    "TailLoss",
    "Variance",
]

BatchFunction = Callable[[np.ndarray], np.ndarray]  # from one portfolio per row to their values

NOISE = 1e-14  # a daily return or risk this small is a rounding error


@dataclass(frozen=True, eq=False)
class Ratio:
    """The base of the three ratios of reward to risk. Higher is better."""

    returns: np.ndarray
    lower_is_better = False


class OmegaRatio(Ratio):
    """The mean daily gain divided by the mean daily loss. It is infinite if there is no loss.

    Attributes:
        returns: The stocks' returns over the threshold, with one row per day.
    """

    @checks_arguments
    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The ratio of each.
        """
        daily = portfolios @ self.returns.T
        gain, loss = np.maximum(daily, 0.0).mean(axis=1), np.maximum(-daily, 0.0).mean(axis=1)
        return np.asarray(np.divide(gain, loss, out=np.full(len(gain), np.inf), where=loss > NOISE))


class SharpeRatio(Ratio):
    """The mean daily return divided by its sample standard deviation.

    Attributes:
        returns: The stocks' returns, or their excess returns, with one row per day.
    """

    @cached_property
    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The stocks' mean returns, and a matrix D for which D.T @ D is their sample covariance."""
        mean = self.returns.mean(axis=0)
        return mean, (self.returns - mean) / np.sqrt(max(len(self.returns) - 1, 1))

    @checks_arguments
    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The ratio of each.
        """
        mean, deviations = self.moments
        return _divide(portfolios @ mean, np.linalg.norm(portfolios @ deviations.T, axis=1))


class SortinoRatio(Ratio):
    """The mean daily return divided by the root mean square of the losses, over all days.

    Attributes:
        returns: The stocks' returns over the target, with one row per day.
    """

    @checks_arguments
    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The ratio of each.
        """
        daily = portfolios @ self.returns.T
        return _divide(daily.mean(axis=1), np.sqrt((np.minimum(daily, 0.0) ** 2).mean(axis=1)))


@dataclass(frozen=True, eq=False)
class TailLoss:
    """The mean loss on the worst days, which is the conditional value at risk. Lower is better.

    Attributes:
        returns: The stocks' returns, with one row per day.
        days: How many of the worst days count. With 2.5, the third worst day counts by half.
    """

    returns: np.ndarray
    days: float
    lower_is_better = True

    @checks_arguments
    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The mean loss of each.
        """
        full = min(int(self.days), len(self.returns) - 1)
        worst = np.partition(portfolios @ self.returns.T, full, axis=1)
        total = worst[:, :full].sum(axis=1) + (self.days - full) * worst[:, full]
        return np.asarray(-total / self.days)


@dataclass(frozen=True, eq=False)
class Variance:
    """`weights @ covariance @ weights`. Lower is better.

    Attributes:
        covariance: A symmetric, positive semidefinite matrix.
    """

    covariance: np.ndarray
    lower_is_better = True

    @checks_arguments
    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The variance of each.
        """
        return np.asarray(((portfolios @ self.covariance) * portfolios).sum(axis=1))


@dataclass(frozen=True, eq=False)
class MeanVariance:
    """Expected return, less `risk_aversion` times the variance, less costs. Higher is better.

    Attributes:
        expected_returns: One per stock.
        risk: What `problem.risk` returns. Its variance is per year.
        risk_aversion: 0 or more.
        costs: `problem.costs`, or None to leave them out.
    """

    expected_returns: np.ndarray
    risk: PortfolioRisk
    risk_aversion: float
    costs: PortfolioCosts | None = None
    lower_is_better = False

    @checks_arguments
    def values(self, portfolios: np.ndarray) -> np.ndarray:
        """Evaluate many portfolios at once.

        Args:
            portfolios: One row of signed weights per portfolio.

        Returns:
            The utility of each.
        """
        penalty = self.risk_aversion * self.risk.variances(portfolios)
        costs = 0.0 if self.costs is None else self.costs.values(portfolios)
        return np.asarray(portfolios @ self.expected_returns - penalty - costs)


Formulation = MeanVariance | OmegaRatio | SharpeRatio | SortinoRatio | TailLoss | Variance


def _divide(reward: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """The ratio, never NaN. With no risk it is infinite, or 0 if there is no reward."""
    riskless = np.where(np.abs(reward) > NOISE, np.copysign(np.inf, reward), 0.0)
    return np.asarray(np.divide(reward, risk, out=riskless, where=risk > NOISE))
