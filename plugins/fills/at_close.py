from dataclasses import dataclass

import numpy as np

from steelyard.engine.data.view import MarketView
from steelyard.engine.records import Trades


@dataclass(frozen=True)
class AtClose:
    """Fill orders at the day's closing price.

    Attributes:
        participation: The largest share of a stock's volume to trade in a day. The rest of the
            order is carried to the next day. By default there is no limit.
    """

    participation: float | None = None

    def __post_init__(self) -> None:
        if self.participation is not None and not 0 < self.participation <= 1:
            raise ValueError(
                "participation is a share of the day's volume, above 0 and at most 1 (0.1 is 10%), "
                f"not {self.participation!r}"
            )

    def __call__(self, orders: Trades, view: MarketView) -> Trades:
        if self.participation is None:
            return orders
        volumes = view.volumes(1).to_numpy()[0]
        for ticker in view.tickers[~(volumes > 0)]:
            view.note(f"{ticker} has a price but no volume, so its order waits.", ticker)
        most = self.participation * np.nan_to_num(volumes)
        return Trades(orders.shares.clip(-most, most), orders.prices)
