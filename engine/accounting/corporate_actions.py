"""A day's corporate actions, as postings to the ledger and changes to the open orders."""

import numpy as np

from steelyard.engine.accounting.ledger import Ledger
from steelyard.engine.accounting.orders import OrderBook
from steelyard.engine.data.actions import Action
from steelyard.store.adjustments import ENDINGS


def split(
    ledger: Ledger, orders: OrderBook, stocks: np.ndarray, ratios: np.ndarray, reason: str
) -> None:
    """Restate positions and open orders in new shares."""
    ledger.split(stocks, ratios, reason)
    orders.split(stocks, ratios)


def post_actions_and_mark(ledger: Ledger, orders: OrderBook) -> None:
    """Book splits and dividends before marking to market, and new companies' shares after."""
    market, day = ledger.market, ledger.day
    actions = market.actions.by_day.get(day, ())
    if ledger.suspended:
        _end_suspensions(ledger, [action.stock for action in actions if action.kind != "delisting"])
    if (factor := market.actions.adjustment_factor) is not None:
        ratios = factor[:, day] / factor[:, day - 1]
        stocks = np.flatnonzero(ratios != 1)
        split(ledger, orders, stocks, ratios[stocks], "adjustment")
    final_returns: dict[int, float] = {}
    exchanges: list[tuple[Action, float, list[float]]] = []
    for action in actions:
        stock = action.stock
        if not ledger.shares[stock] and not orders.has(stock):
            continue
        if action.kind == "currency":
            ledger.change_unit(stock, market.currencies.unit_change(stock, day))
        elif action.kind == "split":
            split(ledger, orders, np.array([stock]), np.array([action.value]), "split")
        elif action.kind == "dividend":
            ledger.pay_dividend(stock, action.cash)
        elif action.kind != "spinoff":
            final_returns[stock] = market.actions.final[stock]
        if action.kind in ("spinoff", "merger"):
            exchanges.append((action, float(ledger.shares[stock]), orders.extra_shares(stock)))
    ledger.mark(
        final_returns, [action.stock for action, *_ in exchanges if action.kind == "merger"]
    )
    receivers = {action.to for action, *_ in exchanges}
    for exchange in sorted(exchanges, key=lambda exchange: exchange[0].stock not in receivers):
        _exchange(ledger, orders, *exchange)


def _exchange(
    ledger: Ledger, orders: OrderBook, action: Action, held: float, ordered: list[float]
) -> None:
    """Hand out the shares of a merger or a spin-off, for the position and for the open orders."""
    before = float(ledger.shares[action.to])
    if action.kind == "merger":
        ledger.merge(action.stock, action.to, action.value)
    elif action.to >= 0:
        ledger.spin_off(action.stock, held, action.to, action.value)
    if action.to >= 0:
        received = float(ledger.shares[action.to]) - before
        orders.extend(action.to, received, [shares * action.value for shares in ordered])
        _follow_ending(ledger, orders, action.to)


def _follow_ending(ledger: Ledger, orders: OrderBook, stock: int) -> None:
    """Shares may be handed out in a company that is itself taken over on that day."""
    market, day = ledger.market, ledger.day
    for action in market.actions.by_day[day] if market.quotes.delisted[stock] == day else ():
        if action.stock == stock and action.kind in ENDINGS and ledger.shares[stock]:
            ledger.revalue(
                stock, market.quotes.close[stock, day] * (1 + market.actions.final[stock])
            )
            if action.kind == "merger":
                _exchange(ledger, orders, action, ledger.shares[stock], orders.extra_shares(stock))


def _end_suspensions(ledger: Ledger, acting: list[int]) -> None:
    """A suspended position comes back with a new price, or to take part in an action."""
    market, day, stocks = ledger.market, ledger.day, np.array(sorted(ledger.suspended))
    quotes = market.quotes
    since = np.array([ledger.suspended[stock].since for stock in stocks], "datetime64[D]")
    traded = (quotes.bar[stocks, day] >= 0) & (quotes.bar_dates(stocks, day) > since)
    back = ~np.isnan(quotes.close[stocks, day]) & (traded | np.isin(stocks, acting))
    in_time = back & market.comes_back(stocks, day)
    for stock in stocks[in_time]:
        ledger.reopen(stock)
    for stock in stocks[back & ~in_time]:
        ledger.write_off(stock, None)
    for stock in stocks[~back & (quotes.delisted[stocks] <= day)]:
        ledger.write_off(stock, market.actions.final[stock])
