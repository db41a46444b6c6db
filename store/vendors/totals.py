"""Price files with extra data: total returns, delistings, market caps and tickers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.store.options import ImportOptions
from steelyard.store.periods import is_monthly
from steelyard.store.reading.cells import is_missing
from steelyard.store.reading.table import Parsed, describe_rows
from steelyard.store.vendors.declarations import EXTRA_COLUMNS
from steelyard.text import format_list

_KEY = ["ticker", "date"]


def derive(file: Parsed, kind: str) -> None:
    """Turn the extra columns into `adj_close` or `total_return`, and tables of other kinds."""
    frame = file.frame
    if "lot" in frame:
        _per_share(file)
    if kind == "caps":
        if "shares" in frame:
            file.frame = _caps(frame)
        return
    extra = [name for name in EXTRA_COLUMNS[kind] if name in frame]
    if not extra or frame.empty:
        return
    unpriced = "close" not in frame and "adj_close" not in frame
    frame = frame.sort_values(_KEY, kind="stable")
    if "close" not in frame:
        frame["close"] = frame.get("adj_close", np.nan)
    final = _stated(frame["final"]) if "final" in frame else np.zeros(len(frame), bool)
    frame["close"] = frame["close"].mask(final)  # such a price is what was paid for the share
    frame = _with_returns(file, frame)
    if unpriced and "return" in frame:
        ended = _stated(frame["final"]) if "final" in frame else False
        frame["close"] = np.where(frame["return"].isna() | ended, np.nan, 1.0)
        file.warnings.append(
            "the file has returns and no prices, so each stock's close is an index that starts "
            "at 100. Numbers of shares and limits on prices will mean nothing"
        )
    _add_related(file, frame, unpriced)
    if "return" in frame:
        frame = frame.assign(total_return=_bar_returns(frame), unpriced=unpriced)
        frame = frame[frame["close"].notna()]
    file.frame = frame.drop(columns=[*{*extra, "return"} - {"label"}], errors="ignore")


def _per_share(file: Parsed) -> None:
    """Some exchanges have quoted a price for 100 or 1,000 shares."""
    frame = file.frame
    lot = frame.pop("lot")
    if (several := lot > 1).any():
        for name in frame.columns.intersection(["close", "open", "high", "low"]):
            frame[name] /= lot.where(several, 1.0)
        rows = describe_rows(frame.index[several])
        file.notes.append(f"prices for {file.headers['lot']} shares, stored per share: {rows}")


def _stated(cells: pd.Series) -> pd.Series:
    return cells.isin([word for word in cells.unique() if not is_missing(word)])


def _with_returns(file: Parsed, frame: pd.DataFrame) -> pd.DataFrame:
    """One row per stock and day, with `return` or `adj_close` from what the file has."""
    if not {"return", "label", "payout", "new_shares", "delisting"} & set(frame):
        if {"factor", "divisor"} & set(frame):
            adjusted = frame["close"] * _factor(frame, "factor") / _factor(frame, "divisor")
            file.notes.append("adj_close is the close, adjusted by the file's factors")
            return frame.assign(adj_close=adjusted)
        if "previous_close" in frame:
            file.notes.append("returns are from the previous close, which the exchange adjusts")
            previous = frame["previous_close"].where(frame["previous_close"] > 0)
            frame["return"] = frame["close"] / previous - 1
        return frame
    given = frame.reindex(columns=["return", "payout", "new_shares", "factor", "divisor"])
    problem = "is a loss of over 100%. It must be a fraction: 0.02 for 2%."
    file.refuse(given["return"], given["return"] < -1, problem)
    if "return" not in frame:
        known = format_list(file.headers[n] for n in given if n in file.headers)
        file.warnings.append(
            f"the file has no total returns, so returns come from the closes{known and ' and '}"
            f"{known}. They miss any other split or dividend. Download the returns too"
        )
    # Each distribution has a row. A spin-off has both an amount and a factor, for the same value.
    shares = given["new_shares"].where(given["new_shares"] > -1, 0.0)
    parts = pd.DataFrame({"cash": given["payout"].where(shares == 0), "split": 1 + shares})
    repeated = frame.duplicated([name for name in (*_KEY, "close", "return") if name in frame])
    if repeated.any():
        parts.loc[frame.duplicated().to_numpy()] = 0.0, 1.0
        days = parts.groupby([frame["ticker"], frame["date"]])
        parts = parts.assign(
            cash=days["cash"].transform("sum"), split=days["split"].transform("prod")
        )
        file.notes.append(f"further rows for one stock and day, merged: {repeated.sum():,}")
    frame = frame.assign(**{"return": given["return"]}, **parts)[~repeated]
    priced = frame[frame["close"].notna()]
    level = priced["close"] * _factor(priced, "factor") / _factor(priced, "divisor")
    split = 1.0 if "divisor" in frame or "factor" in frame else priced["split"]
    stocks = priced["ticker"]
    implied = level / level.groupby(stocks).shift() * split - 1
    implied += priced["cash"].fillna(0) / priced["close"].groupby(stocks).shift()
    # After returns without a price, the change in price would count those returns twice.
    after_return = (frame["close"].isna() & frame["return"].notna()).shift(fill_value=False)
    frame["return"] = frame["return"].fillna(implied[~after_return[implied.index]])
    return frame.drop(columns=list(parts))


def _factor(frame: pd.DataFrame, name: str) -> pd.Series | float:
    """A cumulative factor holds until it changes. Vendors leave it blank if it never does."""
    if name not in frame:
        return 1.0
    known = frame[name].where(frame[name] > 0).groupby(frame["ticker"]).ffill()
    return known.groupby(frame["ticker"]).bfill().fillna(1.0)


def _bar_returns(frame: pd.DataFrame) -> pd.Series:
    """Each row's return since the last row with a price."""
    priced = frame["close"].notna()
    if not (~priced & frame["return"].notna()).any():
        return frame["return"]
    starts = priced.shift(fill_value=True) | (frame["ticker"] != frame["ticker"].shift())
    growth = (1 + frame["return"]).groupby(starts.cumsum()).cumprod()
    return growth.groupby(starts.cumsum()).ffill() - 1


def delistings(file: Parsed, frame: pd.DataFrame) -> pd.DataFrame:
    """A delisting for each stock that has one, with its return from the stock's last price."""
    marks = [_stated(frame[name]) for name in ("delisting", "delisted", "final") if name in frame]
    after = _bar_returns(frame).where(frame["close"].isna()) if "return" in frame else np.nan
    rows = frame.assign(after=after)[np.logical_or.reduce(marks)].drop_duplicates(
        "ticker", keep="last"
    )
    last = frame[frame["close"].notna()].groupby("ticker")["date"].max()
    early = last.reindex(rows["ticker"]).to_numpy() > rows["date"].to_numpy()
    if early.any():
        where = describe_rows(rows.index[early])
        file.warnings.append(f"delistings with later prices, skipped: {where}")
        rows = rows[~early]
    value = rows["after"] if "final" in rows else rows["after"] * np.nan
    if "delisting" in rows:
        cells = rows["delisting"]
        own = pd.to_numeric(cells.str.replace(",", ".").str.replace("−", "-"), errors="coerce")
        problem = "is neither a return as a fraction nor a letter code. Fix the cell."
        file.refuse(cells, own.isna() & cells.str.contains(r"\d"), problem)
        value = own.where(own >= -1)  # a letter, or a code such as -55, says that it is not known
    if (unknown := value.isna()).any():
        file.warnings.append(
            f"delistings without a return: {unknown.sum():,} "
            f"({format_list(rows['ticker'][unknown], 5)}). These stocks are closed at their last "
            "price, which flatters returns if they failed. To assume a loss, import a delisting "
            "action for each"
        )
    if "delisting" in rows:
        value = value.mask(rows["after"].notna(), (1 + value.fillna(0)) * (1 + rows["after"]) - 1)
    return rows[_KEY].assign(action="delisting", value=value)


def _caps(frame: pd.DataFrame) -> pd.DataFrame:
    parts = frame.reindex(columns=["market_cap", "close", "shares"])
    caps = parts["market_cap"].fillna(parts["close"] * parts["shares"])
    return frame.filter([*_KEY, "currency"]).assign(market_cap=caps)[caps > 0]


def _add_related(file: Parsed, frame: pd.DataFrame, unpriced: bool) -> None:
    if {"delisting", "delisted", "final"} & set(frame):
        file.related["actions"] = delistings(file, frame)
    elif file.headers.get("ticker", "").upper() == "PERMNO":
        file.warnings.append(
            "the file has no delisting returns, so a stock that fails is closed at its last price, "
            "which flatters returns. Download them too, or import them as actions"
        )
    if "market_cap" in frame or ("shares" in frame and not unpriced):
        file.related["caps"] = _caps(frame[frame["close"].notna()])
    if "return" in frame and frame["date"].nunique() > 1 and is_monthly(frame["date"]):
        file.warnings.append(
            "these prices are monthly. Returns between month ends are right, but an order can fill "
            "only at a month's end, and daily measures, volatility and volumes will mislead"
        )


def related_files(file: Parsed) -> Iterator[tuple[str, Parsed]]:
    """Each other kind of data in a file of prices, as if it had a file of its own."""
    given = file.options or {}
    for kind, frame in file.related.items():
        options = ImportOptions(ticker=given.get("ticker"))
        if kind == "caps":
            options |= ImportOptions(currency=given.get("currency"), scale=1)
        if len(frame):
            yield kind, Parsed(frame, file.source, file.stem, "", {}, False, [], options=options)
