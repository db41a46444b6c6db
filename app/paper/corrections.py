"""Booking what a changed corporate action calls for: reverse the old posting, and make the new one.

It all happens at the open of the account's next day, so that every recorded day stands.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine import events as ev
from steelyard.engine.accounting.flows import RECONCILED
from steelyard.engine.accounting.ledger import ACCOUNT
from steelyard.engine.accounting.positions import suspension_of
from steelyard.engine.loop import Loop
from steelyard.paper.booked_actions import Ending, Step
from steelyard.paper.state import AccountRepository


class Corrections:
    """`day` is the account's last close."""

    def __init__(self, loop: Loop, repository: AccountRepository, day: int) -> None:
        self._loop, self._ledger, self._market = loop, loop.ledger, loop.market
        self._repository, self._day = repository, day

    def post_once(self, date: str, posting: Callable[[], None]) -> None:
        """Correct an action of `date`, which a broker's statement may since have made up for.

        The correction is then a return in place of that statement's flow, and changes no holding.
        """
        ledger, state = self._ledger, self._repository.state
        statements = [stated for stated in state.statements if date <= stated.date < state.date]
        shares, cash = ledger.shares.copy(), ledger.cash
        posting()
        if any(stated.cash is not None for stated in statements):
            ledger.book(RECONCILED, ACCOUNT, np.zeros(1), np.array([cash - ledger.cash]))
        for stock in np.flatnonzero(ledger.shares != shares).tolist() if statements else ():
            ledger.transfer(stock, shares[stock] - ledger.shares[stock])

    def change_step(self, stock: int, date: str, old: Step, steps: Mapping[str, Step]) -> None:
        """`steps` are the stock's as they are now."""
        day, new = self._market.day_of(date), steps.get(date, Step())
        if new.shares != old.shares:
            ratio = np.array([new.shares / old.shares])
            self._loop.orders.split(np.array([stock]), ratio, before=self._market.dates[day])
        if not (held := self.position_before(stock, day)[0]):
            return
        if old.cash != new.cash:
            self._dividend(stock, day, held, -held * old.cash)
            self._dividend(stock, day, held, held * new.cash)
        for step, sign in ((old, -1), (new, 1)):
            changed = (old.spun_off, old.spun_off_shares) != (new.spun_off, new.spun_off_shares)
            if changed and step.spun_off in self._market.ids:
                child = self._stock(step.spun_off)
                self._ledger.correct(child, sign * held * step.spun_off_shares, held)
        if missing := held * (new.shares - old.shares):
            for later in sorted(later for later in steps if later > date):
                self._dividend(stock, self._market.day_of(later), held, missing * steps[later].cash)
                missing *= steps[later].shares
            self._ledger.correct(stock, missing, held)

    def make_up_return(self, stock: int, day: int, factor: float) -> None:
        """A day's total return was short by a factor, as only the prices show."""
        market, (shares, price) = self._market, self.position_before(stock, day)
        kinds = {a.kind for a in market.actions.by_day.get(day, ()) if a.stock == stock}
        in_cash = kinds == {"dividend"} or (not kinds and self._was_paid(stock, day))
        if not in_cash:
            self._loop.orders.split(np.array([stock]), np.array([factor]), before=market.dates[day])
        if not shares:
            return
        # The day's true return less the one that was booked, on the position as it stood.
        owed = float(shares * price * (1 + market.returns[stock, day]) * (1 - 1 / factor))
        if in_cash or np.isnan(market.quotes.close[stock, self._day]):
            names = self._ledger.names[[stock]]
            self._ledger.book("dividend", names, np.array([shares]), np.array([owed]))
        else:
            grown = owed * market.prices[stock, self._day] / market.prices[stock, day]
            now = market.quotes.close[stock, self._day] * market.currencies.of(stock, self._day)
            self._ledger.correct(stock, grown / now, shares)

    def reverse_ending(self, stock: int, old: Ending) -> None:
        ledger, events = self._ledger, self._postings(stock, old.date)
        stale = [e for e, _ in self._postings(stock, "") if getattr(e, "reason", "") == "stale"]
        for event, row in reversed(events):
            reason = getattr(event, "reason", getattr(event, "entry", ""))
            if isinstance(event, ev.Filled) and reason == "delisting":
                ledger.reverse_close(stock, -event.shares[row], event.prices[row])
            elif isinstance(event, ev.Booked) and reason == "delisting" and stale:
                ledger.reverse_write_off(
                    stock, suspension_of(self._market, stale[-1], stock), event.amounts[row]
                )
            elif isinstance(event, ev.Adjusted) and reason == "merger" and not event.after[row]:
                held = event.before[row]
                if old.to in self._market.ids:
                    ledger.correct(self._stock(old.to), -held * old.shares, held)
                ledger.correct(stock, held, held, -event.cash[row])
            elif reason != "reversal":
                continue
            return

    def posted_ending(self, stock: int) -> Ending | None:
        """The delisting that closed a position, if that is the last thing that happened to it."""
        for event, _ in self._postings(stock, "")[-1:]:
            if "delisting" in (getattr(event, "reason", ""), getattr(event, "entry", "")):
                return Ending(f"{event.date:%Y-%m-%d}", "delisting", math.nan)
        return None

    def book_ending(self, stock: int, new: Ending) -> None:
        """For a position that is still held. The day's mark then closes a delisted one."""
        ledger, market = self._ledger, self._market
        if not ledger.shares[stock]:
            return
        day = market.day_of(new.date)
        if new.kind == "delisting":
            ledger.revalue(stock, market.quotes.close[stock, day] * (1 + new.final))
            return
        acquirer = self._stock(new.to)
        rate = market.currencies.of(stock, day)
        worth = new.shares * ledger.price_of(acquirer) if new.to else 0.0
        ledger.revalue(stock, new.cash + worth / rate, rate)
        ledger.merge(stock, acquirer, new.shares, late=True)

    def position_before(self, stock: int, day: int) -> tuple[float, float]:
        """The shares that were held at the close before a day, and their price."""
        eve = self._closes.get(day - 1)
        if eve is None or not len(row := self._row(eve, stock)):
            return 0.0, math.nan
        return float(eve.shares[row[0]]), float(eve.prices[row[0]])

    @cached_property
    def _closes(self) -> dict[int, ev.DayClosed]:
        return {self._market.day_of(e.date): e for e in self._repository.events("closed")}

    @cached_property
    def _entries(self) -> list[Any]:
        return self._repository.events("filled", "booked", "adjusted")

    def _postings(self, stock: int, since: str) -> list[tuple[Any, int]]:
        events = (event for event in self._entries if f"{event.date:%Y-%m-%d}" >= since)
        own = (event for event in events if not getattr(event, "is_cost", False))
        return [(event, row) for event in own for row in self._row(event, stock)]

    def _stock(self, security: str) -> int:
        return int(self._market.ids.get_indexer(pd.Index([security]))[0])

    def _row(self, event: Any, stock: int) -> np.ndarray:
        stocks = self._market.tickers.stocks_of(event.tickers, self._market.day_of(event.date))
        return np.flatnonzero(stocks == stock)

    def _was_paid(self, stock: int, day: int) -> bool:
        postings = self._postings(stock, str(self._market.days[day]))
        paid = (event.date for event, _ in postings if getattr(event, "entry", "") == "dividend")
        return self._market.dates[day] in paid

    def _dividend(self, stock: int, day: int, side: float, amount: float) -> None:
        if amount:
            amounts = np.array([amount * self._market.currencies.of(stock, day)])
            self._ledger.book("dividend", self._ledger.names[[stock]], np.array([side]), amounts)
