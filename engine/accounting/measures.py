"""What a measure is given: a run's returns over whole months."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Performance:
    """The returns of the strategy, net or gross of costs, or of its benchmark.

    Each Series is indexed by date, and is the measure's own copy. Returns are decimals.

    Attributes:
        returns: The return of each whole month.
        benchmark: The benchmark's returns in those months. NaN where it has none.
        risk_free: The return of the strategy's `risk_free` in those months, or else 0.
        net_exposure: The targets' net exposure in those months. For the benchmark it is 1.
        wealth: The value at each day's close of 1 that was invested at the start.
        turnover: The one-way turnover of each scheduled rebalance after the first, with that of
            the triggered decisions before it. The benchmark has none.
    """

    returns: pd.Series
    benchmark: pd.Series
    risk_free: pd.Series
    net_exposure: pd.Series
    wealth: pd.Series
    turnover: pd.Series

    @property
    def excess(self) -> pd.Series:
        """The monthly returns less the risk-free ones."""
        return self.returns - self.risk_free

    @property
    def active(self) -> pd.Series:
        """The monthly returns less the net exposure times the benchmark's."""
        net = self.net_exposure.to_numpy()
        return self.returns - np.where(net == 0, 0.0, net * self.benchmark.to_numpy())


def monthly_returns(nav: pd.Series, month_ends: pd.DatetimeIndex, capital: float) -> pd.Series:
    """Whole months only. If the run opens on a month's end, the first return is on `capital`."""
    levels = nav[nav.index.isin(month_ends)].copy()
    if len(levels) and levels.index[0] == nav.index[0] and not math.isnan(levels.iloc[0]):
        levels.iloc[0] = capital
    if nav.iloc[-1] <= 0 and nav.index[-1] not in levels.index:
        # Insolvency ends its month early, and leaving that month out would hide it.
        levels = pd.concat(
            [levels if len(levels) else pd.Series([capital], nav.index[:1]), nav.iloc[-1:]]
        )
    return (levels / levels.shift() - 1).iloc[1:]
