"""The store: one DuckDB file of market data, with the history of its imports.

The importers and the reader are loaded by the methods that use them: a backtest needs neither.
"""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Unpack

import pandas as pd

from steelyard.store import database, history
from steelyard.store.exporting import export
from steelyard.store.loading import load
from steelyard.store.options import ImportOptions, checked, named_options
from steelyard.store.report import ImportReport
from steelyard.store.schema import STORE, require_kind
from steelyard.store.snapshot import Snapshot
from steelyard.store.tables import Tables

PathLike = str | os.PathLike[str]


class DataWarning(UserWarning):
    """Imported data looks wrong, and was stored as it is.

    The message has the import's first ten warnings. `ImportReport.warnings` has all of them.
    """


class Store:
    """A file of market data. It is open only during a call, and the first import creates it.

    Each import is stored whole or not at all. Bad data raises a `DataError`, and a bad option a
    `ConfigError`. Doubtful data is stored, with a `DataWarning`.

    Args:
        path: The DuckDB file.

    Attributes:
        path: That file, with `~` expanded.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def snapshot(self, as_of: int | None = None) -> Snapshot:
        """Read all the data into memory.

        Args:
            as_of: An import's number, to get the data as it stood after that import.

        Returns:
            Every kind of data, as the engine reads it.
        """
        with database.connect(self.path, STORE) as db:
            return load(Tables(db, as_of))

    def export(self, kind: str, as_of: int | None = None) -> pd.DataFrame:
        """Read one kind of data, in a form that imports again as it is.

        Args:
            kind: The kind of data, as for `add`.
            as_of: An import's number, to get the data as it stood after that import.

        Returns:
            The kind's standard columns, sorted by ticker and date.
        """
        with database.connect(self.path, STORE) as db:
            return export(Tables(db, as_of), require_kind(kind))

    @named_options
    def add(self, kind: str, frame: pd.DataFrame, **options: Unpack[ImportOptions]) -> ImportReport:
        """Import a DataFrame, which is read and checked as a file would be.

        Args:
            kind: prices, esg, assets, caps, fx, index, actions, attributes, members, aliases,
                rates or factors.
            frame: The data, long or wide. Its index counts as a column if it holds labels.
            **options: See `steelyard.store.ImportOptions`.

        Returns:
            What was understood and stored.
        """
        from steelyard.store.importing import batches, importer

        kind, options = require_kind(kind), checked(options, ImportOptions)
        batch = batches.from_frames(kind, {"DataFrame": frame}, options, "a DataFrame")
        return _warn(importer.run_import(self.path, [batch]))

    @named_options
    def import_files(
        self, kind: str, paths: PathLike | Iterable[PathLike], **options: Unpack[ImportOptions]
    ) -> ImportReport:
        """Import files of one kind, as one import.

        Args:
            kind: The kind of data, as for `add`.
            paths: One or more CSV, Parquet or Excel files. A folder stands for the files in it.
            **options: See `steelyard.store.ImportOptions`.

        Returns:
            What was understood and stored.
        """
        from steelyard.store.importing import batches, importer

        listed = [paths] if isinstance(paths, str | os.PathLike) else paths
        files = [Path(path).expanduser() for path in listed]
        batch = batches.from_files(require_kind(kind), files, checked(options, ImportOptions))
        return _warn(importer.run_import(self.path, [batch]))

    @named_options
    def import_folder(self, folder: PathLike, **options: Unpack[ImportOptions]) -> ImportReport:
        """Import every file or subfolder that is named after a kind of data, as one import.

        Args:
            folder: The folder, with files such as prices.csv and esg.xlsx.
            **options: See `steelyard.store.ImportOptions`. Each applies to the kinds that take it.
                `ticker`, `date`, `name`, `currency`, `scale`, `map` and `where` are refused.

        Returns:
            What was understood and stored, and which files were skipped.
        """
        from steelyard.store.importing import batches, importer

        found = batches.from_folder(Path(folder).expanduser(), checked(options, ImportOptions))
        return _warn(importer.run_import(self.path, *found))

    def history(self) -> pd.DataFrame:
        """List the imports.

        Returns:
            One row per import or undo, with the columns id, time (UTC), kind, source, added and
            revised (numbers of rows), synthetic, undone_by and summary (the printed report).
        """
        with database.connect(self.path, STORE) as db:
            return history.entries(db)

    def undo(self, number: int | None = None) -> int:
        """Undo an import, and restore the values that it replaced.

        Args:
            number: The import's `id` in `history`. The default is the last that is not undone.

        Returns:
            The number of the import that was undone.
        """
        with database.connect(self.path, STORE, write=True) as db:
            return history.undo(db, number)


def as_store(store: PathLike | Store) -> Store:
    """The store itself, or the store at a path."""
    return store if isinstance(store, Store) else Store(store)


def _warn(report: ImportReport) -> ImportReport:
    if report.warnings:
        warnings.warn("\n".join(report.warnings[:10]), DataWarning, stacklevel=3)
    return report
