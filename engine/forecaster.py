"""Calls the strategy's risk model, once per date and only if something asks for it."""

from typing import Any

import numpy as np

from steelyard.engine.data.market import Market
from steelyard.engine.data.view import Forecast, MarketView, notes_of
from steelyard.engine.registry.instances import ComponentInstance
from steelyard.engine.risk import fault_of


class Forecaster:
    """Gives a day's risk forecast. Threads may share one.

    Args:
        market: The data.
        model: The risk model.
        window: The strategy's `screening.window`.
        memo: A cache of results, which runs on the same market may share.

    Attributes:
        in_use: Whether anything has asked for a forecast.
    """

    in_use = False

    def __init__(
        self, market: Market, model: ComponentInstance, window: int, memo: dict[Any, Any]
    ) -> None:
        self._market, self._model, self._window, self._memo = market, model, window, memo

    def __call__(self, day: int) -> Forecast:
        self.in_use = True
        key, memo = ("risk", self._model.identity, self._window, day), self._memo
        forecast: Forecast = memo[key] if key in memo else memo.setdefault(key, self._build(day))
        return forecast

    def _build(self, day: int) -> Forecast:
        market, model = self._market, self._model
        # Unlike a criterion's view, this one has the stocks with a short history too.
        stocks = np.flatnonzero(market.member[:, day] & ~np.isnan(market.prices[:, day]))
        view = MarketView(market, day, stocks, window=self._window)
        found = model.call(view.date, view)
        if fault := fault_of(found, view.tickers):
            raise model.contract_error(view.date, fault, found)
        return found, notes_of(view, "risk")
