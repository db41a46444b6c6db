"""Asking the strategy's fill model how much of each order trades today, and at what price."""

from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine.accounting.costs import Costs
from steelyard.engine.data.view import MarketView
from steelyard.engine.records import Trades
from steelyard.engine.registry.contracts import ContractError, align_to, frozen
from steelyard.engine.registry.instances import ComponentInstance
from steelyard.text import format_list


class Fills:
    def __init__(self, costs: Costs, model: ComponentInstance, whole_shares: bool) -> None:
        self._costs, self._ledger, self._model = costs, costs.ledger, model
        self._whole_shares = whole_shares
        self._day, self._traded = -1, np.zeros(len(costs.ledger.shares))

    def trade(self, stocks: np.ndarray, targets: np.ndarray, decided: pd.Timestamp) -> None:
        """Trade toward these target shares, as far as the fill allows, and pay the costs."""
        ledger, held = self._ledger, self._ledger.shares[stocks]
        if self._day != ledger.day:
            self._day, self._traded[:] = ledger.day, 0.0
        # Include the day's earlier fills, so that a volume limit holds for the whole day.
        earlier, side = self._traded[stocks], np.sign(targets - held)
        closes = np.multiply(*ledger.quoted(stocks, ledger.day))
        orders = Trades(frozen(targets - held + side * earlier), frozen(closes))
        prices = None
        if (filled := self._ask(orders, stocks)) is not orders:
            sizes = np.maximum(np.abs(filled.shares) - earlier, 0.0)
            sizes = np.floor(sizes + 1e-9) if self._whole_shares else sizes
            targets = np.where(filled.shares == orders.shares, targets, held + side * sizes)
            moves = targets != held
            stocks, targets, held = stocks[moves], targets[moves], held[moves]
            prices = None if (filled.prices == closes)[moves].all() else filled.prices[moves]
        if len(stocks):
            self._traded[stocks] += np.abs(targets - held)
            charges = self._costs.of_trades(stocks, targets, prices)
            ledger.trade(stocks, targets, decided, charges, prices)

    def _ask(self, orders: Trades, stocks: np.ndarray) -> Trades:
        ledger, model = self._ledger, self._model
        view = MarketView(ledger.market, ledger.day, stocks)
        filled: object = model.call(ledger.date, orders, view)
        found = orders
        if filled is not orders:
            found = checked_fills(
                filled,
                orders,
                view.tickers,
                lambda fault: model.contract_error(ledger.date, fault, filled),
            )
            found = self._without_copied_bars(found, orders, stocks, view)
        self._costs.notes.emit_from(view, "fill")
        return found

    def _without_copied_bars(
        self, filled: Trades, orders: Trades, stocks: np.ndarray, view: MarketView
    ) -> Trades:
        """A copied bar's close is still the latest price, but its open is from before the order,
        and its volume has been used."""
        plain = (filled.shares == orders.shares) & (filled.prices == orders.prices)
        waits = ~plain & self._ledger.market.quotes.copied(stocks, self._ledger.day)
        for ticker in view.tickers[waits]:
            message = (
                f"{ticker} repeats its last prices and volume, as on a holiday, so its order waits."
            )
            view.note(message, ticker)
        return Trades(np.where(waits, 0.0, filled.shares), filled.prices)


def checked_fills(found: Any, orders: Trades, tickers: pd.Index, error: ContractError) -> Trades:
    """A fill's answer, with its arrays in the order of the tickers."""
    if not isinstance(found, Trades):
        raise error("must return a steelyard.Trades, with the shares that fill and their prices")
    shares, prices = align_to(found.shares, tickers, 0.0), align_to(found.prices, tickers)
    if shares is None or prices is None:
        raise error("must give one number of shares and one price for each of the view's tickers")
    share = shares / orders.shares
    if (bad := ~((share >= 0) & (share <= 1 + 1e-12))).any():
        raise error(
            "must fill from none to all of each order's shares, with the order's sign. "
            f"It does not for {format_list(tickers[bad], 3)}"
        )
    if (bad := ~((prices > 0) & np.isfinite(prices)) & (shares != 0)).any():
        raise error(
            f"must give each fill a finite price above 0. It does not for "
            f"{format_list(tickers[bad], 3)}. Where an open is missing, use the order's price, or "
            "fill 0 shares"
        )
    return Trades(np.where(share >= 1 - 1e-12, orders.shares, shares), prices)
