"""The store: one DuckDB file of market data, with the history of its imports."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.store import database
from steelyard.store.csv_files import read_own_csv
from steelyard.store.keys import last_by_key
from steelyard.store.loading import load
from steelyard.store.schema import KEYS, STORE
from steelyard.store.snapshot import Snapshot
from steelyard.store.tables import Tables

PathLike = str | os.PathLike[str]


class Store:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    def snapshot(self, as_of: int | None = None) -> Snapshot:
        with database.connect(self.path, STORE) as db:
            return load(Tables(db, as_of))

    def export(self, kind: str) -> pd.DataFrame:
        with database.connect(self.path, STORE) as db:
            return Tables(db).read(kind).drop(columns="import_id")

    def add(self, kind: str, frame: pd.DataFrame, **options: Any) -> None:
        rows = frame.rename(columns=str.lower)
        if kind == "fx":
            rows = rows.melt("date", var_name="currency", value_name="rate").dropna()
            rows = rows.assign(
                currency=rows["currency"].str.upper(), base=options.get("base", "EUR")
            )
        if kind == "attributes":
            fixed = [c for c in ("date", "ticker", "available") if c in rows]
            rows = rows.melt(fixed, var_name="name").dropna(subset="value")
        if kind == "members" and "date" in rows:
            rows = rows.rename(columns={"date": "start"}).assign(listed=True)
        defaults: dict[str, dict[str, Any]] = {
            "esg": {"provider": options.get("provider", "")},
            "assets": dict.fromkeys(["name", "country", "currency", "sector"], ""),
            "caps": {"currency": options.get("currency", "")},
            "index": {
                "name": options.get("name", "index"),
                "currency": options.get("currency", ""),
            },
            "members": {"name": options.get("name", "members"), "listed": False},
            "prices": {"split_adjusted": False},
            "actions": {"split_adjusted": False},
        }
        for name, value in defaults.get(kind, {}).items():
            rows[name] = rows[name].fillna(value) if name in rows else value
        for name in {"date", "start", "end", "available"} & set(rows):
            rows[name] = pd.to_datetime(rows[name])
        opened = (
            database.connect(self.path, STORE, write=True)
            if database.exists(self.path)
            else database.create(self.path, STORE)
        )
        with opened as db, database.transaction(db):
            db.execute(
                "INSERT INTO imports VALUES ((SELECT count(*) + 1 FROM imports), now(), ?, '', ?, "
                "0, ?, false, NULL, '')",
                [kind, len(rows), options.get("synthetic", False)],
            )
            Tables(db).append(kind, last_by_key(rows, KEYS[kind]))

    def import_files(self, kind: str, paths: Sequence[PathLike], **options: Any) -> None:
        text = ["ticker", "name", "country", "currency", "sector"]
        for path in map(Path, paths):
            frame = pd.read_parquet(path) if path.suffix == ".parquet" else read_own_csv(path, text)
            self.add(kind, frame, **{"name": path.stem, **options})

    def import_folder(self, folder: PathLike) -> None:
        for path in sorted(Path(folder).iterdir()):
            kind = path.stem.replace("market_", "")
            if kind in KEYS:
                self.import_files(kind, [path])
