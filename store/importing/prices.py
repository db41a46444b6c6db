"""Storing prices: splits, units, the join to stored ones, and checks on the result."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from steelyard.progress import stage
from steelyard.store.importing import returns, splits
from steelyard.store.importing.checking import keep_rescalings
from steelyard.store.importing.currencies import with_currency
from steelyard.store.importing.overlap import prices_to_join
from steelyard.store.importing.quoted import store_currencies
from steelyard.store.importing.restatement import QUOTES, PriceMerger
from steelyard.store.keys import last_by_key, positions, runs
from steelyard.store.options import ImportOptions
from steelyard.store.quality import imports
from steelyard.store.quality.comparisons import splits_in
from steelyard.store.quality.finding import Finding
from steelyard.store.quality.moves import unit_change
from steelyard.store.report import Summary
from steelyard.store.schema import KEYS
from steelyard.store.tables import Tables
from steelyard.text import format_list

ROWS_AT_ONCE = 2_000_000  # bounds the memory that comparing with stored prices takes


def store_prices(
    tables: Tables, rows: pd.DataFrame, options: ImportOptions, summary: Summary
) -> None:
    """`rows` are sorted by security and date, with one row for each."""
    converted = store_currencies(tables, rows, options.get("currency"), summary)
    rows = rows.drop(columns="currency", errors="ignore")
    starts = {s.start // ROWS_AT_ONCE: s.start for s in reversed(runs(rows["ticker"]).values())}
    found = []
    with stage("storing prices", len(rows)) as stored:
        for start, end in pairwise([*sorted(starts.values()), len(rows)]):
            part = rows.iloc[start:end].reset_index(drop=True)
            found += _store_part(tables, part, converted, options, summary)
            stored.done = end
    summary.warnings += [finding.message for finding in found]


def _store_part(
    tables: Tables,
    rows: pd.DataFrame,
    converted: pd.DataFrame,
    options: ImportOptions,
    summary: Summary,
) -> list[Finding]:
    """Store some securities' rows, and check the result.

    The stored prices that are `converted` to another currency are replaced without a comparison.
    """
    tickers = list(runs(rows["ticker"]))
    if len(converted) or options.get("fix_units") or "total_return" in rows:
        old = tables.read("prices", tickers=tickers)
    else:
        old = prices_to_join(tables, rows)
    if len(converted):
        old = old[positions(old, converted, KEYS["prices"]) < 0].reset_index(drop=True)
    actions = tables.read("actions", tickers=tickers)
    rows = splits.restore_prices(tables, rows, old, actions, summary)
    if options.get("fix_units"):
        rows = _in_first_unit(tables, rows, old, actions, summary)
    as_traded = splits.as_traded(actions)
    versions = cache(lambda: tables.history("prices", ["close", "adj_close"], tickers))
    if "total_return" in rows:
        changed = returns.changes(rows, old, summary)
    else:
        merger = PriceMerger(rows, old, as_traded, versions, summary)
        changed = merger.changes()
        keep_rescalings(tables, rows, merger.doubts)
    tables.append("prices", changed)
    merged = _merged(old, changed)
    return [
        *imports.partial_adj_close(merged, as_traded),
        *(imports.new_basis(old, rows, as_traded) if len(old) else ()),
    ]


def _merged(old: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    columns = ["ticker", "date", "close", "adj_close"]
    if old.empty:
        return rows[columns]
    return last_by_key(pd.concat([old[columns], rows[columns]]), KEYS["prices"])


def _in_first_unit(
    tables: Tables, rows: pd.DataFrame, old: pd.DataFrame, actions: pd.DataFrame, summary: Summary
) -> pd.DataFrame:
    """The new prices in the unit of each ticker's first price."""
    merged = _merged(old, rows)
    units = imports.unexplained_jumps(merged, splits_in(actions)).map(unit_change)
    steps = np.log10(units.reindex(merged.index, fill_value=1.0).to_numpy(float)).round()
    stated = with_currency(tables, merged)["currency"]  # a dated currency is a unit of its own
    stretches = (stated != stated.shift()) | (merged["ticker"] != merged["ticker"].shift())
    powers = pd.Series(steps).mask(stretches, 0).groupby(stretches.cumsum()).cumsum().to_numpy()
    factors = 10.0 ** -powers[positions(rows, merged, KEYS["prices"])]
    if (factors != 1).any():
        names = format_list(rows["ticker"][factors != 1].unique())
        summary.notes.append(
            f"converted to the unit of the first price: {(factors != 1).sum():,} prices of {names}"
        )
    # Rounded, so that 5.1 pounds is 510 pence and not 509.99999999999994.
    fixed = {n: np.round(rows[n] * factors, 10) for n in (*QUOTES, "adj_close")}
    return rows.assign(**{n: rows[n].where(factors == 1, values) for n, values in fixed.items()})
