"""A strategy's scheduled dates, on its exchange's calendar."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from steelyard.calendars.trading import covered_sessions
from steelyard.engine.data.market import Market
from steelyard.engine.registry.contracts import ContractError, optional_member
from steelyard.engine.registry.instances import ComponentInstance

_WEEK = 7  # days: a week may begin in one year and end in the next
_SEARCHED = (0, 366, 3660)  # days to search. Short spans come first, as they are faster


@dataclass(frozen=True)
class ScheduledDates:
    """Dates are datetime64[D]. A calendar is known in advance, so these may lie beyond the data."""

    schedule: ComponentInstance
    calendar: str

    def between(self, first: np.datetime64, last: np.datetime64) -> np.ndarray:
        """The scheduled dates from `first` to `last`, as far as the calendar covers them."""
        found = self._whole_years(first, last)
        return np.asarray(found[(found >= first) & (found <= last)])

    def days_in(self, market: Market) -> list[int]:
        """The numbers of the market's scheduled days."""
        return [int(day) for day in market.days.searchsorted(self.between(*market.days[[0, -1]]))]

    def on_or_after(self, day: np.datetime64) -> np.datetime64 | None:
        found = (self._whole_years(day, day + span) for span in _SEARCHED)
        return next((date for dates in found for date in dates[dates >= day]), None)

    def on_or_before(self, day: np.datetime64) -> np.datetime64 | None:
        found = (self.between(day - 31 - span, day) for span in _SEARCHED)
        return next((dates[-1] for dates in found if len(dates)), None)

    def years_per_period(self, day: np.datetime64) -> float:
        """How long the book of a day is meant to be held: a period, or else to the next date."""
        if periods := optional_member(self.schedule.instance, "periods_per_year"):
            return 1 / float(periods)
        other = self.on_or_after(day + 1) or self.on_or_before(day - 1)
        return 1 / 12 if other is None else abs(int((other - day).astype(int))) / 365.25

    def _whole_years(self, first: np.datetime64, last: np.datetime64) -> np.ndarray:
        """The schedule gets whole years, so that the span that is asked for changes no date."""
        years = np.array([first - _WEEK, last + _WEEK], "datetime64[Y]") + np.arange(2)
        since, until = years.astype("datetime64[D]")
        days = covered_sessions(self.calendar, since, until - 1).days
        if not len(days):
            return days
        index, date = (
            pd.DatetimeIndex(days.astype("datetime64[us]"), name="date"),
            pd.Timestamp(first),
        )
        given = self.schedule.call(date, index)
        return checked_dates(
            given, days, lambda fault: self.schedule.contract_error(date, fault, given)
        )


def checked_dates(given: Any, days: np.ndarray, error: ContractError) -> np.ndarray:
    """A schedule's answer as trading days. A date that is not one moves to the next."""
    try:
        index = pd.Index(given if hasattr(given, "__len__") else list(given))
        if len(index) and index.inferred_type in ("integer", "floating", "boolean"):
            raise TypeError
        dates = pd.to_datetime(index, format="ISO8601").tz_localize(None).to_numpy("datetime64[D]")
    except (TypeError, ValueError):
        raise error("must return dates, such as `days[days.is_month_end]`") from None
    if np.isnat(dates).any():
        raise error("must return dates, of which none is missing")
    inside = (dates >= days[0].astype("datetime64[Y]")) & (dates <= days[-1])
    return np.asarray(days[np.unique(days.searchsorted(dates[inside]))])
