"""Orders between their decision and their fill."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
import pandas as pd

from steelyard.engine.accounting.fills import Fills
from steelyard.engine.accounting.ledger import Ledger
from steelyard.engine.data.market import Market
from steelyard.engine.events import Decided, Emit, Noted, Ordered
from steelyard.engine.optimization.problem import ZERO
from steelyard.engine.registry.contracts import align_to
from steelyard.engine.registry.instances import ComponentInstance

_REPLACED = "a new decision replaces it"


@dataclass(eq=False)
class PendingOrders:
    """One decision's open orders, each as the shares to end up with.

    A target stays right when an earlier order is cut. The order's size then changes, so it is
    listed again.
    """

    decided: pd.Timestamp
    wait: int  # trading days until it is due; negative once it is overdue
    stocks: np.ndarray
    targets: np.ndarray
    listed: np.ndarray  # the shares to buy, as last announced and less what has been filled
    decision: pd.Timestamp  # unlike `decided`, it stays when an order is listed again
    partial: bool = False  # whether the fill has left a part of some order for a later day

    def part(self, mask: np.ndarray) -> "PendingOrders":
        part = replace(self)
        part.keep(mask)
        return part

    def keep(self, mask: np.ndarray) -> None:
        self.stocks, self.targets, self.listed = (
            self.stocks[mask],
            self.targets[mask],
            self.listed[mask],
        )


@dataclass(frozen=True)
class SavedOrders:
    """`PendingOrders` by ticker, since the stocks' numbers shift as a store grows."""

    decided: str
    wait: int
    targets: dict[str, float]
    decision: str = ""  # missing from accounts in format 1
    partial: bool = False


@dataclass
class OrderBook:
    ledger: Ledger
    fills: Fills
    emit: Emit
    lag: int
    rules: Sequence[ComponentInstance]
    min_order: float = 0.0
    batches: list[PendingOrders] = field(default_factory=list)

    @property
    def expected(self) -> np.ndarray:
        """The shares that will be held once every open order is filled."""
        expected = self.ledger.shares.copy()
        for batch in self.batches:
            expected[batch.stocks] = batch.targets
        return expected

    def place(self, decided: Decided, only: np.ndarray | bool = True) -> None:
        """Fix orders in shares, on NAV before costs, at the decision's close.

        `only` says for each stock whether the decision is about it.
        """
        ledger, replaced = self.ledger, np.zeros(len(self.ledger.shares), bool)
        for batch in self.batches:
            # A later order in the same stock was sized on the overdue one, so cancel it too.
            replaced[batch.stocks] |= batch.wait <= 0
            self._cancel(batch, (replaced & only)[batch.stocks], _REPLACED)
        expected, weights = self.expected, np.zeros(len(replaced))
        weights[ledger.market.tickers.stocks_of(decided.tickers, ledger.day)] = decided.weights
        stocks = np.flatnonzero(((weights != 0) | (expected != 0)) & only)
        prices, nav = np.multiply(*ledger.quoted(stocks, ledger.day)), ledger.nav
        targets = ledger.rounded(weights[stocks] * nav / prices)
        shares = targets - expected[stocks]
        # Rounding error is no reason to trade, and to pay a minimum commission for it.
        real = (np.abs(shares * prices) > ZERO * nav / 10) | ((targets == 0) & (shares != 0))
        names = ledger.names[stocks]
        for name in names[(targets == 0) & (weights[stocks] != 0)]:
            message = f"The target in {name} is under half a share, so none is held."
            self.emit(Noted(ledger.date, "rounded", message, name))
        closes = (expected[stocks] != 0) & (targets * expected[stocks] <= 0)
        values = np.abs(shares * prices)
        small = real & ~closes & (values < self.min_order)
        for name, value in zip(names[small], values[small], strict=True):
            message = (
                f"An order under execution.min_order was dropped: {value:,.2f} "
                f"{ledger.market.settings.currency} in {name}."
            )
            self.emit(Noted(ledger.date, "min_order", message, name))
        real &= ~small
        orders = stocks[real], targets[real], shares[real]
        self.batches.append(PendingOrders(ledger.date, self.lag, *orders, ledger.date))
        self.emit(Ordered(ledger.date, names[real], shares[real], prices[real]))

    def fill_new(self) -> None:
        """With no lag, fill the orders that have just been placed."""
        if self.lag == 0:
            self._fill(self.batches[-1])
        self.batches = [batch for batch in self.batches if len(batch.stocks)]

    def withdraw(self, stock: int, decision: pd.Timestamp) -> None:
        """Drop a decision's order in a stock, since a broker has dealt with it."""
        for batch in self.batches:
            if batch.decision == decision:
                batch.keep(batch.stocks != stock)

    def expected_fills(
        self, batch: PendingOrders, date: pd.Timestamp
    ) -> tuple[np.ndarray, np.ndarray]:
        """The shares that a batch will buy on its date, and the positions that it will find."""
        held = batch.targets - next(sizes for other, sizes in self._sizes() if other is batch)
        return self._permitted(batch.stocks, batch.targets, date) - held, held

    def fill_due(self) -> None:
        """Count a new day, and fill what is due on it."""
        ledger, quotes = self.ledger, self.ledger.market.quotes
        for batch in self.batches:
            batch.wait -= 1
            gone = quotes.delisted[batch.stocks] <= ledger.day
            self._cancel(batch, gone, "it was delisted or taken over")
            self._cancel(
                batch, np.isnan(quotes.close[batch.stocks, ledger.day]), "it has no prices"
            )
        for earlier, later in combinations(self.batches, 2):
            if earlier.partial and later.wait <= 0:
                self._cancel(earlier, np.isin(earlier.stocks, later.stocks), _REPLACED)
        self._list_changes()
        for batch in self.batches:
            self._fill(batch)
        self._list_changes()

    def has(self, stock: int) -> bool:
        return any(stock in batch.stocks for batch in self.batches)

    def extra_shares(self, stock: int) -> list[float]:
        """What each batch adds to today's position in a stock, with the batches before it."""
        extra, held = [0.0], self.ledger.shares[stock]
        for batch in self.batches:
            extra.append(next(iter(batch.targets[batch.stocks == stock] - held), extra[-1]))
        return extra[1:]

    def extend(self, stock: int, received: float, extra: Sequence[float]) -> None:
        """After a merger or a spin-off, order the shares that the old orders would have earned."""
        target, previous = self.ledger.shares[stock] - received, 0.0
        for batch, shares in zip(self.batches, extra, strict=True):
            if (own := batch.stocks == stock).any():
                target = batch.targets[own][0]
            elif shares != previous:
                batch.stocks, own = np.append(batch.stocks, stock), np.append(own, True)
                batch.targets, batch.listed = (
                    np.append(batch.targets, 0),
                    np.append(batch.listed, 0),
                )
            # Where the old position was to be sold whole, rounding must leave no stray share.
            change = 0.0 if abs(received + shares) < 1e-9 * abs(received) else received + shares
            batch.targets[own], previous = self.ledger.rounded(np.array(target + change)), shares

    def split(
        self, stocks: np.ndarray, ratios: np.ndarray, before: pd.Timestamp = pd.Timestamp.max
    ) -> None:
        """Restate in new shares the orders that were decided before a date."""
        by_stock = np.ones(len(self.ledger.shares))
        by_stock[stocks] = ratios
        for batch in self.batches:
            if batch.decided < before:
                batch.targets = self.ledger.rounded(batch.targets * by_stock[batch.stocks])
        for batch, sizes in self._sizes():
            batch.listed = np.where(by_stock[batch.stocks] == 1, batch.listed, sizes)

    def snapshot(self) -> list[SavedOrders]:
        names = self.ledger.names
        return [
            SavedOrders(
                f"{batch.decided:%Y-%m-%d}",
                batch.wait,
                dict(zip(names[batch.stocks], batch.targets.tolist(), strict=True)),
                f"{batch.decision:%Y-%m-%d}",
                batch.partial,
            )
            for batch in self.batches
        ]

    def restore(self, saved: Sequence[SavedOrders]) -> None:
        self.batches = [
            PendingOrders(
                pd.Timestamp(orders.decided).as_unit("us"),
                orders.wait,
                self.ledger.market.tickers.stocks_of(orders.targets, self.ledger.day),
                np.array(list(orders.targets.values()), dtype=float),
                np.empty(0),
                pd.Timestamp(orders.decision or orders.decided).as_unit("us"),
                orders.partial,
            )
            for orders in saved
        ]
        for batch, sizes in self._sizes():
            batch.listed = sizes

    def _sizes(self) -> list[tuple[PendingOrders, np.ndarray]]:
        """The shares that each order buys, once those before it are filled."""
        expected, sizes = self.ledger.shares.copy(), []
        for batch in self.batches:
            sizes.append((batch, batch.targets - expected[batch.stocks]))
            expected[batch.stocks] = batch.targets
        return sizes

    def _list_changes(self) -> None:
        """Replace each order whose size has changed, so that every fill matches a listed order."""
        ledger, batches = self.ledger, []
        for batch, sizes in self._sizes():
            changed = np.abs(sizes - batch.listed) > ZERO * np.abs(batch.targets)
            if changed.any():
                new = replace(batch.part(changed), decided=ledger.date, listed=sizes[changed])
                new.keep(new.listed != 0)
                self._cancel(batch, changed & (batch.listed != 0), "its size has changed")
                batch.keep(batch.listed != 0)
                prices = np.multiply(*ledger.quoted(new.stocks, ledger.day))
                self.emit(Ordered(ledger.date, ledger.names[new.stocks], new.listed, prices))
                batches.append(new)
            batches.append(batch)
        self.batches = [batch for batch in batches if len(batch.stocks)]

    def _fill(self, batch: PendingOrders) -> None:
        ledger = self.ledger
        if batch.wait > 0:
            return
        active = priced = ledger.market.quotes.tradable(batch.stocks, ledger.day)
        for earlier in self.batches[: self.batches.index(batch)]:
            active = active & ~np.isin(batch.stocks, earlier.stocks)  # it depends on that order
        stocks = batch.stocks[active]
        batch.targets[active] = targets = self._permitted(
            stocks, batch.targets[active], ledger.date
        )
        if (moves := targets != ledger.shares[stocks]).any():
            self.fills.trade(stocks[moves], targets[moves], batch.decided)
        left = batch.targets - ledger.shares[batch.stocks]
        carried = active & (left != 0)
        if batch.wait == 0:
            self._note("waiting", batch.stocks[~priced], "waits, since the stock did not trade")
            self._note("partial", batch.stocks[carried], "stays open, since not all of it filled")
        batch.listed = np.where(carried, left, batch.listed)
        batch.partial |= bool(carried.any())
        batch.keep(~active | carried)

    def _note(self, kind: str, stocks: np.ndarray, what: str) -> None:
        for name in self.ledger.names[stocks]:
            message = f"The order in {name} {what} on this day."
            self.emit(Noted(self.ledger.date, kind, message, name))

    def _permitted(self, stocks: np.ndarray, targets: np.ndarray, date: pd.Timestamp) -> np.ndarray:
        """Cut the orders that would add to a short which is banned on a date."""
        ledger = self.ledger
        floor = np.minimum(ledger.shares[stocks], 0.0)
        for rule in self.rules:
            if not rule.has("bans") or not (targets < floor).any():
                continue
            cut = banned_by(rule, ledger.market, stocks, ledger.day, date) & (targets < floor)
            for name, excess in zip(ledger.names[stocks[cut]], (floor - targets)[cut], strict=True):
                message = (
                    f"{rule.label} bans adding to a short in {name}: {excess:,.6g} shares were cut."
                )
                self.emit(Noted(ledger.date, "order_cut", message, name))
            targets = np.where(cut, floor, targets)
        return targets

    def _cancel(self, batch: PendingOrders, mask: np.ndarray, reason: str) -> None:
        ledger = self.ledger
        if not mask.any():
            return
        for name in ledger.names[batch.stocks[mask]]:
            message = f"The order of {batch.decided:%Y-%m-%d} in {name} is cancelled: {reason}."
            self.emit(Noted(ledger.date, "cancelled", message, name))
        batch.keep(~mask)


def banned_by(
    rule: ComponentInstance, market: Market, stocks: np.ndarray, day: int, date: pd.Timestamp
) -> np.ndarray:
    """Whether a rule bans each stock's short sales on a date, as the stocks are known on `day`."""
    assets = market.assets(day).take(stocks)
    if market.snapshot.securities.names:
        assets["aliases"] = pd.Series(market.tickers.other_names(stocks, day), assets.index)
    banned = align_to(rule.call(date, date, assets, method="bans"), assets.index, 0)
    if banned is None:
        raise rule.contract_error(date, "must give `bans` True or False for each stock")
    return np.asarray(banned != 0)
