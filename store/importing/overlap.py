"""Reading only as many stored prices as a download must be compared with.

A monthly download needs the last weeks of most stocks. Only a stock whose history it may change, or
whose history is not all of one sort, needs all of its prices.
"""

import pandas as pd

from steelyard.store.keys import last_by_key, runs
from steelyard.store.quality.comparisons import same
from steelyard.store.schema import KEYS
from steelyard.store.tables import Tables

_MARGIN = pd.Timedelta(days=45)  # it reaches the price before the download, even a monthly one


def prices_to_join(tables: Tables, rows: pd.DataFrame) -> pd.DataFrame:
    """Each security's stored prices, at least from the last one before its new `rows`."""
    firsts = _first_dates(rows)
    since = firsts.sort_values().iloc[len(firsts) // 2] - _MARGIN
    plain = _plain_histories(tables, since) & set(firsts.index[firsts > since])
    if not plain:
        return tables.read("prices", tickers=firsts.index)
    recent = tables.read("prices", tickers=plain, since=since)
    starts = _first_dates(recent)
    plain = set(starts.index[starts < firsts[starts.index]]) - _on_another_basis(rows, recent)
    whole = tables.read("prices", tickers=set(firsts.index) - plain)
    return last_by_key(pd.concat([recent[recent["ticker"].isin(plain)], whole]), KEYS["prices"])


def _first_dates(rows: pd.DataFrame) -> pd.Series:
    first = rows.iloc[[span.start for span in runs(rows["ticker"]).values()]]
    return first.set_index("ticker")["date"]


def _plain_histories(tables: Tables, since: pd.Timestamp) -> set[str]:
    """The securities with earlier prices, all of one sort and under one name."""
    uniform, identity = tables.uniform_prices(since), tables.identity
    if not uniform:
        return uniform
    renamed = tables.names("prices") & identity.meanings.keys() if identity.meanings else set()
    meant = {span.meaning for name in renamed for span in identity.meanings[name]}
    moved = {name for fill in identity.backfills for name in (fill.old, fill.new)}
    return uniform - renamed - meant - identity.names_for(moved)


def _on_another_basis(rows: pd.DataFrame, stored: pd.DataFrame) -> set[str]:
    """The securities whose overlap differs on its first day, as a restatement does."""
    found = set()
    for name in ("close", "adj_close"):
        new, old = (own[[*KEYS["prices"], name]].dropna() for own in (rows, stored))
        first = new.merge(old, on=KEYS["prices"]).drop_duplicates("ticker")
        found |= set(first["ticker"][~same(*first[[f"{name}_x", f"{name}_y"]].to_numpy().T)])
    return found
