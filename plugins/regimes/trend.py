import math
from dataclasses import dataclass

import pandas as pd

from steelyard.engine.data.arguments import MAX_LOOK_BACK, ShortHistory
from steelyard.engine.data.view import MarketView
from steelyard.engine.records import Regime
from steelyard.plugins._shared.indicators import Periods, indicators
from steelyard.plugins._shared.parameters import ascending, at_least, look_back
from steelyard.plugins._shared.series import rows


@dataclass(frozen=True)
class Trend:
    """A bull, bear or sideways phase, from the benchmark's moving averages, return and ADX.

    Attributes:
        average_days: The days of the fast and the slow moving average.
        tolerance: How far the two averages must differ, as a share of the slow one.
        return_days: The days over which the return is measured.
        adx_period: The period of the average directional index (ADX).
        adx_days: The number of prices that the ADX is computed from.
        adx_threshold: The ADX above which a trend is strong.
        volatility_days: The days of recent volatility, which is divided by that of the strategy's
            window.
        volatility_bounds: The ratio below which volatility is low, and above which it is high.
    """

    average_days: tuple[int, int] = (20, 100)
    tolerance: float = 0.005
    return_days: int = 20
    adx_period: int = 14
    adx_days: int = 252
    adx_threshold: float = 20.0
    volatility_days: int = 20
    volatility_bounds: tuple[float, float] = (0.8, 1.2)

    def __post_init__(self) -> None:
        ascending(1, MAX_LOOK_BACK, average_days=self.average_days)
        look_back(2, volatility_days=self.volatility_days)
        ascending(0, math.inf, volatility_bounds=self.volatility_bounds)
        at_least(0, tolerance=self.tolerance, adx_threshold=self.adx_threshold)
        look_back(1, return_days=self.return_days)
        look_back(2, adx_period=self.adx_period)
        look_back(Periods(adx=self.adx_period).days_needed, adx_days=self.adx_days)

    def __call__(self, view: MarketView) -> Regime:
        return Regime(self._phase(view), self._volatility(view))

    def _phase(self, view: MarketView) -> str:
        """Section 4.4.1: a trend needs direction, momentum and strength to agree."""
        levels = view.benchmark_prices(max(*self.average_days, self.return_days + 1, self.adx_days))
        _require_complete(levels["close"])
        high, low, close = (levels[name].to_numpy() for name in ("high", "low", "close"))
        recent = (rows(series[-self.adx_days :]) for series in (high, low, close))
        strong = indicators(Periods(adx=self.adx_period), *recent).adx[0] > self.adx_threshold
        fast, slow = (close[-days:].mean() for days in self.average_days)
        change = close[-1] / close[-1 - self.return_days] - 1
        if strong and fast - slow > self.tolerance * slow and change > 0:
            return "bull"
        if strong and fast - slow < -self.tolerance * slow and change < 0:
            return "bear"
        return "sideways"

    def _volatility(self, view: MarketView) -> str:
        spans = self.volatility_days, view.window
        returns = _require_complete(view.benchmark_returns(max(spans))).to_numpy()
        recent, usual = (returns[-days:].std(ddof=1) for days in spans)
        low, high = self.volatility_bounds
        return "high" if recent > high * usual else "low" if recent < low * usual else "normal"


def _require_complete(benchmark: pd.Series) -> pd.Series:
    """A look-back may exceed the window, and a gap in it would look like a sideways market."""
    if benchmark.hasnans:
        last = benchmark.index[benchmark.isna()][-1]
        raise ShortHistory(
            f"it needs {len(benchmark)} trading days of the benchmark, which has no value on "
            f"{last:%Y-%m-%d}."
        )
    return benchmark
