"""What an import changes in the securities: which it joins, and which it splits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store.identity import Identity
from steelyard.store.importing import splits
from steelyard.store.importing.batches import ImportBatch
from steelyard.store.importing.checking import keep_rescalings
from steelyard.store.importing.currencies import (
    date_currencies,
    is_change,
    stored_rates,
    with_currency,
)
from steelyard.store.importing.restatement import FIELDS, PriceMerger
from steelyard.store.keys import last_by_key, positions
from steelyard.store.lineage import LATEST
from steelyard.store.loading import load
from steelyard.store.quality import imports
from steelyard.store.report import Summary
from steelyard.store.tables import Tables, to_frame
from steelyard.text import format_list


def identify(tables: Tables, batches: Sequence[ImportBatch]) -> None:
    """Work out the securities once for a whole import, and join the stored prices that meet."""
    incoming = {
        b.kind: b for b in batches if b.kind in ("aliases", "actions", "prices") and len(b.rows)
    }
    if not incoming:
        return
    summary, before = next(iter(incoming.values())).summary, tables.identity
    after = tables.identify({kind: batch.rows for kind, batch in incoming.items()})
    _refuse_conflicts(after, summary.source)
    _describe(before, after, summary)
    if any(fill.import_id == tables.import_id for fill in after.backfills):
        # The incoming prices are stored under the old ticker, so they need not be moved again.
        rows = incoming["prices"].rows
        moved = after.without_backfills(rows.assign(import_id=tables.import_id))
        rows["ticker"] = moved["ticker"].array
        after.backfills = [fill for fill in after.backfills if fill.import_id != tables.import_id]
    if not (names := _changed_names(tables, before, after)):
        tables.identity = after
        return
    raw = to_frame(tables.versions("prices", tickers=names))
    prices = with_currency(tables, raw.assign(ticker=before.ids(before.without_backfills(raw))))
    tables.identity, named = after, after.without_backfills(raw)
    prices = prices.assign(was=prices["ticker"], ticker=after.ids(named), written=named["ticker"])
    actions = tables.read("actions", tickers=prices["ticker"].unique())
    actions["was"] = before.ids(actions.assign(ticker=actions["written"]))
    _describe_moves(prices, after, summary)
    sources = pd.concat([own[["ticker", "was"]] for own in (prices, actions)]).drop_duplicates()
    joined = sorted(set(sources["ticker"][sources["ticker"].duplicated()]))
    for ticker, own in prices[prices["ticker"].isin(joined)].groupby("ticker"):
        _join(tables, own, actions[actions["ticker"] == ticker], summary)
    if joined and incoming.keys() == {"aliases"}:  # any other import checks its splits at the end
        found = imports.unmatched_splits(load(tables, to_check=True), joined, summary.source)
        summary.warnings += [finding.message for finding in found]


def _changed_names(tables: Tables, before: Identity, after: Identity) -> set[str]:
    """Every name of the securities that gain or lose stored prices or actions."""
    names = {*before.meanings, *after.meanings}
    names = {name for name in names if before.meanings.get(name) != after.meanings.get(name)}
    names |= {n for fill in {*before.backfills} ^ {*after.backfills} for n in (fill.old, fill.new)}
    if names:
        names &= tables.names("prices") | tables.names("actions")
    ids = {s.meaning for one in (before, after) for n in names for s in one.meanings.get(n, ())}
    return before.names_for(names | ids) | after.names_for(names | ids)


def _join(tables: Tables, prices: pd.DataFrame, actions: pd.DataFrame, summary: Summary) -> None:
    """Join a security's series as if each had been downloaded after the one that ends before it."""
    current = last_by_key(prices, ["date"]).drop(columns=["was", "currency"])
    parts = splits.restore_joined(tables, last_by_key(prices, ["was", "date"]), actions, summary)
    ends = parts.groupby("was")[["date", "import_id"]].max().sort_values(["date", "import_id"])
    whole, *later = (parts[parts["was"] == was].reset_index(drop=True) for was in ends.index)
    joining, as_traded, dated = Summary("prices", summary.source), splits.as_traded(actions), False
    for part in later:
        if len({whole["currency"].iloc[-1], part["currency"].iloc[0]} - {""}) > 1:
            if is_change(part, whole, stored_rates(tables)):
                whole, dated = whole[~whole["date"].isin(part["date"])], True
            else:
                joining.warnings.append(
                    f"{format_list(ends.index)} are stated in different currencies, but their "
                    "prices agree. Import the right one with `steelyard import assets FILE`"
                )
        merger = PriceMerger(part, whole, as_traded, lambda: prices[:0], joining)
        changed = merger.changes()
        if merger.doubts:
            keep_rescalings(tables, part, merger.doubts)
        joining.warnings += [f.message for f in imports.new_basis(whole, part, as_traded)]
        stated = last_by_key(pd.concat([whole, part]), ["date"])["currency"]
        whole = last_by_key(pd.concat([whole, changed]), ["date"]).assign(currency=stated)
    if dated:
        date_currencies(tables, whole, summary)
    now = current.take(positions(whole, current, ["date"]))[list(FIELDS)].to_numpy()
    differs = ~np.isclose(whole[list(FIELDS)], now, rtol=1e-12, atol=0, equal_nan=True).all(axis=1)
    tables.append("prices", whole.loc[differs, current.columns])
    summary.rescaled |= bool(differs.any())
    summary.notes += joining.notes
    summary.warnings += joining.warnings


def _refuse_conflicts(identity: Identity, source: str) -> None:
    always = {a: spans[0] for a, spans in identity.aliases.items() if spans[0].end == LATEST}
    always = {alias: span for alias, span in always.items() if span.start.year == 1}
    if chained := sorted(always.keys() & {span.meaning for span in always.values()}):
        raise DataError(
            f"{source}: {format_list(chained)} would be both an alias and a ticker. Point every "
            "alias straight at its ticker, or give the aliases a start and an end."
        )
    taken: dict[tuple[str, pd.Timestamp], str] = {}
    for old, date, new in identity.renames:
        if (other := taken.setdefault((new, date), old)) != old:
            raise DataError(
                f"{source}: {other} and {old} would both be renamed to {new} on {date:%Y-%m-%d}. "
                "If they merged, rename one, and give the other a merger."
            )


def _describe(before: Identity, after: Identity, summary: Summary) -> None:
    """Say which tickers now pass from one security to another."""

    def handovers(identity: Identity) -> set[tuple[str, pd.Timestamp]]:
        return {(t.ticker, t.start) for own in identity.lineage.holders.values() for t in own[1:]}

    new = sorted(handovers(after) - handovers(before))
    if new:
        said = format_list(f"{ticker} from {start:%Y-%m-%d}" for ticker, start in new)
        summary.notes.append(
            f"split into separate securities, as a ticker passes to another company: {said}"
        )
    for fill in after.backfills:
        if fill not in before.backfills:
            summary.warnings.append(
                f"the prices under {fill.new} from {fill.start:%Y-%m-%d} to {fill.end:%Y-%m-%d} "
                f"continue through a rename, so they are treated as the prices of {fill.old}. "
                f"Other data under {fill.new} still goes to the company that had that ticker on "
                "its date"
            )
    shared = {ticker for ticker, _ in handovers(after)}
    if unclear := [
        alias
        for alias, spans in after.aliases.items()
        if spans[0].meaning in shared
        and spans[0].start.year == 1
        and spans[0].end == LATEST
        and before.meanings.get(alias) != after.meanings[alias]
    ]:
        summary.warnings.append(
            f"{format_list(unclear)} point to a ticker that several companies have had. Give such "
            "an alias a start or an end date on which the company that you mean had the ticker"
        )


def _describe_moves(prices: pd.DataFrame, identity: Identity, summary: Summary) -> None:
    """Say which stored prices now belong together, and which an alias sets apart."""
    pairs = prices[["ticker", "was"]].drop_duplicates().sort_values(["ticker", "was"])
    joins = [" and ".join(own) for _, own in pairs.groupby("ticker")["was"] if len(own) > 1]
    if joins:
        summary.notes.append(f"joined into one security: {format_list(joins)}")
    by_alias = pairs[pairs["was"].isin(list(identity.aliases))].groupby("was")["ticker"]
    if apart := [f"{was} into {' and '.join(own)}" for was, own in by_alias if len(own) > 1]:
        summary.notes.append(f"split into separate securities: {format_list(apart)}")
