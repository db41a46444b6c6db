"""The checks of `steelyard check`, applied to what an import has just stored."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import pandas as pd

from steelyard.store.loading import load
from steelyard.store.quality import checks, imports, markets
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.report import Summary
from steelyard.store.snapshot import Snapshot
from steelyard.store.tables import Tables

_SHOWN = 5  # of each kind of finding
# These need only their own table. Any other kind may change what the prices mean.
_ALONE = ("esg", "attributes", "caps", "index")
# These are about what a file lacks, which the next file may bring. An import does not warn of them.
_QUIET = {
    "missing_delisting",
    "early_end",
    "missing_action",
    "no_prices",
    "late_data",
    "no_publication_lag",
}


def keep_rescalings(tables: Tables, rows: pd.DataFrame, doubts: Sequence[tuple[Any, ...]]) -> None:
    """Store the joins that were guessed, and settle the earlier ones that these prices span."""
    stored = tables.read("rescalings").drop(columns=["import_id", "written"])
    stored = stored[stored["message"] != ""]
    if len(stored):
        spans = rows.groupby("ticker")["date"].agg(["min", "max"]).reindex(stored["ticker"])
        before, after = spans["min"].to_numpy(), spans["max"].to_numpy()
        settled = (stored["date"] > before) & (stored["last"] <= after)
        tables.append("rescalings", stored[settled].assign(message=""))
    tables.append("rescalings", pd.DataFrame(doubts, columns=stored.columns))


def add_warnings(tables: Tables, summaries: Sequence[Summary]) -> None:
    """Warn once of each finding that the imported rows bear on, or refuse an unmatched split."""
    snapshot, said = cache(lambda: load(tables, to_check=True)), set[str]()
    on_stocks = cache(lambda: list(checks.stocks(CheckedData(snapshot()))))
    traded = [summary for summary in summaries if summary.kind in ("prices", "actions")]
    if tickers := [name for summary in traded for name in summary.names]:
        splits = imports.unmatched_splits(snapshot(), tickers, traded[-1].source)
        traded[-1].warnings += [finding.message for finding in splits]
    for summary in sorted(summaries, key=lambda summary: summary.kind != "prices"):
        by_kind: dict[str, list[str]] = {}
        for found in _findings(tables, summary, snapshot, on_stocks) if summary.rows else ():
            last = found.last or found.date
            recent = last is None or f"{last:%Y-%m-%d}" >= summary.first
            if recent and found.kind not in _QUIET and found.message not in said:
                by_kind.setdefault(found.kind, []).append(found.message)
        for messages in by_kind.values():
            said.update(messages)
            summary.warnings += messages[:_SHOWN]
            if (more := len(messages) - _SHOWN) > 0:
                summary.warnings.append(f"and {more:,} more like it: `steelyard check` lists them")


def _findings(
    tables: Tables,
    summary: Summary,
    snapshot: Callable[[], Snapshot],
    on_stocks: Callable[[], list[Finding]],
) -> Iterator[Finding]:
    kind, names = summary.kind, set(summary.names)
    if kind in ("prices", "actions", "assets"):  # findings are filed under a security's id
        names |= {name.security for name in snapshot().securities.names if name.name in names}
    if kind in _ALONE:
        table: dict[str, Any] = {kind: tables.read(kind)}
        found = checks.findings(CheckedData(Snapshot(**table)))
        yield from (finding for finding in found if not finding.key or finding.key in names)
    elif kind == "fx":
        yield from (f for f in markets.exchange_rates(CheckedData(snapshot())) if f.key in names)
        if snapshot().actions is not None:  # they may be paid in another currency
            yield from (f for f in on_stocks() if f.series == "actions")
    elif kind == "prices":
        yield from (f for f in on_stocks() if f.key in names)
    elif kind in ("actions", "assets", "aliases"):
        related = (f for f in on_stocks() if f.series == "actions" or f.kind == "wrong_dates")
        yield from (f for f in related if f.key in names or kind == "aliases")
