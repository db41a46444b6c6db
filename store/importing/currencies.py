"""A stock whose prices change currency on a date, as when its country joins the euro."""

import math

import numpy as np
import pandas as pd

from steelyard.store.adjustments import currency_on
from steelyard.store.exchange_rates import Rates
from steelyard.store.keys import last_by_key
from steelyard.store.quality.comparisons import is_large
from steelyard.store.report import Summary
from steelyard.store.snapshot import Snapshot, as_days
from steelyard.store.tables import Tables
from steelyard.text import format_list


def with_currency(tables: Tables, prices: pd.DataFrame) -> pd.DataFrame:
    """The prices, each with the currency that the store has for its security on its date."""
    spans = tables.currencies()
    spans = spans[spans["ticker"].isin(prices["ticker"].unique())]
    assets = tables.assets(inherit=False)
    known = Snapshot(assets=assets if len(assets) else None, currencies=spans)
    found = currency_on(known, prices["ticker"], as_days(prices["date"]))
    return prices.assign(currency=pd.array(found, "str"))


def stored_rates(tables: Tables) -> Rates:
    fx = tables.read("fx")
    base = next(iter(fx["base"]), "EUR")
    return Rates(Snapshot(fx=fx[["currency", "date", "rate"]], fx_base=base), base)


def is_change(new: pd.DataFrame, old: pd.DataFrame, rates: Rates) -> bool:
    """Whether one stock's new prices are in another currency, and do not merely say so.

    They are if the nearest two closes differ as the exchange rate does, or else by a lot.
    """
    before = old.iloc[min(int(old["date"].searchsorted(new["date"].iloc[0])), len(old) - 1)]
    after = new.iloc[int((new["date"] - before["date"]).abs().argmin())]
    day = np.array([before["date"]], "M8[D]")
    move, rate = (
        after["close"] / before["close"],
        rates.on(before["currency"], day, after["currency"])[0],
    )
    if np.isnan(rate):
        return is_large(move)
    return abs(math.log(move / rate)) < abs(math.log(move))


def date_currencies(tables: Tables, prices: pd.DataFrame, summary: Summary) -> None:
    """Store the currency of every price of some stocks. Where none is stated, the nearest holds."""
    stated = prices["currency"].mask(prices["currency"] == "").groupby(prices["ticker"]).ffill()
    prices = prices.assign(currency=stated.groupby(prices["ticker"]).bfill())
    prices = prices[["ticker", "date", "currency", "written"]].dropna()
    labels = prices[["ticker", "currency"]]
    starts = prices[(labels != labels.shift()).any(axis=1)]
    old = tables.read("currencies", tickers=prices["ticker"].unique())
    spans = Snapshot(currencies=starts.rename(columns={"date": "start"}))
    now = pd.array(currency_on(spans, old["ticker"], as_days(old["date"])), "str")
    rows = last_by_key(pd.concat([old.assign(currency=now), starts]), ["ticker", "date"])[
        starts.columns
    ]
    seen = rows.merge(old[labels.columns.union(["date"])], how="left", indicator=True)
    rows = rows[(seen["_merge"] == "left_only").to_numpy()]
    tables.append("currencies", rows)
    changes = starts[starts["ticker"].duplicated()].merge(rows[["ticker", "date"]])
    said = [f"{t} in {code} from {date:%Y-%m-%d}" for t, date, code, _ in changes.to_numpy()]
    if said:
        summary.notes.append(
            f"the currency changes, and earlier prices keep their currency: {format_list(said)}"
        )


def correct_dated(tables: Tables, assets: pd.DataFrame, summary: Summary) -> None:
    """Apply the currencies of incoming assets to the stocks that have dated ones."""
    stated = assets[assets["currency"] != ""].set_index("ticker")["currency"]
    rows = tables.read("currencies", tickers=stated.index)
    rows = rows.assign(stated=rows["ticker"].map(stated))
    rows = rows[(rows["currency"] != rows["stated"]).groupby(rows["ticker"]).transform("all")]
    several = rows.groupby("ticker")["currency"].transform("nunique") > 1
    tables.append(
        "currencies", rows[~several].assign(currency=rows["stated"]).drop(columns="stated")
    )
    if several.any():
        summary.warnings.append(
            f"the currency of {format_list(rows['ticker'][several].unique())} changes on a date, "
            "and is kept. To correct it, import the prices again with --currency CODE"
        )
