"""One import: any number of batches, stored in one transaction or not at all."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pyarrow as pa

from steelyard.store import database, history, members
from steelyard.store.assets import owners
from steelyard.store.importing import joins, returns, revisions, splits
from steelyard.store.importing.batches import ImportBatch, unique_rows
from steelyard.store.importing.checking import add_warnings
from steelyard.store.importing.currencies import correct_dated
from steelyard.store.importing.indices import store_index
from steelyard.store.importing.kinds import SPECS
from steelyard.store.importing.prices import store_prices
from steelyard.store.keys import last_by_key, runs
from steelyard.store.quality import imports
from steelyard.store.report import ImportReport, Summary
from steelyard.store.schema import KEYS, ROW_KEYS, STORE
from steelyard.store.tables import Tables
from steelyard.store.vendors.skipped import ACTIONS_COMMAND
from steelyard.text import format_list, format_value


class _NothingToStoreError(Exception):
    """Rolls the transaction back, and discards a new file, as a failure would."""


def run_import(
    path: Path, batches: Sequence[ImportBatch], skipped: Sequence[str] = ()
) -> ImportReport:
    options = batches[0].options
    batches = [each for batch in batches for each in (batch, *batch.related)]
    batches = sorted(batches, key=lambda batch: list(SPECS).index(batch.kind))
    report = ImportReport([batch.summary for batch in batches], list(skipped))
    report.dry_run = options.get("dry_run", False)
    exists = database.exists(path)
    opened = database.connect(path, STORE, write=True) if exists else database.create(path, STORE)
    with suppress(_NothingToStoreError), opened as db:
        tables = Tables(db)
        tables.import_id += 1
        joins.identify(tables, batches)
        for batch in batches:
            _store(tables, batch)
            batch.rows = pd.DataFrame()  # the checks need the memory
            _complete_advice(batch, path)
        pa.default_memory_pool().release_unused()
        add_warnings(tables, report.parts)
        if report.dry_run or not tables.appended:
            raise _NothingToStoreError
        report.id = tables.import_id
        history.record(db, report, options.get("synthetic", False))
    return report


def _store(tables: Tables, batch: ImportBatch) -> None:
    kind, summary = batch.kind, batch.summary
    if batch.rows.empty:
        return
    if "repeated" in batch.rows and (repeated := batch.rows.pop("repeated")).any():
        summary.warnings.append(_repeats(batch.rows[repeated]))
    rows = _by_security(tables, batch)
    _describe(rows, summary)
    if SPECS[kind].key == "ticker":
        found = imports.similar_tickers(summary.names, tables.spans("prices"))
        summary.warnings += [finding.message for finding in found]
    if kind == "prices":
        returns.store_labels(tables, rows, summary)
        rows = rows.drop(columns="label", errors="ignore")
        for download in _downloads(rows) if tables.identity.meanings else [rows]:
            store_prices(tables, download, batch.options, summary)
        return
    if kind == "index":
        store_index(tables, rows, summary)
        return
    if kind == "assets":
        correct_dated(tables, rows, summary)
        old = tables.assets(inherit=False)
    else:
        old = tables.read(kind, tickers=summary.names if kind == "actions" else None)
    if kind == "fx":
        rows = revisions.on_stored_base(rows, old, summary)
    elif kind == "actions":
        rows = splits.restore_actions(tables, rows, old, summary)
        old = tables.read(kind, tickers=summary.names)
    tables.append(kind, revisions.changes(kind, rows, old, summary))
    if kind == "members":
        summary.warnings += members.missing_lists(tables.read(kind), set(rows["name"]))


def _by_security(tables: Tables, batch: ImportBatch) -> pd.DataFrame:
    """The rows once each and sorted, with the security's id and the name as it was `written`."""
    kind, key = batch.kind, ROW_KEYS[batch.kind]
    if "ticker" not in key:
        return unique_rows(batch)
    identity = tables.identity
    if kind == "prices":  # two names may have one day on two bases, which `_downloads` sets apart
        rows = unique_rows(batch)
        rows = rows.assign(ticker=identity.ids(rows), written=rows["ticker"])
        return last_by_key(rows, [*key, "written"]) if identity.meanings else rows
    rows = batch.rows.reset_index(drop=True).assign(import_id=tables.import_id)
    ids = owners(rows, identity) if kind == "assets" else identity.ids(rows)
    written = last_by_key(rows[key].assign(ticker=ids, written=rows["ticker"]), key)["written"]
    batch.rows["ticker"] = ids.array
    return unique_rows(batch).assign(written=written)


def _downloads(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Prices that overlap under two names of one security, in the order in which they end."""
    overlaps = rows["ticker"][rows.duplicated(KEYS["prices"])]
    if overlaps.empty:
        return [rows]
    ends = rows.groupby(["ticker", "written"])["date"].max()
    order = ends.groupby("ticker").rank(method="first").rename("order")
    turn = rows.join(order, on=["ticker", "written"])["order"].where(
        rows["ticker"].isin(overlaps), 1
    )
    return [part.reset_index(drop=True) for _, part in rows.groupby(turn)]


def _repeats(rows: pd.DataFrame) -> str:
    days = format_list(dict.fromkeys(rows["ticker"] + rows["date"].dt.strftime(" on %Y-%m-%d")))
    return (
        f"the same payout is listed more than once for {days}, and is counted once. If each was "
        "paid, add them up in one row, or add a column that tells them apart"
    )


def _complete_advice(batch: ImportBatch, store: Path) -> None:
    if batch.paths:
        words = ["steelyard", "import", "actions", *batch.paths, "--store", store]
        command, warnings = shlex.join(map(str, words)), batch.summary.warnings
        warnings[:] = [warning.replace(ACTIONS_COMMAND, command) for warning in warnings]


def _describe(rows: pd.DataFrame, summary: Summary) -> None:
    summary.rows = len(rows)
    names = rows[SPECS[summary.kind].key]
    summary.names = sorted(runs(names) if summary.kind == "prices" else names.unique())
    for name in {"date", "start"} & set(KEYS[summary.kind]):
        summary.first, summary.last = format_value(rows[name].min()), format_value(rows[name].max())
    for name in {"name", "provider"} & set(KEYS[summary.kind]) - {SPECS[summary.kind].key}:
        if labels := format_list(filter(None, rows[name].unique()), 20):
            summary.notes.append(f"stored under the {name}: {labels}")
