"""Two known faults of Yahoo's data, fixed in place where the prices leave no doubt.

`bars` are in Yahoo's terms, in which earlier prices and dividends are divided by each split. Each
function returns a warning for all that it changed or doubts.
"""

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store.codes import major_currency
from steelyard.store.quality.comparisons import is_visible
from steelyard.store.quality.thresholds import DATE_SLIP, ORDINARY_MOVE

QUOTES = ["Open", "High", "Low", "Close"]
_HUNDRED = 100.0


def adjust_for_splits(bars: pd.DataFrame, dividends: pd.DataFrame) -> list[str]:
    """Adjust the prices before a split that Yahoo lists, but has not adjusted them for."""
    warnings, splits = [], bars["Stock Splits"][bars["Stock Splits"] > 0]
    for date, ratio in zip(splits.index, splits, strict=True):
        bars.loc[_unadjusted(bars["Adj Close"], date, ratio), ["Adj Close"]] /= ratio
        if len(days := _unadjusted(bars["Close"], date, ratio)):
            bars.loc[days, QUOTES] /= ratio
            bars.loc[days, "Volume"] *= ratio
            dividends.loc[dividends["date"].isin(days), "value"] /= ratio
            warnings.append(
                f"Yahoo has not adjusted its prices from {days[0]:%Y-%m-%d} for the split of "
                f"{ratio:g} on {date:%Y-%m-%d}. Those prices and their dividends are treated as "
                "unadjusted"
            )
    return warnings


def _unadjusted(prices: pd.Series, split: pd.Timestamp, ratio: float) -> pd.Index:
    """The days before a split that still show its jump. Often only the last few weeks do."""
    priced = prices[prices > 0]
    moves, at = np.log(priced / priced.shift()).to_numpy(), int(priced.index.searchsorted(split))
    slack = min(ORDINARY_MOVE, abs(np.log(ratio)) / 4)
    if not (is_visible(ratio) and at < len(moves) and abs(moves[at] + np.log(ratio)) < slack):
        return prices.index[:0]
    opposite = priced.index[:at][np.abs(moves[:at] - np.log(ratio)) < slack]
    first = opposite[-1] if len(opposite) else prices.index[0]
    return pd.DatetimeIndex(prices.index[(prices.index >= first) & (prices.index < split)])


def needs_earlier_prices(bars: pd.DataFrame) -> bool:
    """Whether a large dividend comes too early in the bars to be judged."""
    yields = bars["Dividends"] / bars["Close"].bfill()
    return bool((yields.iloc[: DATE_SLIP + 1] > ORDINARY_MOVE / 2).any())


def check_dividends(bars: pd.DataFrame, dividends: pd.DataFrame, currency: str) -> list[str]:
    """Find large dividends that the price does not show. In pence, the cause is the unit."""
    closes, warnings = bars["Close"][bars["Close"] > 0], []
    moves, major = (closes / closes.shift()).to_numpy(), major_currency(currency)
    # If the prices themselves change unit, the dividend may be the one that is right.
    in_hundredths = major != currency and not (np.abs(np.log(moves)) > np.log(_HUNDRED) / 2).any()
    for row, paid in dividends[dividends["currency"].isin(["", major])].to_dict("index").items():
        date, at = paid["date"], int(closes.index.searchsorted(paid["date"]))
        if not 0 < at < len(closes):
            continue
        share = paid["value"] * (_HUNDRED if paid["currency"] else 1) / closes.iloc[at - 1]
        fall = 1 - np.nanmin(moves[max(at - DATE_SLIP, 0) : at + DATE_SLIP + 1])
        if share <= ORDINARY_MOVE or fall > share / 2:
            continue
        fault = f"Yahoo's dividend on {date:%Y-%m-%d} is {share:.0%} of the price, which does not "
        if in_hundredths and share / _HUNDRED < ORDINARY_MOVE:
            dividends.loc[row, "value"] = paid["value"] / _HUNDRED
            _set_adjustment(bars, closes.index[at - 1 : at + 1], 1 - share / _HUNDRED)
            warnings.append(f"{fault}fall by that. It is divided by 100")
        elif share < 1:
            warnings.append(f"{fault}fall by that. It is stored as given: check it")
        else:
            raise DataError(f"{fault}fall by that. Import this stock from a corrected file.")
    return warnings


def _set_adjustment(bars: pd.DataFrame, pair: pd.Index, factor: float) -> None:
    """Replace the step in Adj Close between two bars, since Yahoo made it from the wrong amount."""
    before, after = (bars["Adj Close"] / bars["Close"])[pair]
    bars.loc[bars.index < pair[1], "Adj Close"] *= factor * after / before if before else np.nan
