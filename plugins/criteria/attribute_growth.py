from dataclasses import dataclass

import pandas as pd

from steelyard.engine.data.view import MarketView
from steelyard.plugins._shared.parameters import at_least, look_back


@dataclass(frozen=True)
class AttributeGrowth:
    """The change in an imported attribute, divided by the absolute earlier value.

    A loss that shrinks is growth. A stock whose earlier value is 0 has no value.

    Attributes:
        name: The attribute's name in the store.
        months: How many months back the earlier value is, as it was known on that day.
        per_share: Whether the attribute is per share as reported, so that splits must be undone.
        max_age: The days after which a value expires. By default it never does.
    """

    name: str
    months: int = 12
    per_share: bool = False
    max_age: int | None = None
    lower_is_better = cost = False

    def __post_init__(self) -> None:
        look_back(1, months=self.months)
        at_least(0, max_age=self.max_age)

    def __call__(self, view: MarketView) -> pd.Series:
        latest, earlier = (
            view.attribute(self.name, self.max_age, per_share=self.per_share, months_ago=months)
            for months in (0, self.months)
        )
        return (latest - earlier) / earlier.abs().where(earlier != 0)
