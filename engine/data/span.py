"""The trading days that a market covers."""

import numpy as np

from steelyard.calendars.holidays import EXCHANGES, is_open
from steelyard.calendars.trading import covered_sessions, period_end, trading_days
from steelyard.engine.config.settings import Settings
from steelyard.errors import DataError
from steelyard.store.quality.thresholds import MAX_PRICE_AGE
from steelyard.store.snapshot import Snapshot

_FEW_SESSIONS = 3  # a month that lacks more days is unfinished, not cut short by holidays
_IF_CLOSED = (
    "If the stocks' own exchange was closed, set `calendar` to it, or import their countries with "
    "`steelyard import assets FILE`."
)


def trading_span(snapshot: Snapshot, settings: Settings, since: np.datetime64 | None) -> np.ndarray:
    """The calendar's trading days from the first price to `end`, or else to the last price.

    They run on to `end`, or to the end of the week or month, if only the stocks' holidays remain.
    """
    assert snapshot.prices is not None
    dates, calendar = snapshot.prices.dates, settings.calendar
    first = dates[0] if since is None else max(since, dates[0])
    end = dates[-1] if settings.end is None else np.datetime64(settings.end, "D")
    # A month past the prices is enough to tell that `end` is beyond them.
    last = max(first, min(end, dates[-1] + 31))
    days, covered_from, covered_to = covered_sessions(calendar, first, last)
    # Prices outside the calendar are left out, unless the run asks for those days or has no other.
    start = covered_from if settings.start is None else max(first, np.datetime64(settings.start))
    if not len(days) or start < covered_from or (settings.end and covered_to < last):
        trading_days(calendar, first if not len(days) else start, last)
    days = days[days <= end]
    if settings.end is None:
        priced = np.flatnonzero(np.isin(days, dates))
        days = days[: priced[-1] + 1 if len(priced) else 0]
    if not len(days):
        raise DataError(
            f"The store's prices run from {dates[0]} to {dates[-1]}, and none is on a "
            f"{calendar} trading day from {first} to {end}. Check `end` and `calendar`."
        )
    if settings.end is None:
        rests = [_rest_of(period, days[-1], calendar) for period in ("weekly", "monthly")]
        holidays = [rest for rest in rests if _were_closed(snapshot, rest, calendar)]
        return np.concatenate([days, max(holidays, key=len, default=days[:0])])
    if not _were_closed(snapshot, days[days > dates[-1]], calendar):
        near = days[-1] <= dates[-1] + MAX_PRICE_AGE
        raise DataError(
            f"end is {end}, but the store's prices stop on {dates[-1]}. Import newer prices, set "
            f"an earlier `end`, or remove `end`.{f' {_IF_CLOSED}' * bool(near)}"
        )
    return days


def unused_history(snapshot: Snapshot, settings: Settings, days: np.ndarray) -> str:
    """A sentence on the prices from before the calendar's start, or "" if there are none."""
    assert snapshot.prices is not None
    first = snapshot.prices.dates[0]
    # A replay's span may start long after the prices. Only the days before it matter.
    eve = max(first, days[0] - MAX_PRICE_AGE)
    covered_from = covered_sessions(settings.calendar, eve, days[-1]).first
    if covered_from == eve:
        return ""
    return (
        f"The store's prices begin on {first}, but the calendar {settings.calendar} starts on "
        f"{covered_from}. To use the earlier prices, choose another `calendar`."
    )


def span_caveats(snapshot: Snapshot, settings: Settings, days: np.ndarray) -> list[str]:
    """Where the calendar, and not the data or the settings, may have cut a finished run short."""
    assert snapshot.prices is not None
    calendar, last = settings.calendar, snapshot.prices.dates[-1]
    caveats = [] if settings.start else [unused_history(snapshot, settings, days)]
    if settings.end is None:
        rest = _rest_of("monthly", days[-1], calendar)
        if (covered_to := covered_sessions(calendar, days[0], last).last) < last:
            caveats.append(
                f"The store's prices run to {last}, but the calendar {calendar} ends on "
                f"{covered_to}, so the run stops there. To go on, choose another `calendar`, or "
                "install a newer version of exchange_calendars."
            )
        elif len(rest) <= _FEW_SESSIONS and _were_closed(snapshot, rest, calendar) is None:
            caveats.append(
                "The last month is left out of the monthly measures: the prices stop on "
                f"{days[-1]}, and {calendar} trades until {rest[-1]}. {_IF_CLOSED}"
            )
    return list(filter(None, caveats))


def _rest_of(period: str, day: np.datetime64, calendar: str) -> np.ndarray:
    """The trading days that follow a day in its week or month."""
    return covered_sessions(calendar, day + 1, period_end(day, period)).days


def _were_closed(snapshot: Snapshot, days: np.ndarray, calendar: str) -> bool | None:
    """Whether these days are holidays of every stock with a recent price. None if unknown."""
    grid = snapshot.prices
    assert grid is not None
    if not len(days):
        return True
    if days[-1] > grid.dates[-1] + MAX_PRICE_AGE:
        return False
    recent = grid.close[:, np.searchsorted(grid.dates, grid.dates[-1] - MAX_PRICE_AGE) :]
    tickers = np.array(grid.tickers, object)[~np.isnan(recent).all(axis=1)]
    countries = {""}
    if snapshot.assets is not None:
        countries = set(snapshot.assets.set_index("ticker")["country"].reindex(tickers).fillna(""))
    if calendar in map(EXCHANGES.get, countries):  # this avoids building another calendar
        return False
    known = True
    for traded in (is_open(country, day) for country in sorted(countries) for day in days):
        if traded:
            return False
        known &= traded is not None
    return known or None
