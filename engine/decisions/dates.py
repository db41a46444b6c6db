"""The dates on which a strategy can decide, and why it cannot on the others."""

from dataclasses import dataclass, field

import numpy as np

from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.data.span import unused_history
from steelyard.engine.screening.screener import Evaluation
from steelyard.errors import DataError


class CannotScreen(DataError):
    """A trigger asked for a rebalance on a day that lacks the data for one."""


@dataclass
class DecisionDates:
    market: Market
    settings: Settings
    schedule: list[int]
    evaluations: dict[int, Evaluation] = field(default_factory=dict)  # of the screened days
    skipped: dict[int, str] = field(default_factory=dict)  # the other days, each with its reason

    @property
    def earliest(self) -> int:
        """The first day on which the strategy can decide."""
        days, warmup = list(self.evaluations), self.settings.screening.warmup
        if len(days) > warmup:
            return days[warmup]
        span = f"from {self.market.days[0]} to {self.market.days[-1]}"
        if days:
            cause = (
                f"only {len(days)} dates can be screened, from {self.market.days[days[0]]}, "
                f"and {warmup} must come before the first decision"
            )
            if later := [day for day in self.skipped if day > days[-1]]:
                cause += f". After them, {self.skipped[later[0]]}"
        elif self.skipped:
            cause = f"no date can be screened. On the last, {self.skipped[self.schedule[-1]]}"
        else:
            raise self._too_little_history(
                f"The schedule has no decision date {span}. Check its dates, import more data, or "
                "set a later `end`."
            )
        raise self._too_little_history(
            f"Too little history {span}: {cause}. Import more data, set a later `end`, or lower "
            "screening.window, screening.warmup or the criteria's look-backs."
        )

    def decision_days(self) -> list[int]:
        """The schedule's days from `start`, or else from the earliest."""
        earliest, start = self.earliest, self.settings.start
        since = self.market.days[earliest] if start is None else np.datetime64(start)
        days = [day for day in self.schedule if self.market.days[day] >= since]
        if not days:
            raise DataError(
                f"start is {start}, and the schedule has no decision date from "
                f"then to {self.market.days[-1]}. Start earlier, or end later."
            )
        if days[0] < earliest:
            raise self._too_little_history(
                f"start is {start}, but there is too little history to decide before "
                f"{self.market.days[earliest]}: it takes {self.settings.screening.window} daily "
                f"returns, then {self.settings.screening.warmup} screened dates. Start on that "
                "date, remove `start`, or import earlier data."
            )
        return days

    def _too_little_history(self, message: str) -> DataError:
        unused = unused_history(self.market.snapshot, self.settings, self.market.days)
        return DataError(f"{message} {unused}".rstrip())

    def undecidable(self, day: int) -> DataError:
        possible = max(past for past in self.evaluations if past < day)
        return DataError(
            f"There can be no rebalance on {self.market.days[day]}: {self.skipped[day]}. Import "
            "the missing data. Without it, the last possible rebalance is on "
            f"{self.market.days[possible]}: set `start` and `end` no later than that."
        )
