"""One import: any number of batches, stored in one transaction or not at all."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.store import database, history, quality
from steelyard.store.importing import revisions, splits
from steelyard.store.importing.batches import (
    Batch,
    from_files,
    from_folder,
    from_frames,
    unique_rows,
)
from steelyard.store.importing.faults import show, some
from steelyard.store.importing.kinds import SPECS, ImportOptions
from steelyard.store.importing.report import ImportReport, Summary
from steelyard.store.importing.restatement import QUOTES, Joiner
from steelyard.store.importing.rules import stated_currency
from steelyard.store.keys import last_by_key
from steelyard.store.schema import KEYS, STORE
from steelyard.store.tables import Tables, to_frame


class _NothingToStoreError(Exception):
    """Leaves the transaction, and a new file, as a failure would."""


def import_frame(path: Path, kind: str, frame: pd.DataFrame, given: dict[str, Any]) -> ImportReport:
    options = ImportOptions.of(given)
    return run_import(path, [from_frames(kind, {"DataFrame": frame}, options, "a DataFrame")])


def import_files(path: Path, kind: str, files: list[Path], given: dict[str, Any]) -> ImportReport:
    return run_import(path, [from_files(kind, files, ImportOptions.of(given))])


def import_folder(path: Path, folder: Path, given: dict[str, Any]) -> ImportReport:
    return run_import(path, *from_folder(folder, ImportOptions.of(given)))


def run_import(path: Path, batches: Sequence[Batch], skipped: Sequence[str] = ()) -> ImportReport:
    options = batches[0].options
    batches = sorted(batches, key=lambda batch: list(SPECS).index(batch.kind))
    report = ImportReport([b.summary for b in batches], list(skipped), dry_run=options.dry_run)
    exists = database.exists(path)
    opened = database.connect(path, STORE, write=True) if exists else database.create(path, STORE)
    try:
        with opened as db, database.transaction(db):
            tables = Tables(db)
            tables.import_id += 1
            for batch in batches:
                _store(tables, batch)
            traded = [batch.summary for batch in batches if batch.kind in ("prices", "actions")]
            if traded:
                tickers = [name for summary in traded for name in summary.names]
                traded[-1].warnings += splits.check_splits(tables, tickers, traded[-1].source)
            if options.dry_run or not tables.appended:
                raise _NothingToStoreError
            report.id = tables.import_id
            history.record(db, report, options.synthetic)
    except _NothingToStoreError:
        pass
    return report


def _store(tables: Tables, batch: Batch) -> None:
    kind, summary = batch.kind, batch.summary
    if batch.rows.empty:
        return
    if kind != "aliases" and "ticker" in batch.rows:
        batch.rows["ticker"] = tables.resolve(batch.rows["ticker"]).array
    rows = unique_rows(batch)
    _describe(rows, summary)
    if SPECS[kind].key == "ticker":
        summary.warnings += _lookalikes(summary.names, tables.spans("prices"))
    if kind == "prices":
        _store_prices(tables, rows, batch)
        return
    old = tables.read(kind, tickers=summary.names if kind == "actions" else None)
    if kind == "fx":
        rows = revisions.on_stored_base(rows, old, summary)
    elif kind == "actions":
        rows = splits.restore_actions(tables, rows, old, summary)
        old = tables.read(kind, tickers=summary.names)
    tables.append(kind, revisions.changes(kind, rows, old, summary))
    if kind == "esg":
        scores = tables.read(kind)
        problems = quality.scale_problems(
            scores[scores["provider"].isin(rows["provider"].unique())]
        )
        summary.warnings += [text for date, text in problems if date >= rows["date"].min()]
    elif kind == "aliases":
        priced = {*tables.spans("prices"), *tables.spans("actions")}
        revisions.check_aliases(tables.aliases, priced, summary)


def _describe(rows: pd.DataFrame, summary: Summary) -> None:
    summary.rows = len(rows)
    summary.names = sorted(rows[SPECS[summary.kind].key].unique())
    for name in {"date", "start"} & set(rows):
        summary.first, summary.last = show(rows[name].min()), show(rows[name].max())
    for name in {"name", "provider"} & set(KEYS[summary.kind]) - {SPECS[summary.kind].key}:
        if labels := some(filter(None, rows[name].unique()), 20):
            summary.notes.append(f"stored under the {name}: {labels}")


def _lookalikes(names: list[str], priced: Iterable[str]) -> list[str]:
    spellings: dict[str, set[str]] = defaultdict(set)
    for name in (*names, *priced):
        spellings[unicodedata.normalize("NFKC", name).upper().rstrip(".")].add(name)
    new = set(names)
    pairs = [" and ".join(sorted(s)) for s in spellings.values() if len(s) > 1 and s & new]
    return [f"these are stored as different tickers: {some(pairs)}"] if pairs else []


def _store_prices(tables: Tables, rows: pd.DataFrame, batch: Batch) -> None:
    summary, key = batch.summary, KEYS["prices"]
    old = tables.read("prices", tickers=summary.names)
    actions = tables.read("actions", tickers=summary.names)
    rows = splits.restore_prices(tables, rows, old, actions, summary)
    if batch.options.fix_units:
        rows = _in_first_unit(rows, old, actions, summary)
    as_traded = set(actions.loc[actions["action"] != "delisting", "ticker"])

    @cache
    def versions() -> pd.DataFrame:
        return to_frame(tables.versions("prices", [*key, "close", "adj_close"], summary.names))

    changed = Joiner(rows, old, as_traded, versions, summary).changes()
    tables.append("prices", changed)
    if len(changed):
        _review_prices(_merged(old, changed), actions, as_traded, summary)
    if batch.options.currency:
        assets = pd.DataFrame({"ticker": summary.names}).assign(
            name="", country="", currency=stated_currency(batch.options.currency), sector=""
        )
        ignored = Summary("assets", summary.source)
        tables.append("assets", revisions.changes("assets", assets, tables.read("assets"), ignored))
        summary.notes.append(f"quoted in {assets['currency'][0]}, as the assets now say")


def _merged(old: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    columns = ["ticker", "date", "close", "adj_close"]
    if old.empty:
        return rows[columns]
    return last_by_key(pd.concat([old[columns], rows[columns]]), KEYS["prices"])


def _in_first_unit(
    rows: pd.DataFrame, old: pd.DataFrame, actions: pd.DataFrame, summary: Summary
) -> pd.DataFrame:
    merged = _merged(old, rows)
    factors = quality.unit_factors(rows, merged, quality.moves(merged, actions))
    if (factors != 1).any():
        names = some(rows["ticker"][factors != 1].unique())
        summary.notes.append(
            f"brought to the first unit: {(factors != 1).sum():,} prices of {names}"
        )
    # Rounded, so that 5.1 pounds is 510 pence and not 509.99999999999994.
    fixed = {n: np.round(rows[n] * factors, 10) for n in (*QUOTES, "adj_close")}
    return rows.assign(**{n: rows[n].where(factors == 1, values) for n, values in fixed.items()})


def _review_prices(
    prices: pd.DataFrame, actions: pd.DataFrame, as_traded: set[str], summary: Summary
) -> None:
    moves = quality.moves(prices, actions)
    moves = moves[moves["date"] >= summary.first]
    units = moves["unit"].notna()
    summary.warnings += [quality.describe_move(move) for _, move in moves[units].iterrows()]
    if not units.all():
        summary.notes.append(
            f"moves of over {quality.JUMP:.0%} from one price to the next: {(~units).sum():,}, as "
            f"when {quality.describe_move(moves[~units].iloc[0])}; `steelyard check` lists them"
        )
    adjusted = prices["adj_close"].notna()
    if adjusted.any() and not adjusted.all():
        share = adjusted.groupby(prices["ticker"]).mean()
        if partial := sorted(set(share.index[(share > 0) & (share < 1)]) - as_traded):
            summary.warnings.append(
                f"adj_close is given on some days and not on others for {some(partial)}. Import "
                "it for every day, since returns come from it"
            )
