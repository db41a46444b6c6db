from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.records import Trades
from steelyard.errors import DataError
from steelyard.plugins.fills.at_close import AtClose
from steelyard.store.quality.opens import open_doubts
from steelyard.store.quality.thresholds import OPEN_DAYS
from steelyard.text import format_list


@dataclass(frozen=True)
class AtOpen(AtClose):
    """Fill orders at the day's open, or at its close if the open is missing or implausible.

    Attributes:
        participation: The largest share of a stock's volume to trade in a day. The rest of the
            order is carried to the next day. By default there is no limit.
    """

    min_lag: ClassVar[int] = 1

    def __call__(self, orders: Trades, view: MarketView) -> Trades:
        days = min(OPEN_DAYS, view.history)
        bars = [read(days).to_numpy() for read in (view.opens, view.highs, view.lows, view.prices)]
        doubts = open_doubts(*bars)
        if doubts.other_basis.any():
            raise DataError(
                f"the opens of {format_list(view.tickers[doubts.other_basis])} are not on the same "
                "basis as their closes. Only one of the two may have been adjusted. Import both as "
                "traded, with the adjusted close as adj_close, or fill at the close."
            )
        for ticker in view.tickers[doubts.odd]:
            view.note(
                f"The opens of {ticker} are on the same side of its closes on nearly every day. "
                "Check that both are adjusted alike.",
                ticker,
            )
        for ticker in view.tickers[doubts.unusable]:
            view.note(
                f"The open of {ticker} is missing or implausible on {view.date:%Y-%m-%d}, so any "
                "order in it fills at the close.",
                ticker,
            )
        prices = np.where(doubts.unusable, orders.prices, bars[0][-1])
        return super().__call__(Trades(orders.shares, prices), view)
