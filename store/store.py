"""The store: one DuckDB file of market data, with the history of its imports."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from steelyard.store import database, history
from steelyard.store.exporting import export
from steelyard.store.importing import batches
from steelyard.store.importing.importer import run_import
from steelyard.store.importing.kinds import ImportOptions, require_kind
from steelyard.store.importing.report import ImportReport
from steelyard.store.loading import load
from steelyard.store.reading.reader import make_options
from steelyard.store.schema import STORE
from steelyard.store.snapshot import Snapshot
from steelyard.store.tables import Tables

PathLike = str | os.PathLike[str]


class DataWarning(UserWarning):
    """Imported data looks wrong, and was stored as it is."""


class Store:
    """A store's path. The file is held only during a call, and the first import creates it.

    The options of an import are those of `steelyard import`, with underscores for hyphens.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def snapshot(self, as_of: int | None = None) -> Snapshot:
        """All the data, in memory: as it is, or as it stood after import number `as_of`."""
        with database.connect(self.path, STORE) as db:
            return load(Tables(db, as_of))

    def export(self, kind: str, as_of: int | None = None) -> pd.DataFrame:
        """One kind of data in its canonical columns, sorted by ticker and date."""
        kind = require_kind(kind)
        with database.connect(self.path, STORE) as db:
            return export(Tables(db, as_of), kind)

    def add(self, kind: str, frame: pd.DataFrame, **options: Any) -> ImportReport:
        """Import a DataFrame, which is read and checked as a file would be."""
        chosen = make_options(ImportOptions, options)
        batch = batches.from_frames(require_kind(kind), {"DataFrame": frame}, chosen, "a DataFrame")
        return self._import([batch])

    def import_files(
        self, kind: str, paths: PathLike | Iterable[PathLike], **options: Any
    ) -> ImportReport:
        """Import files of one kind, or folders of them."""
        chosen = make_options(ImportOptions, options)
        listed = [paths] if isinstance(paths, str | os.PathLike) else paths
        files = [Path(path).expanduser() for path in listed]
        return self._import([batches.from_files(require_kind(kind), files, chosen)])

    def import_folder(self, folder: PathLike, **options: Any) -> ImportReport:
        """Import every file in a folder that is named after a kind."""
        chosen = make_options(ImportOptions, options)
        return self._import(*batches.from_folder(Path(folder).expanduser(), chosen))

    def history(self) -> pd.DataFrame:
        """A row for each import and each undo."""
        with database.connect(self.path, STORE) as db:
            return history.entries(db)

    def undo(self, number: int | None = None) -> int:
        """Take back an import, by default the last, and return its number."""
        with database.connect(self.path, STORE, write=True) as db:
            return history.undo(db, number)

    def _import(self, found: list[batches.Batch], skipped: Iterable[str] = ()) -> ImportReport:
        report = run_import(self.path, found, list(skipped))
        if report.warnings:
            warnings.warn("\n".join(report.warnings[:10]), DataWarning, stacklevel=3)
        return report
