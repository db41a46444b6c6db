import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.plugins._shared.indicators import Indicators, Periods, indicators
from steelyard.plugins._shared.parameters import ascending, at_least, look_back
from steelyard.plugins._shared.phases import known_phase
from steelyard.plugins._shared.series import rows

SAME = 1e-9  # K and D count as equal when they are this close


@dataclass(frozen=True)
class Technical:
    """A signal from -1 to 1, from three technical indicators that depend on the regime.

    Attributes:
        days: The number of prices that the indicators are computed from.
        rsi_period: The period of the relative strength index (RSI), in days.
        rsi_bounds: The RSI below which a stock is oversold, and above which it is overbought.
        adx_period: The period of the average directional index (ADX).
        adx_threshold: The ADX above which a trend is strong.
        macd_periods: The periods of the MACD's fast and slow averages.
        cci_period: The period of the commodity channel index (CCI).
        cci_threshold: How far from 0 the CCI must be to give a signal.
        bollinger_period: The period of the Bollinger bands.
        bollinger_width: The bands' distance from the average, in standard deviations.
        stochastic_periods: The periods of the fast stochastic's K and D.
    """

    days: int = 252
    rsi_period: int = 14
    rsi_bounds: tuple[float, float] = (30.0, 70.0)
    adx_period: int = 14
    adx_threshold: float = 20.0
    macd_periods: tuple[int, int] = (12, 26)
    cci_period: int = 20
    cci_threshold: float = 100.0
    bollinger_period: int = 20
    bollinger_width: float = 2.0
    stochastic_periods: tuple[int, int] = (14, 3)
    lower_is_better = cost = False

    def __post_init__(self) -> None:
        look_back(2, rsi_period=self.rsi_period, adx_period=self.adx_period)
        look_back(2, cci_period=self.cci_period, bollinger_period=self.bollinger_period)
        at_least(1, stochastic_periods=min(self.stochastic_periods))
        at_least(0, adx_threshold=self.adx_threshold, cci_threshold=self.cci_threshold)
        at_least(0, bollinger_width=self.bollinger_width)
        ascending(2, math.inf, macd_periods=self.macd_periods)
        ascending(0, 100, rsi_bounds=self.rsi_bounds)
        look_back(self._periods().days_needed, days=self.days)

    def __call__(self, view: MarketView) -> pd.Series:
        phase = known_phase(view, "technical")
        prices = (rows(table(self.days)) for table in (view.highs, view.lows, view.prices))
        found = indicators(self._periods(), *prices)
        if phase == "sideways":
            score = self._range_score(found, wide=view.regime.volatility == "high")
        else:
            score = self._trend_score(found, direction=1 if phase == "bull" else -1)
        return pd.Series(np.where(np.isnan(found.rsi), np.nan, score), view.tickers)

    def _periods(self) -> Periods:
        return Periods(
            self.rsi_period,
            self.adx_period,
            *self.macd_periods,
            self.cci_period,
            self.bollinger_period,
            *self.stochastic_periods,
        )

    def _trend_score(self, found: Indicators, direction: int) -> np.ndarray:
        """Section 4.4.3: how many signs say that a stock follows the market's trend."""
        strong = found.adx > self.adx_threshold
        with_trend = direction * found.macd > 0
        in_bounds = _vote(found.rsi, *self.rsi_bounds) == 0
        return np.asarray(direction * (np.sum([strong, with_trend, in_bounds], axis=0) - 1.5) / 1.5)

    def _range_score(self, found: Indicators, wide: bool) -> np.ndarray:
        """Section 4.4.3: buy signals less sell signals, over three."""
        votes = _vote(found.rsi, *self.rsi_bounds)
        votes += _vote(found.cci, -self.cci_threshold, self.cci_threshold)
        if wide:
            votes += _vote(found.z_score, -self.bollinger_width, self.bollinger_width)
        else:
            votes += _vote(found.d - found.k, -SAME, SAME)
        return np.asarray(votes / 3)


def _vote(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """1 to buy below `low`, -1 to sell above `high`."""
    return np.asarray((values < low).astype(int) - (values > high))
