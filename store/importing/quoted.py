"""The currency that prices are quoted in, which the store keeps with the assets."""

import pandas as pd

from steelyard.store.assets import with_latest_currency
from steelyard.store.codes import currency_code, stated_currency
from steelyard.store.importing import revisions
from steelyard.store.importing.currencies import (
    date_currencies,
    is_change,
    stored_rates,
    with_currency,
)
from steelyard.store.keys import last_by_key, runs
from steelyard.store.reading.cells import is_missing
from steelyard.store.report import Summary
from steelyard.store.tables import Tables
from steelyard.text import format_list

_SAME = {"GBX": "GBp"}
_REMEDY = (
    "import a file of ticker,currency with `steelyard import assets FILE`, or import these "
    "stocks' prices alone with --currency CODE"
)


def store_currencies(
    tables: Tables, rows: pd.DataFrame, option: str | None, summary: Summary
) -> pd.DataFrame:
    """--currency may replace an asset's currency. A file fills in a missing one, or dates a change.

    Returns the ticker and date of the stored prices that the file has in another currency.
    """
    stated, converted = _stated(rows), rows[["ticker", "date"]][:0]
    if not stated and not option:
        return converted
    old, spans = tables.assets(inherit=False), tables.currencies()
    known = with_latest_currency(old, spans)
    stored = {t: code for t, code in zip(known["ticker"], known["currency"], strict=True) if code}
    codes = {ticker: found for ticker, texts in stated.items() if (found := _codes(texts))}
    tickers, chosen = set(rows["ticker"].unique()), {}
    if option:
        # It overrules a file that says one thing throughout, such as GBP over prices in pence.
        if len(codes) == len(tickers) and len(set().union(*codes.values())) == 1:
            codes = {}
        chosen = dict.fromkeys(tickers - set(codes), stated_currency(option))
    dated = set(spans["ticker"]) & {*codes, *chosen}
    clashes = {t for t, own in codes.items() if len(own | {_same(stored.get(t, min(own)))}) > 1}
    if dated | clashes:
        converted, kept = _store_dated(tables, rows, dated | clashes, chosen, summary)
        if kept := [f"{t} ({min(codes[t])}, not {stored[t]})" for t in kept]:
            summary.warnings.append(
                "the file states a different currency from the stored assets for "
                f"{format_list(kept)}. The assets' currency is kept. If the file is right, "
                f"{_REMEDY}. If the currency changed on a date, import one file with prices from "
                "before and after it"
            )
    if unclear := sorted(stated.keys() - {*codes, *chosen, *stored}):
        names = format_list(f"{ticker} ({', '.join(stated[ticker])})" for ticker in unclear)
        summary.warnings.append(
            f"the file states no single, clear currency for {names}, so the prices are assumed to "
            f"be in the strategy's currency. To set it (GBp for pence, GBP for pounds), {_REMEDY}"
        )
    chosen |= {t: _code(stated[t][0]) or "" for t in codes.keys() - stored.keys() - clashes}
    if chosen := {ticker: code for ticker, code in chosen.items() if ticker not in dated}:
        _store_in_assets(tables, chosen, old, summary)
    return converted


def _store_in_assets(
    tables: Tables, chosen: dict[str, str], old: pd.DataFrame, summary: Summary
) -> None:
    assets = pd.DataFrame(sorted(chosen.items()), columns=["ticker", "currency"])
    assets = assets.assign(name="", country="", sector="")
    if tables.identity.meanings:
        today = pd.Series(tables.identity.today(tables.import_id), assets.index)
        assets["written"] = tables.identity.shown(assets["ticker"], today)
    ignored = Summary("assets", summary.source)
    tables.append("assets", revisions.changes("assets", assets, old, ignored))
    codes = format_list(sorted({*chosen.values()}))
    summary.notes.append(f"quoted in {codes}, which is now stored in the assets")


def _store_dated(
    tables: Tables,
    rows: pd.DataFrame,
    tickers: set[str],
    chosen: dict[str, str],
    summary: Summary,
) -> tuple[pd.DataFrame, list[str]]:
    """Returns the stored prices that change currency, and the stocks whose file is overruled."""
    stored = with_currency(tables, tables.read("prices", tickers=tickers))
    stored["currency"] = stored["currency"].replace(_SAME)
    rows, rates = rows[rows["ticker"].isin(tickers)], stored_rates(tables)
    spans, settled, converted, kept = runs(stored["ticker"]), [], [stored[:0]], []
    for ticker, span in runs(rows["ticker"]).items():
        new, old = rows.iloc[span], stored.iloc[spans.get(ticker, slice(0))]
        if ticker in chosen:
            settled.append(_corrected(new, old, chosen[ticker]))
            continue
        codes = {word: _same(_code(word) or "") for word in new["currency"].dropna().unique()}
        new = new.assign(currency=new["currency"].map(codes).replace("", None).ffill().bfill())
        if new["currency"].nunique() == 1:
            # Beside each new price, the currency of the stored one on or before its date.
            at = (old["date"].searchsorted(new["date"], "right") - 1).clip(0)
            differs = new[new["currency"] != (old["currency"].to_numpy()[at] if len(old) else "")]
            if len(differs) and (old.empty or not is_change(differs, old, rates)):
                kept.append(ticker)
                continue
        both = old.merge(new[["date", "currency"]], on="date", suffixes=("", "_new"))
        converted.append(
            both[(both["currency"] != both["currency_new"]) & (both["currency"] != "")]
        )
        settled.append(last_by_key(pd.concat([old, new]), ["date"]))
    if settled:
        date_currencies(tables, pd.concat(settled, ignore_index=True), summary)
    return pd.concat(converted)[["ticker", "date"]], kept


def _corrected(new: pd.DataFrame, old: pd.DataFrame, code: str) -> pd.DataFrame:
    """--currency corrects each stretch in one currency that the file ends in or begins before."""
    prices = last_by_key(pd.concat([new.assign(currency=None), old]), ["date"])
    labels = prices["currency"].ffill().bfill()
    stretches = prices["date"].groupby((labels != labels.shift()).cumsum())
    first, last = new["date"].iloc[0], new["date"].iloc[-1]
    start, end = stretches.transform("min"), stretches.transform("max")
    return prices.assign(
        currency=labels.mask((start <= last) & ((start >= first) | (end >= last)), code)
    )


def _stated(rows: pd.DataFrame) -> dict[str, list[str]]:
    """What the file writes as each ticker's currency."""
    stated: dict[str, list[str]] = {}
    if "currency" in rows:
        for ticker, word in rows[["ticker", "currency"]].drop_duplicates().dropna().to_numpy():
            if not is_missing(word):
                stated.setdefault(ticker, []).append(word)
    return stated


def _codes(stated: list[str]) -> set[str]:
    """The currencies that these texts name, or none if any is unclear."""
    codes = [_code(word) for word in stated]
    return {_same(code) for code in codes if code} if all(codes) else set()


def _code(word: str) -> str | None:
    """A £ names no currency, since it may mean pence."""
    return None if word == "£" or is_missing(word) else currency_code(word)


def _same(code: str) -> str:
    return _SAME.get(code, code)
