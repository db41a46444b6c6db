"""Corporate actions set beside the prices: the bar on which each shows, what it is worth, and what
it leaves unexplained in `adj_close`. The engine's returns and the data checks both rest on this.
"""

import numpy as np
import pandas as pd

from steelyard.store.exchange_rates import Rates, last_known
from steelyard.store.quality import thresholds
from steelyard.store.snapshot import PriceGrid, Snapshot, as_days

ENDINGS = ("merger", "delisting")
# Within one date. A spin-off is per old share, and a dividend is per new share.
_ORDER = {"currency": 0, "spinoff": 1, "split": 2, "dividend": 3, "merger": 4, "delisting": 5}
_EMPTY = {"ticker": "", "date": pd.NaT, "action": "", "value": np.nan}
_OPTIONAL = {"currency": "", "to": "", "cash": 0.0}


def currency_on(snapshot: Snapshot, tickers: pd.Series, dates: np.ndarray) -> np.ndarray:
    """The currency in which each security is quoted on its date, or "" if that is not stated."""
    found = np.full(len(tickers), "", object)
    if snapshot.assets is not None:
        found[:] = tickers.map(snapshot.assets.set_index("ticker")["currency"]).fillna("")
    changes = () if snapshot.currencies is None else snapshot.currencies.groupby("ticker")
    for ticker, own in changes:
        rows = np.flatnonzero(tickers == ticker)
        spans = np.searchsorted(as_days(own["start"])[1:], dates[rows], side="right")
        found[rows] = own["currency"].to_numpy(object)[spans]
    return found


def placed_actions(snapshot: Snapshot) -> pd.DataFrame:
    """The actions of the stocks with prices, up to each one's end, in the order that they apply.

    Beside the snapshot's columns: `stock`, its row in the prices; `bar`, the column of the first
    price that reflects the action, or -1 if there is none before the stock's end; and `quoted_in`,
    the currency of that price. A change of currency is listed as the action "currency".
    """
    grid = snapshot.prices
    assert grid is not None
    parts = [pd.DataFrame(_EMPTY, index=range(0)) if snapshot.actions is None else snapshot.actions]
    if (spans := snapshot.currencies) is not None:
        changes = spans[spans["ticker"].duplicated()].rename(columns={"start": "date"})
        parts.append(changes[["ticker", "date"]].assign(action="currency", value=np.nan))
    table = pd.concat(parts, ignore_index=True).reindex(columns=[*_EMPTY, *_OPTIONAL])
    table = table.astype({"currency": object, "to": object}).fillna(_OPTIONAL)
    table["stock"] = pd.Index(grid.tickers).get_indexer(pd.Index(table["ticker"]))
    table["order"] = table["action"].map(_ORDER)
    table = table[(table["stock"] >= 0) & table["order"].notna()]
    table = table.sort_values(["stock", "date", "order"], kind="stable").drop(columns="order")
    ending = table["action"].isin(ENDINGS)
    table = table[ending.groupby(table["stock"]).cumsum() == ending].reset_index(drop=True)
    ends = table["date"].where(table["action"].isin(ENDINGS)).groupby(table["stock"])
    bar = _next_bar(grid, table["stock"].to_numpy(), as_days(table["date"]))
    table["bar"] = np.where(grid.dates[bar] > as_days(ends.transform("max")), -1, bar)
    dates = np.where(table["bar"] < 0, as_days(table["date"]), grid.dates[bar])
    table["quoted_in"] = currency_on(snapshot, table["ticker"], dates)
    # With no later price, an action counts only if the stock's end follows it.
    return table[(table["bar"] >= 0) | ends.transform("count").astype(bool)]


def _next_bar(grid: PriceGrid, stocks: np.ndarray, dates: np.ndarray) -> np.ndarray:
    bars = np.searchsorted(grid.dates, dates)
    inside = bars < len(grid.dates)
    bars[~inside] = -1
    for row in np.flatnonzero(inside & np.isnan(grid.close[stocks, bars])):
        later = np.flatnonzero(~np.isnan(grid.close[stocks[row], bars[row] :]))
        bars[row] = bars[row] + later[0] if len(later) else -1
    return bars


def payouts(snapshot: Snapshot, actions: pd.DataFrame, target: str) -> np.ndarray:
    """What each dividend, spin-off or merger hands over per share, in the unit of the price.

    It is NaN where a price or a rate is missing. `target` stands in for an unstated currency.
    """
    grid, rates = snapshot.prices, Rates(snapshot, target)
    assert grid is not None
    dates = np.where(actions["bar"] < 0, as_days(actions["date"]), grid.dates[actions["bar"]])
    quoted = actions["quoted_in"].to_numpy(object)
    paid = np.where(actions["currency"] == "", quoted, actions["currency"])
    cash = np.where(actions["action"] == "dividend", actions["value"], actions["cash"])
    amounts: np.ndarray = cash * rates.between(paid, quoted, dates)
    rows = np.flatnonzero((actions["to"] != "") & (actions["value"] > 0))
    others = actions["to"].iloc[rows]
    cross = rates.between(currency_on(snapshot, others, dates[rows]), quoted[rows], dates[rows])
    stocks = pd.Index(grid.tickers).get_indexer(pd.Index(others))
    for row, stock, rate in zip(rows, stocks, cross, strict=True):
        bars = ~np.isnan(grid.close[stock]) & (stock >= 0)
        price = last_known(grid.dates[bars], grid.close[stock, bars], dates[[row]])[0]
        amounts[row] += actions["value"].iloc[row] * price * rate
    return amounts


def compare_with_prices(snapshot: Snapshot, actions: pd.DataFrame, target: str) -> pd.DataFrame:
    """One row per bar that has an action or, for a stock with actions, a step in adj_close.

    The columns are `stock` and `bar`; the closes `before` and `after`; the actions' total `split`
    and their `payout` per old share; `step`, the change in adj_close / close, or NaN without
    adj_close; `shown`, whether that step is the actions', on this bar or one nearby (`moved`); and
    `unexplained`, the part of the step that no action accounts for, and that counts as return.
    """
    grid = snapshot.prices
    assert grid is not None
    actions = actions[~actions["action"].isin(ENDINGS) & (actions["bar"] >= 0)]
    keys = [actions["stock"], actions["bar"]]
    splits = actions["value"].where(actions["action"] == "split", 1.0)
    paid = payouts(snapshot, actions, target) * splits.groupby(keys).cumprod()
    # Beside a change of currency, a step may be that change, so it is not judged.
    paid = paid.mask(actions["action"] == "currency")
    totals = pd.DataFrame(
        {"split": splits.groupby(keys).prod(), "payout": paid.groupby(keys).sum(skipna=False)}
    ).reset_index()
    arrays = [totals[name].to_numpy() for name in ("bar", "split", "payout")]
    stocks = totals["stock"].tolist()
    rows = [
        _compare_stock(grid, stocks[own[0]], *(array[own] for array in arrays))
        for own in totals.groupby("stock").indices.values()
    ]
    names = "stock bar before after split payout step shown moved unexplained"
    table = pd.DataFrame(np.vstack([np.empty((0, 10)), *rows]), columns=names.split())
    return table.astype({"stock": int, "bar": int, "shown": bool, "moved": bool})


def _compare_stock(
    grid: PriceGrid, stock: int, acted: np.ndarray, splits: np.ndarray, paid: np.ndarray
) -> np.ndarray:
    bars = np.flatnonzero(~np.isnan(grid.close[stock]))
    closes, at = grid.close[stock, bars], np.searchsorted(bars, acted)
    earlier = np.concatenate([[np.nan], closes[:-1]])
    before, after = earlier[at], closes[at]
    adjusted = closes * np.nan if grid.adj_close is None else grid.adj_close[stock, bars]
    step, logs, noise = _steps(closes, adjusted)
    # Vendors divide a payout by the close after it, or by the close before less the payout.
    ours = splits + paid / after
    theirs = splits * before / np.maximum(before - paid, before / 1e6)
    slack = noise[at] + thresholds.PAYOUT_TOLERANCE * np.log(ours / splits)
    low, high = np.log(np.fmin(ours, theirs)) - slack, np.log(np.fmax(ours, theirs)) + slack
    shown, moved = (logs[at] >= low) & (logs[at] <= high), np.zeros(len(at), bool)
    unexplained = np.where(np.abs(logs) > noise, step, 1.0)
    stepped, unexplained[at] = unexplained[at] != 1, 1.0
    for k in np.flatnonzero(~shown & np.isfinite(step[at] * paid)):
        # An action that is dated a few days off must not count twice.
        i = at[k]
        near = np.arange(len(bars))[max(i - thresholds.DATE_SLIP, 0) : i + thresholds.DATE_SLIP + 1]
        gaps = np.abs(np.log(unexplained[near] / ours[k]))
        if gaps.min() < thresholds.SLIP_TOLERANCE * abs(np.log(ours[k])):
            unexplained[near[gaps.argmin()]], unexplained[i] = 1.0, step[i] if stepped[k] else 1.0
            shown[k] = moved[k] = True
        elif stepped[k]:
            # A step beyond the actions is a payout that they lack. adj_close may leave out a split.
            unit = splits[k] if abs(logs[i]) < abs(np.log(step[i] / splits[k])) else 1.0
            if logs[i] + np.log(unit) > high[k]:
                unexplained[i] = step[i] * unit / ours[k]
    listed = unexplained != 1
    listed[at] = True
    rows = np.flatnonzero(listed)
    own = np.zeros((4, len(rows)))
    own[0], own[:, rows.searchsorted(at)] = 1.0, (splits, paid, shown, moved)
    prices = np.full(len(rows), stock), bars[rows], earlier[rows], closes[rows]
    return np.array([*prices, *own[:2], step[rows], *own[2:], unexplained[rows]]).T


def _steps(close: np.ndarray, adjusted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each bar's change in adj_close / close, its log, and how large rounding can make that."""
    known, step = ~np.isnan(adjusted), np.full(len(close), np.nan)
    if not known.any():
        return step, step, step
    own = slice(None) if known.all() else np.flatnonzero(known)
    ratio, stated = (adjusted / close)[own], adjusted[own]
    step[own] = np.concatenate([[np.nan], ratio[1:] / ratio[:-1]])
    logs, per_unit = np.log(step), 1 / close + 1 / adjusted
    # The last decimal shows in the prices or, once they have been rescaled, in the usual step.
    sizes = (np.abs(logs) / per_unit)[own][1:]
    # Trying the first price alone spares most of the rounding.
    fitting = (n for n in range(2, 7) if stated[:1].round(n)[0] == stated[0])
    unit = next((10.0**-n for n in fitting if (stated.round(n) == stated).all()), 0.0)
    unit = max(unit, 3 * np.quantile(sizes, 0.9) if len(sizes) else 0.0)
    noise = np.maximum(min(unit, thresholds.CENT) * per_unit, thresholds.DOWNLOAD_NOISE)
    return step, logs, noise
