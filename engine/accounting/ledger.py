"""Shares and cash. They change only through the postings here, and each posting emits its event."""

from collections.abc import Mapping, Sequence
from types import MappingProxyType

import numpy as np
import pandas as pd

from steelyard.engine.accounting.flows import DEPOSIT, RECONCILED, WITHDRAWAL
from steelyard.engine.accounting.positions import Position, Suspension
from steelyard.engine.accounting.valuation import Valuation, value_ahead
from steelyard.engine.data.market import Market
from steelyard.engine.events import Adjusted, Booked, DayClosed, Emit, Filled, Marked, Noted
from steelyard.engine.registry.contracts import frozen
from steelyard.errors import DataError

_NOISE = 1e-6  # a smaller step in adj_close / close is the vendor's rounding: applied, not listed
ACCOUNT = frozen(np.array([""], object))  # the ticker of an entry for the account as a whole
_SUSPENDED = (
    "has no recent price. Its position is closed at the last price, and is reopened if it trades "
    "again within 400 days"
)


class Ledger:
    """A stock is given by its number in the market. `day` is the day being processed."""

    held: np.ndarray
    _legs: np.ndarray
    _today: Valuation | None
    _ahead: list[Valuation]  # in reverse order of date

    def __init__(
        self, market: Market, whole_shares: bool, emit: Emit, cash: float, day: int
    ) -> None:
        self.market, self._whole_shares, self._emit, self._cash = market, whole_shares, emit, cash
        self._shares, self._quotes, self._rates = np.zeros((3, len(market.ids)))
        self._suspended: dict[int, Suspension] = {}
        self.shares, self.suspended = frozen(self._shares.view()), MappingProxyType(self._suspended)
        self.day, self.date, self.names = day, market.dates[day], market.tickers.on(day)
        self._last_close = day
        self._index_positions(renamed=True)

    # Reading

    @property
    def cash(self) -> float:
        return self._cash

    @property
    def nav(self) -> float:
        if self._today is not None:
            return self._cash + self._today.total
        return self._cash + float((self._held_shares * self.prices(self.held)).sum())

    def prices(self, stocks: np.ndarray) -> np.ndarray:
        """What each share is valued at, in the strategy's currency."""
        prices: np.ndarray = self._quotes[stocks] * self._rates[stocks]
        return prices

    def price_of(self, stock: int) -> float:
        """The same for one stock, even if it is not held: then at its last close."""
        self._price_if_new(stock, self._last_close)
        return float(self._quotes[stock] * self._rates[stock])

    def weights(self) -> pd.Series:
        values = self._held_shares * self.prices(self.held)
        # Objects, since a short index of Arrow strings is slow to make and to read.
        tickers = pd.Index(self._names, dtype="object", name="ticker", copy=False)
        return pd.Series(values / self.nav, tickers, copy=False)

    def quoted(self, stocks: np.ndarray, day: int) -> tuple[np.ndarray, np.ndarray]:
        """A day's closes, and their currencies' rates."""
        market = self.market
        return market.quotes.close[:, day][stocks], market.fx[:, day][market.currency_of[stocks]]

    def rounded(self, shares: np.ndarray) -> np.ndarray:
        return np.rint(shares) if self._whole_shares else shares

    # Days, saving and restoring

    def advance(self, day: int, date: pd.Timestamp) -> None:
        """Start a day, under the tickers of that day."""
        self._last_close, self.day, self.date = self.day, day, date
        if (names := self.market.tickers.on(day)) is not self.names:
            self._rename(names)

    def close_day(self, benchmark: float) -> None:
        prices = self.prices(self.held) if self._today is None else self._today.prices
        book = self._names, self._held_shares, prices
        self._emit(DayClosed(self.date, self.nav, self._cash, benchmark, *book))

    def snapshot(self) -> tuple[dict[str, Position], dict[str, Suspension]]:
        """The open and the suspended positions, by ticker."""
        rows = np.column_stack([self._shares, self._quotes, self._rates])[self.held].tolist()
        return (
            dict(zip(self._names, map(Position._make, rows), strict=True)),
            {self.names[stock]: position for stock, position in self._suspended.items()},
        )

    def restore(
        self, cash: float, positions: Mapping[str, Position], suspended: Mapping[str, Suspension]
    ) -> None:
        held = self.market.tickers.stocks_of(positions, self.day)
        rows = np.reshape(list(positions.values()), (-1, 3))
        self._cash, self._shares[:] = cash, 0.0
        np.add.at(self._shares, held, rows[:, 0])  # an alias may since have joined two of them
        self._quotes[held], self._rates[held] = rows[:, 1:].T
        stale = self.market.tickers.stocks_of(suspended, self.day).tolist()
        self._suspended.clear()
        self._suspended.update(zip(stale, suspended.values(), strict=True))
        self._index_positions()

    # Postings

    def open_positions(self, stocks: np.ndarray, shares: np.ndarray) -> None:
        """Start from shares that are already held, at today's close."""
        np.add.at(self._shares, stocks, shares)
        self._quotes[stocks], self._rates[stocks] = self.quoted(stocks, self.day)
        self._index_positions()
        none = np.zeros(len(self.held))
        self._emit(Adjusted(self.date, "opening", self._names, none, self._held_shares, none))

    def pay_in(self, amount: float) -> None:
        """Book a deposit, or a withdrawal if negative."""
        if amount <= -self.nav:
            raise DataError(
                f"The withdrawal of {-amount:,.2f} on {self.date:%Y-%m-%d} leaves nothing of the "
                f"NAV of {self.nav:,.2f}. Withdraw less, or end the run before that day."
            )
        self.book(DEPOSIT if amount > 0 else WITHDRAWAL, ACCOUNT, np.zeros(1), np.array([amount]))

    def transfer(self, stock: int, shares: float) -> None:
        """Take shares in or out at the last close, as the owner's money and not as a return."""
        stocks = np.array([stock])
        if position := self._suspended.pop(stock, None):  # it is carried as cash
            value = shares * position.quote * position.rate
            if total := position.shares + shares:
                self._suspended[stock] = position._replace(shares=total)
            self.book(RECONCILED, self.names[stocks], np.zeros(1), np.array([value]))
            return
        self._price_if_new(stock, self._last_close)
        value = shares * self.prices(stocks)
        self.book(RECONCILED, self.names[stocks], np.zeros(1), value)
        self._adjust(stocks, self._shares[stocks] + shares, RECONCILED, cash=-value)

    def split(self, stocks: np.ndarray, ratios: np.ndarray, reason: str) -> None:
        """Give `ratios` new shares per old one, at no change in value."""
        owned = self._shares[stocks] != 0
        stocks, ratios = stocks[owned], ratios[owned]
        self._quotes[stocks] /= ratios
        self._adjust(stocks, self._shares[stocks] * ratios, reason, np.abs(ratios - 1) > _NOISE)

    def pay_dividend(self, stock: int, per_share: float) -> None:
        """A long receives the dividend, and a short pays it."""
        stocks = np.array([stock])
        if self._shares[stock]:
            rate = self.quoted(stocks, self.day)[1]  # it may be missing on a late delisting
            amounts = (
                self._shares[stocks]
                * per_share
                * np.where(np.isnan(rate), self._rates[stock], rate)
            )
            self.book("dividend", self.names[stocks], self._shares[stocks], amounts)

    def book(
        self,
        entry: str,
        tickers: np.ndarray,
        sides: np.ndarray,
        amounts: np.ndarray,
        is_cost: bool = False,
    ) -> None:
        """Receive cash, or pay it if negative. The sign of `sides` tells each amount's leg."""
        if (due := amounts != 0).any():
            self._cash += float(amounts[due].sum())
            legs = np.sign(sides[due])
            self._emit(Booked(self.date, entry, is_cost, tickers[due], legs, amounts[due]))

    def mark(self, final_returns: Mapping[int, float], merging: Sequence[int] = ()) -> None:
        """Value the positions at today's close, and close those that are delisted or stale."""
        held, leaving = self.held, False
        if not len(held):
            return
        if final_returns or not self._ahead:
            last = self._held_shares, self._quotes[held], self._rates[held]
            self._ahead, leaving = value_ahead(self.market, self.day, held, *last, final_returns)
        self._today = today = self._ahead.pop()
        self._quotes[held], self._rates[held] = today.quotes, today.rates
        self._emit(Marked(self.date, self._names, self._legs, today.price_pnl, today.currency_pnl))
        if leaving:
            delisted = self.market.quotes.delisted[held] <= self.day
            stale = held[np.isnan(self.market.quotes.close[held, self.day]) & ~delisted]
            for stock in stale.tolist():
                self._suspend(stock)
            ended = held[delisted & ~np.isin(held, merging)]
            self._close(ended, "delisting", "was delisted, and closed at its final price")
            self._close(stale, "stale", _SUSPENDED)

    def reopen(self, stock: int) -> None:
        """Reverse the close of a suspended position, at the price and the rate that it had."""
        stocks, position = np.array([stock]), self._suspended.pop(stock)
        ratio = position.share_ratio(self.market, stock, self.day)
        if not self._shares[stock]:
            self._quotes[stock], self._rates[stock] = position.quote / ratio, position.rate
        shares = self._shares[stocks] + self.rounded(np.array([position.shares * ratio]))
        self._fill(stocks, shares, "resumed", self.date, np.zeros(1))
        self._note(
            stock,
            "resumed",
            "has a price again. Its position is reopened, and takes the price move",
        )

    def write_off(self, stock: int, final: float | None) -> None:
        """End a suspension: with a delisting's final return in cash, or None if it has expired."""
        value = np.array([self._suspended.pop(stock).value])
        if final is None:
            self._note(stock, "expired", "trades again after over 400 days. It stays closed")
        elif final:
            self.book("delisting", self.names[[stock]], value, value * final)
            message = f"was delisted while suspended. Its final return of {final:+.2%} is booked"
            self._note(stock, "delisting", message)

    def spin_off(self, parent: int, held: float, child: int, ratio: float) -> None:
        """After the mark, give `held` old shares of the parent their shares of the new company."""
        if held:
            value = self._receive(child, held * ratio, "spinoff")
            self._mark_gains(np.array([parent]), np.array([held]), value)

    def merge(self, target: int, acquirer: int, ratio: float, late: bool = False) -> None:
        """After the mark at the deal's value, exchange a position for shares and cash."""
        if not (held := self._shares[target]):
            return
        stocks, value = np.array([target]), held * self.prices(np.array([target]))
        if acquirer >= 0:
            value -= self._receive(acquirer, held * ratio, "merger", late)
        self._adjust(
            stocks, np.zeros(1), "merger", cash=np.where(abs(value) < 1e-9 * abs(held), 0, value)
        )
        self._note(target, "merger", "was taken over, and its position exchanged")

    def trade(
        self,
        stocks: np.ndarray,
        targets: np.ndarray,
        decided: pd.Timestamp,
        charges: Mapping[str, np.ndarray],
        prices: np.ndarray | None = None,
    ) -> None:
        """Bring positions to their target shares, and pay each cost.

        The fills are at today's close, or else at other `prices` and then marked to the close.
        """
        if prices is None:
            self._quotes[stocks], self._rates[stocks] = self.quoted(stocks, self.day)
        for stock in stocks if prices is not None else ():
            self._price_if_new(stock, self.day)
        bought = targets - self._shares[stocks]
        # A trade through zero is charged to the leg that has the larger part of it.
        sides = self._shares[stocks] + targets
        sides = np.where(sides == 0, targets, sides)
        costs = sum(charges.values(), np.zeros(len(stocks)))
        self._fill(stocks, targets, "rebalance", decided, costs, prices)
        if prices is not None:
            self._mark_gains(stocks, sides, bought * (self.prices(stocks) - prices))
        for label, amounts in charges.items():
            self.book(label, self.names[stocks], sides, -amounts, is_cost=True)

    def change_unit(self, stock: int, unit: float) -> None:
        """Count `unit` new units of the quote per old one. No shares, cash or value change."""
        self._quotes[stock] *= unit
        self._rates[stock] /= unit
        self._index_positions()

    # Postings that correct for restated data

    def revalue(self, stock: int, quote: float, rate: float | None = None) -> None:
        """Value a position at another quote or rate, and take the difference as profit."""
        stocks = np.array([stock])
        before = self.prices(stocks)
        self._quotes[stock], self._rates[stock] = quote, rate or self._rates[stock]
        self._index_positions()
        shares = self._shares[stocks]
        self._mark_gains(stocks, shares, shares * (self.prices(stocks) - before))

    def correct(self, stock: int, shares: float, side: float, cash: float = 0.0) -> None:
        """Add the shares and cash that were missing from a booked corporate action, as profit."""
        stocks = np.array([stock])
        self._price_if_new(stock, self._last_close)
        self._adjust(stocks, self._shares[stocks] + shares, "restatement", cash=cash)
        self._mark_gains(stocks, np.array([side]), shares * self.prices(stocks) + cash)

    def reverse_close(self, stock: int, shares: float, price: float) -> None:
        """Take back the fill with which a delisting closed a position, and value it again."""
        stocks = np.array([stock])
        self._price_if_new(stock, self._last_close)
        prices = np.array([price])
        self._fill(
            stocks, self._shares[stocks] + shares, "reversal", self.date, np.zeros(1), prices
        )
        self._mark_gains(stocks, np.array([shares]), shares * (self.prices(stocks) - prices))

    def reverse_write_off(self, stock: int, position: Suspension, booked: float) -> None:
        """Take back a suspended position's final return. The position is suspended again."""
        self.book(
            "delisting", self.names[[stock]], np.array([position.shares]), np.array([-booked])
        )
        self._suspended[stock] = position

    def _price_if_new(self, stock: int, day: int) -> None:
        """Value a stock that is not held at its last close up to a day."""
        if not self._shares[stock]:
            market = self.market
            last = np.flatnonzero(~np.isnan(market.quotes.close[stock, : day + 1]))
            day = int(last[-1]) if len(last) else self.day
            self._quotes[[stock]], self._rates[[stock]] = self.quoted(np.array([stock]), day)

    def _receive(self, stock: int, shares: float, reason: str, late: bool = False) -> np.ndarray:
        """Add shares at today's close, or if `late` at the last, and return their value."""
        stocks = np.array([stock])
        self._price_if_new(stock, self._last_close if late else self.day)
        self._adjust(stocks, self._shares[stocks] + shares, reason)
        return np.asarray(shares * self.prices(stocks))

    def _suspend(self, stock: int) -> None:
        earlier = self._suspended.pop(stock).shares if stock in self._suspended else 0.0
        since = str(self.market.quotes.bar_dates(stock, self.day - 1))
        if shares := float(self._shares[stock]) + earlier:
            self._suspended[stock] = Suspension(
                shares, self._quotes[stock], self._rates[stock], since
            )

    def _rename(self, names: np.ndarray) -> None:
        renamed, old = self.held[names[self.held] != self._names], self.names
        self.names = names
        self._index_positions(renamed=True)
        for stock in renamed:
            pair, before = np.array([old[stock], names[stock]], object), np.zeros(2)
            before[0] = self._shares[stock]
            self._emit(Adjusted(self.date, "rename", pair, before, before[::-1], np.zeros(2)))

    def _note(self, stock: int, kind: str, message: str) -> None:
        self._emit(Noted(self.date, kind, f"{self.names[stock]} {message}.", self.names[stock]))

    def _mark_gains(self, stocks: np.ndarray, sides: np.ndarray, gains: np.ndarray) -> None:
        self._emit(
            Marked(self.date, self.names[stocks], np.sign(sides), gains, np.zeros(len(gains)))
        )

    def _adjust(
        self,
        stocks: np.ndarray,
        exact: np.ndarray,
        reason: str,
        listed: np.ndarray | bool = True,
        cash: np.ndarray | float = 0.0,
    ) -> None:
        before, after = self._shares[stocks], self.rounded(exact)
        cash = (exact - after) * self.prices(stocks) + cash
        self._shares[stocks] = after
        self._cash += float(cash.sum())
        self._index_positions()
        if (rows := listed | (cash != 0)).any():
            names = self.names[stocks[rows]]
            self._emit(Adjusted(self.date, reason, names, before[rows], after[rows], cash[rows]))

    def _close(self, stocks: np.ndarray, reason: str, message: str) -> None:
        # No order goes to a market, so there is nothing to charge for.
        if len(stocks):
            self._fill(stocks, np.zeros(len(stocks)), reason, self.date, np.zeros(len(stocks)))
        for stock in stocks:
            self._note(stock, reason, message)

    def _fill(
        self,
        stocks: np.ndarray,
        targets: np.ndarray,
        reason: str,
        decided: pd.Timestamp,
        costs: np.ndarray,
        prices: np.ndarray | None = None,
    ) -> None:
        shares = targets - self._shares[stocks]
        prices = self.prices(stocks) if prices is None else prices
        self._shares[stocks] = targets
        self._cash -= float((shares * prices).sum())
        self._index_positions()
        names = self.names[stocks]
        self._emit(Filled(self.date, reason, decided, names, shares, prices, costs))

    def _index_positions(self, renamed: bool = False) -> None:
        """Between changes, every day's events share these arrays and valuations."""
        held = np.flatnonzero(self._shares)
        self._held_shares = frozen(self._shares[held])
        legs = np.sign(self._held_shares)
        # A split keeps the names and the legs, and with adjusted prices one comes on most days.
        if renamed or not (np.array_equal(held, self.held) and np.array_equal(legs, self._legs)):
            self.held, self._names, self._legs = held, frozen(self.names[held]), frozen(legs)
        self._today, self._ahead = None, []
