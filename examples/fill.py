"""A fill: at the day's typical price, which approximates its volume-weighted average."""

from dataclasses import dataclass

from steelyard import MarketView, Trades, hookimpl


@dataclass(frozen=True)
class TypicalPrice:
    """The mean of the day's high, low and close."""

    min_lag = 1  # part of that price is from before the close

    def __call__(self, orders: Trades, view: MarketView) -> Trades:
        typical = (view.highs(1) + view.lows(1) + view.prices(1)) / 3
        return Trades(orders.shares, typical.to_numpy()[0])


@hookimpl
def steelyard_fills() -> dict[str, type]:
    return {"typical_price": TypicalPrice}
