"""Keeping the prices of a stock with actions as traded, though vendors adjust them for splits.

A stock's dividends are taken to be in the same terms as its prices, adjusted or not.
"""

import numpy as np
import pandas as pd

from steelyard.store.importing.restatement import QUOTES
from steelyard.store.keys import last_by_key, positions, runs
from steelyard.store.quality.comparisons import is_visible, matches_split, same, splits_in
from steelyard.store.quality.thresholds import DIVIDEND_TOLERANCE
from steelyard.store.report import Summary
from steelyard.store.schema import ROW_KEYS
from steelyard.store.tables import Tables
from steelyard.text import format_list


def as_traded(actions: pd.DataFrame) -> set[str]:
    """The securities whose closes are as traded: those with an action that moves the price."""
    return set(actions.loc[actions["action"].isin(["split", "dividend", "spinoff"]), "ticker"])


def _shows(dates: np.ndarray, closes: np.ndarray, date: pd.Timestamp, ratio: float) -> bool:
    day = int(np.searchsorted(dates, date.to_datetime64()))
    visible = is_visible(ratio) and 0 < day < len(dates)
    return visible and bool(matches_split(closes[day] / closes[day - 1], ratio))


def _multiplied(rows: pd.DataFrame, factors: np.ndarray) -> pd.DataFrame:
    """Prices or dividends per share times the factors, and volumes divided by them."""
    rows = rows.assign(**{name: rows[name] * factors for name in {*QUOTES, "value"} & set(rows)})
    return rows.assign(volume=rows["volume"] / factors) if "volume" in rows else rows


def _later_splits(rows: pd.DataFrame, splits: pd.DataFrame) -> np.ndarray:
    """The product of the splits after each row's date. Rows are sorted by ticker."""
    factors, spans, dates = np.ones(len(rows)), runs(rows["ticker"]), rows["date"].to_numpy()
    for ticker, date, ratio in splits[["ticker", "date", "value"]].itertuples(index=False):
        span = spans.get(ticker, slice(0))
        factors[span][dates[span] < date.to_datetime64()] *= ratio
    return factors


def restore_prices(
    tables: Tables, rows: pd.DataFrame, old: pd.DataFrame, actions: pd.DataFrame, summary: Summary
) -> pd.DataFrame:
    """Incoming prices as traded, where they are adjusted for splits that the store knows."""
    splits = splits_in(actions)
    adjusted = {
        name for own in (rows, old) for name in own["ticker"][own["split_adjusted"]].unique()
    }
    if (relevant := splits[splits["ticker"].isin(adjusted)]).empty:
        return rows
    factors, spans, stored = np.ones(len(rows)), runs(rows["ticker"]), runs(old["ticker"])
    restored = []
    for ticker, span in runs(relevant["ticker"]).items():
        new, before = rows.iloc[spans[ticker]], old.iloc[stored.get(ticker, slice(0))]
        stated = new["split_adjusted"].iloc[0]
        if stated or before["split_adjusted"].any():
            found = _price_factors(new, before, relevant.iloc[span])
            if (found != 1).any() and (stated or _repeats(new, found, before)):
                factors[spans[ticker]] = found
                restored.append(ticker)
    if not restored:
        return rows
    summary.notes.append(f"split adjustment undone, to store as traded: {format_list(restored)}")
    first_time = actions["ticker"].isin([t for t in restored if t not in stored])
    dividends = actions[first_time & (actions["action"] == "dividend") & ~actions["split_adjusted"]]
    _rewrite(tables, "actions", dividends, _later_splits(dividends, splits), summary)
    return _multiplied(rows, factors)


def _price_factors(new: pd.DataFrame, old: pd.DataFrame, splits: pd.DataFrame) -> np.ndarray:
    dates, closes = new["date"].to_numpy(), new["close"].to_numpy()
    inside = splits["date"] <= dates[-1]
    pairs = zip(splits["date"], splits["value"], strict=True)
    shown = np.array([_shows(dates, closes, date, ratio) for date, ratio in pairs])
    factors = _later_splits(new, splits[inside & ~shown])
    if old.empty or inside.all():
        return factors
    # A file that ends before a split is adjusted for it if it was downloaded after it. The
    # nearest stored close tells.
    nearest = old.iloc[int((old["date"] - dates[-1]).abs().argmin())]
    own = int(np.abs(dates - nearest["date"].to_datetime64()).argmin())
    candidates = np.cumprod([1.0, *splits.loc[~inside, "value"]])
    passed = splits.loc[~inside & (splits["date"] <= nearest["date"]), "value"].prod()
    errors = np.log(closes[own] * factors[own] * candidates / passed / nearest["close"])
    return np.asarray(factors * candidates[np.abs(errors).argmin()])


def _repeats(new: pd.DataFrame, factors: np.ndarray, old: pd.DataFrame) -> bool:
    """Whether the file, once restored, agrees with the stored days before the split."""
    at = positions(new, old, ["date"])
    comparable = (at >= 0) & (factors != 1)
    closes = (new["close"].to_numpy() * factors)[comparable]
    return bool(comparable.any() and same(closes, old["close"].to_numpy()[at[comparable]]).all())


def _rewrite(
    tables: Tables, kind: str, rows: pd.DataFrame, factors: np.ndarray, summary: Summary
) -> None:
    """Store prices or dividends again, multiplied by the splits that they were adjusted for."""
    if len(rows := _multiplied(rows, factors)[factors != 1]):
        tables.append(kind, rows.assign(split_adjusted=True))
        summary.rescaled = True
        what = "prices" if kind == "prices" else "dividends"
        names = format_list(rows["ticker"].unique())
        summary.notes.append(f"split adjustment of stored {what} undone: {names}")


def restore_actions(
    tables: Tables, rows: pd.DataFrame, old: pd.DataFrame, summary: Summary
) -> pd.DataFrame:
    """Incoming dividends as traded. Stored prices that hide a new split are rewritten too."""
    splits = splits_in(last_by_key(pd.concat([old[rows.columns], rows]), ROW_KEYS["actions"]))
    if splits.empty:
        return rows
    prices = tables.read("prices", tickers=splits["ticker"].unique())
    flagged = prices["ticker"][prices["split_adjusted"]]
    adjusted = rows["split_adjusted"] | rows["ticker"].isin(flagged)
    rows = rows.assign(split_adjusted=adjusted)
    at = positions(rows, old, ROW_KEYS["actions"])
    stored = np.append(old["value"].to_numpy(), np.nan)[at]
    fresh = rows.assign(step=rows["value"] / np.nan_to_num(stored, nan=1.0))
    fresh = splits_in(fresh[adjusted & (fresh["step"] != 1)])
    _rewrite_stored(tables, prices, old[old["action"] == "dividend"], fresh, summary)

    values = rows["value"].to_numpy()
    factors = np.where(adjusted & (rows["action"] == "dividend"), _later_splits(rows, splits), 1.0)
    for i in np.flatnonzero((factors != 1) & (at >= 0)):
        # A dividend that is stored already may come from a file older than the last splits.
        later = splits[(splits["ticker"] == rows["ticker"][i]) & (splits["date"] > rows["date"][i])]
        known = ~later["date"].isin(fresh["date"][fresh["ticker"] == rows["ticker"][i]])
        candidates = values[i] * np.cumprod([1.0, *later["value"]])
        if known.all() and np.isclose(candidates, stored[i], DIVIDEND_TOLERANCE).any():
            rows.loc[i, "value"], factors[i] = stored[i], 1.0
    if (factors != 1).any():
        names = format_list(rows["ticker"][factors != 1].unique())
        summary.notes.append(f"split adjustment of dividends undone, to store as traded: {names}")
    # A merger's or a spin-off's ratio is not a price, and stays.
    cash = rows["cash"] * np.where(adjusted, _later_splits(rows, splits), 1.0)
    return rows.assign(value=rows["value"] * factors, cash=cash)


def restore_joined(
    tables: Tables, prices: pd.DataFrame, actions: pd.DataFrame, summary: Summary
) -> pd.DataFrame:
    """One security's prices as traded, where they hide a split that came under another name.

    Prices and actions have the security that they belonged to until now under `was`.
    """
    splits, factors = splits_in(actions), pd.Series(1.0, prices.index)
    dividends = actions[actions["action"] == "dividend"]
    cash, flagged = np.ones(len(dividends)), prices["split_adjusted"].any()
    for was in {*prices["was"], *dividends["was"]}:
        own, foreign = prices[prices["was"] == was], splits[splits["was"] != was]
        paid = (dividends["was"] == was).to_numpy()
        if own.empty:
            known = np.where(
                dividends["split_adjusted"],
                1.0,
                _later_splits(dividends, splits[splits["was"] == was]),
            )
            adjusted = paid & (dividends["split_adjusted"].to_numpy() | flagged)
            cash[adjusted] = (known * _later_splits(dividends, foreign))[adjusted]
        elif len(foreign) and (own["split_adjusted"].any() or foreign["split_adjusted"].any()):
            factors[own.index] = found = _price_factors(own, prices[prices["was"] != was], foreign)
            at = own["date"].searchsorted(dividends["date"]).clip(max=len(own) - 1)
            cash[paid] = found[at][paid]
    _rewrite(tables, "actions", dividends.drop(columns="was"), cash, summary)
    restored = _multiplied(prices, factors.to_numpy())
    return restored.assign(split_adjusted=prices["split_adjusted"] | (factors != 1))


def _rewrite_stored(
    tables: Tables,
    prices: pd.DataFrame,
    dividends: pd.DataFrame,
    fresh: pd.DataFrame,
    summary: Summary,
) -> None:
    spans = runs(prices["ticker"])
    dates, closes, imports = (prices[name].to_numpy() for name in ("date", "close", "import_id"))
    factors, cash = np.ones(len(prices)), np.ones(len(dividends))
    for ticker, date, ratio, step in fresh[["ticker", "date", "value", "step"]].to_numpy():
        earlier = (dividends["ticker"] == ticker) & (dividends["date"] < date)
        span = spans.get(ticker)
        if span is None:
            cash[earlier & dividends["split_adjusted"]] *= step
            continue
        day = int(np.searchsorted(dates[span], date.to_datetime64()))
        if day == len(dates[span]) or _shows(dates[span], closes[span], date, ratio):
            continue  # stored before the split happened, or as traded
        # The jump may sit where a download from before the split meets one from after it.
        own = closes[span][:day]
        joins = (np.diff(imports[span][:day]) != 0) & matches_split(own[1:] / own[:-1], step)
        start = int(np.flatnonzero(joins)[-1]) + 1 if is_visible(step) and joins.any() else 0
        factors[span][start:day] *= step
        cash[earlier & ((dividends["date"] >= dates[span][start]) | (start == 0))] *= step
    _rewrite(tables, "actions", dividends, cash, summary)
    _rewrite(tables, "prices", prices, factors, summary)
