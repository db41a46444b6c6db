"""The record of imports. An undo is one more entry, so no earlier state is ever lost."""

import datetime as dt

import pandas as pd

from steelyard.errors import DataError
from steelyard.store.database import Connection
from steelyard.store.loading import load
from steelyard.store.quality.imports import unmatched_splits
from steelyard.store.report import ImportReport
from steelyard.store.schema import ROW_KEYS
from steelyard.store.tables import Tables, to_frame


def record(db: Connection, report: ImportReport, synthetic: bool) -> None:
    parts = report.parts
    _append(
        db,
        id=report.id,
        kind=", ".join(dict.fromkeys(part.kind for part in parts)),
        source=", ".join(dict.fromkeys(part.source for part in parts)),
        added=sum(part.added for part in parts),
        revised=sum(part.revised for part in parts),
        synthetic=synthetic,
        rescaled=any(part.rescaled for part in parts),
        summary=str(report),
    )


def _append(db: Connection, **entry: object) -> None:
    entry["time"] = dt.datetime.now(dt.UTC).replace(tzinfo=None, microsecond=0)
    # A file's name may hold bytes that are not text.
    values = [
        v.encode(errors="replace").decode() if isinstance(v, str) else v for v in entry.values()
    ]
    marks = ", ".join("?" * len(entry))
    db.execute(f"INSERT INTO imports ({', '.join(entry)}) VALUES ({marks})", values)


def entries(db: Connection) -> pd.DataFrame:
    query = """
        SELECT i.id, i.time, i.kind, i.source, i.added, i.revised, i.synthetic,
            undo.id AS undone_by, i.summary
        FROM imports i LEFT JOIN imports undo ON undo.undoes = i.id ORDER BY i.id
    """
    return to_frame(db.sql(query).to_arrow_table()).astype({"undone_by": "Int64"})


def undo(db: Connection, number: int | None) -> int:
    """Undo an import, by default the last that is not undone, and return its number."""
    log = entries(db)
    live = log.loc[(log["kind"] != "undo") & log["undone_by"].isna(), "id"].tolist()
    if not live:
        raise DataError("There is no import left to undo.")
    number = live[-1] if number is None else number
    if number not in live:
        raise DataError(
            f"{number} is not an import that can be undone. `steelyard history` lists them; to "
            "bring back one that was undone, import its file again."
        )
    if later := _built_on(db, number, [other for other in live if other > number]):
        raise DataError(
            f"Import {later} revised or depends on the data of import {number}. Undo {later} first."
        )
    counts = {"added": 0, "revised": 0, "synthetic": False, "rescaled": False}
    texts = {"kind": "undo", "source": f"import {number}", "summary": f"Undid import {number}."}
    _append(db, id=len(log) + 1, undoes=number, **counts, **texts)
    tables = Tables(db)
    # This raises an error if a remaining split has no matching jump in the remaining prices.
    if tickers := tables.spans("actions"):
        list(unmatched_splits(load(tables, to_check=True), tickers, f"Without import {number}"))
    return number


def _built_on(db: Connection, number: int, later: list[int]) -> int | None:
    """The last of the later imports that would be wrong without this one."""
    if not later:
        return None
    among = f"({', '.join(map(str, later))})"
    queries = []
    for kind, key in ROW_KEYS.items():
        same = " AND ".join(f'a."{name}" IS NOT DISTINCT FROM b."{name}"' for name in key)
        queries.append(
            f'SELECT b.import_id FROM "{kind}" a JOIN "{kind}" b ON {same} '
            f"WHERE a.import_id = {number:d} AND b.import_id IN {among}"
        )
    # Later prices are on the basis that a rescaling set, or were restored by this import's splits.
    queries.append(
        f"""SELECT import_id FROM prices WHERE import_id IN {among} AND ticker IN (
            SELECT ticker FROM prices JOIN imports ON id = import_id
            WHERE id = {number:d} AND rescaled)"""
    )
    queries.append(
        f"""SELECT p.import_id FROM prices p JOIN actions a USING (ticker)
            WHERE p.import_id IN {among} AND p.split_adjusted
            AND a.import_id = {number:d} AND a.action = 'split'"""
    )
    # A later rescaling may have run across two names that this import joined.
    queries.append(
        f"""SELECT import_id FROM prices JOIN imports ON id = import_id
            WHERE id IN {among} AND rescaled AND ticker IN (
                SELECT unnest([alias, ticker]) FROM aliases WHERE import_id = {number:d} UNION
                SELECT unnest([ticker, "to"]) FROM actions
                WHERE import_id = {number:d} AND action = 'rename')"""
    )
    found = db.execute(" UNION ".join(queries)).fetchall()
    return max((int(row[0]) for row in found), default=None)
