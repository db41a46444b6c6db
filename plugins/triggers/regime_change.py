from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from steelyard.engine.data.view import MarketView
from steelyard.engine.events import Event
from steelyard.engine.triggers.records import Rebalance, TriggerBook


@dataclass(frozen=True)
class RegimeChange:
    """Rebalance when the regime has changed since the last rebalance.

    Attributes:
        on: Whether a change in the "phase", in the "volatility" or in "either" counts.
    """

    on: Literal["either", "phase", "volatility"] = "either"

    def __call__(
        self, view: MarketView, book: TriggerBook, events: Sequence[Event]
    ) -> Rebalance | None:
        new = view.regime
        old = book.regime or new
        changes = {"phase": (old.phase, new.phase), "volatility": (old.volatility, new.volatility)}
        for part, (before, after) in changes.items():
            if before != after and self.on in ("either", part):
                return Rebalance(f"The market's {part} has changed from {before} to {after}.")
        return None
