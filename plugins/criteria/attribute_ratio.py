from dataclasses import dataclass

import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.plugins._shared.parameters import at_least


@dataclass(frozen=True)
class AttributeRatio:
    """An imported attribute divided by the market cap, the price or another attribute.

    A stock whose denominator is 0 or negative has no value.

    Attributes:
        name: The attribute's name in the store.
        to: "market_cap", "price" for an amount per share as reported, or another attribute's name.
        currency: The attribute's currency, for a ratio to market cap or price. "local" is that of
            the stock's price, in pounds and not pence.
        max_age: The days after which a value expires. By default it never does.
    """

    name: str
    to: str = "market_cap"
    currency: str = "local"
    max_age: int | None = None
    lower_is_better = cost = False

    def __post_init__(self) -> None:
        at_least(0, max_age=self.max_age)
        if self.currency != "local" and not (
            len(self.currency) == 3 and self.currency[:2].isupper()
        ):
            raise ValueError(
                f'currency must be "local" or a code such as USD, not {self.currency!r}'
            )

    def __call__(self, view: MarketView) -> pd.Series:
        if self.to in ("market_cap", "price"):
            per_share = self.to == "price"
            top = view.attribute(
                self.name, self.max_age, per_share=per_share, currency=self.currency
            )
            bottom = view.closes(1).iloc[0] if per_share else view.market_caps()
        else:
            top, bottom = (view.attribute(name, self.max_age) for name in (self.name, self.to))
        return top / bottom.where(bottom > 0)
