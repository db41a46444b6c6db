"""Stocks without a full window of prices, for an objective that does not need one."""

from dataclasses import replace

import numpy as np

from steelyard.engine.data.market import Market
from steelyard.engine.screening.screener import Screened


def with_young_stocks(screened: Screened, market: Market) -> Screened:
    """The same screening, with every priced stock of the universe in view. None gains a score."""
    evaluation, day = screened.evaluation, screened.evaluation.day
    priced = ~np.isnan(market.prices[:, day]) & (market.quotes.delisted > day)
    stocks = np.flatnonzero(priced & market.member[:, day])
    old = np.isin(stocks, evaluation.stocks)
    if old.all():
        return screened
    raw = np.full((len(stocks), evaluation.raw.shape[1]), np.nan)
    eligible = np.zeros(len(stocks), bool)
    raw[old], eligible[old] = evaluation.raw, evaluation.eligible
    wider = replace(evaluation, stocks=stocks, raw=raw, eligible=eligible)
    return replace(screened, evaluation=wider, young=stocks[~old])
