"""Opening our DuckDB files: locks, format versions, migrations and all-or-nothing writes."""

import os
import re
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from steelyard.errors import DataError

Connection = duckdb.DuckDBPyConnection

LOCK_WAIT = 5.0  # seconds

_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
}
_NEW_COLUMN = re.compile(
    r'ALTER TABLE "?(?P<table>\w+)"? ADD (?P<name>\S+) (?P<type>\w+)( DEFAULT (?P<value>\S+))?;'
)
_OTHER_PROCESS = "another process holds it. Wait for that to finish, or close that program"
_THIS_PROCESS = "this program has a DuckDB connection to it. Close that connection"
# Who holds a file, by the words in DuckDB's error.
_HOLDERS = {
    "different configuration": _THIS_PROCESS,
    "already attached": _THIS_PROCESS,
    **dict.fromkeys(("lock on file", "already", "another process"), _OTHER_PROCESS),
}


@dataclass(frozen=True)
class Format:
    """A kind of file. Script n of `migrations` takes it from format version n to n + 1.

    To change a schema, append a script: released ones are never edited. A reader runs the scripts
    on temporary copies of the tables that they name, so write `CREATE TABLE` just so, in capitals.
    """

    noun: str  # "store" or "account"
    migrations: tuple[str, ...]
    remedy: str  # what to do when the file does not exist


def exists(path: Path) -> bool:
    """An empty file, as mktemp leaves, counts as none."""
    return path.exists() and (path.is_dir() or path.stat().st_size > 0)


@contextmanager
def connect(path: Path, form: Format, *, write: bool = False) -> Iterator[Connection]:
    """Hold an existing file open, and show it in the current format.

    Reading never changes the file. Writing is one transaction, which includes the migration: all
    of it is stored, or nothing.
    """
    if not exists(path):
        raise DataError(f"There is no {form.noun} at {path}. {form.remedy}")
    _require_duckdb(path, form)
    with _translated(path, form):
        db = _open(path, form, write)
        try:
            version = _version(db, path, form)
            if write:
                with _transaction(db):
                    _migrate(db, form, version)
                    yield db
            else:
                _migrate_copies(db, form, version)
                yield db
        finally:
            db.close()


@contextmanager
def create(path: Path, form: Format) -> Iterator[Connection]:
    """Build a new file aside and move it into place, so that a failure leaves none."""
    _require_duckdb(path, form)
    if "?" in str(path.absolute()):
        raise DataError(f"Cannot create {path}: DuckDB misreads a ? in a path. Choose another.")
    if not path.parent.is_dir():
        raise DataError(f"Cannot create {path}: make the folder {path.parent} first.")
    with (
        tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as folder,
        _translated(path, form),
    ):
        draft = Path(folder, "draft.duckdb")
        db = _open(draft, form, True)
        try:
            with _transaction(db):  # or each statement would wait for the disk
                db.execute("CREATE TABLE steelyard (kind VARCHAR, format_version INTEGER)")
                db.execute("INSERT INTO steelyard VALUES (?, 0)", [form.noun])
                _migrate(db, form, 0)
            with _transaction(db):
                yield db
            db.execute("CHECKPOINT")
        finally:
            db.close()
        if exists(path):
            raise DataError(f"Another process created {path} meanwhile. Run this command again.")
        # The write-ahead log of a deleted file of this name would be replayed into the new one.
        Path(f"{path}.wal").unlink(missing_ok=True)
        os.replace(draft, path)


@contextmanager
def _transaction(db: Connection) -> Iterator[None]:
    db.execute("BEGIN")
    try:
        yield
    except BaseException:
        db.execute("ROLLBACK")
        raise
    db.execute("COMMIT")


def _open(path: Path, form: Format, write: bool) -> Connection:
    """Connect to a file, and wait up to `LOCK_WAIT` for whoever holds it."""
    deadline = time.monotonic() + LOCK_WAIT
    # Within a process, DuckDB shares an open file only between connections with equal settings.
    # A reader tries the default ones too, since a notebook's own connection has those.
    settings = [(not write, _CONFIG)] + ([] if write else [(True, {}), (False, {})])
    while True:
        for read_only, config in settings:
            try:
                # An absolute path, since DuckDB gives names such as ":memory:" a meaning.
                db = duckdb.connect(str(path.absolute()), read_only=read_only, config=config)
                # DuckDB's own bar is on in notebooks. Without ipywidgets it is off, and fixed.
                with suppress(duckdb.InvalidInputException):
                    db.execute("SET enable_progress_bar = false")
                return db
            except duckdb.Error as error:
                holder = next((name for sign, name in _HOLDERS.items() if sign in str(error)), None)
                if holder is None:
                    raise
                if holder == _OTHER_PROCESS:
                    break
        if time.monotonic() >= deadline:
            raise DataError(f"The {form.noun} {path} is busy: {holder}, and try again.")
        time.sleep(0.05)


def _require_duckdb(path: Path, form: Format) -> None:
    # DuckDB would open a CSV or Parquet file as a view. The file is recognised by name and not by
    # its first bytes, because closing any handle on it would drop this process's lock.
    data_suffixes = {".csv", ".tsv", ".parquet", ".json", ".gz", ".xlsx"}
    if path.is_dir() or path.suffix.lower() in data_suffixes:
        raise _foreign(path, form)


def _foreign(path: Path, form: Format) -> DataError:
    return DataError(f"{path} is not a Steelyard {form.noun}. Check the path.")


def _version(db: Connection, path: Path, form: Format) -> int:
    try:
        row = next(iter(db.execute("SELECT kind, format_version FROM steelyard").fetchall()), None)
    except (duckdb.CatalogException, duckdb.BinderException):
        row = None
    if row is None or row[0] != form.noun:
        raise _foreign(path, form)
    if row[1] > len(form.migrations):
        raise DataError(
            f"The {form.noun} {path} has format version {row[1]}, and this Steelyard reads up to "
            f"{len(form.migrations)}. Upgrade Steelyard."
        )
    return int(row[1])


def _migrate(db: Connection, form: Format, version: int) -> None:
    if scripts := form.migrations[version:]:
        db.execute(";".join(scripts))
        db.execute("UPDATE steelyard SET format_version = ?", [len(form.migrations)])


def _migrate_copies(db: Connection, form: Format, version: int) -> None:
    """Migrate temporary tables, which hide the file's own from this connection alone.

    A table that only gains columns is shown through a view instead, so that it is not copied.
    """
    if not (script := ";".join(form.migrations[version:])):
        return
    named = set(re.findall(r"\w+", _NEW_COLUMN.sub("", script)))
    for catalog, table in db.execute("SELECT current_database(), * FROM (SHOW TABLES)").fetchall():
        source = '"{}".main."{}"'.format(catalog.replace('"', '""'), table)
        added = [found for found in _NEW_COLUMN.finditer(script) if found["table"] == table]
        if table in named:
            db.execute(f'CREATE TEMP TABLE "{table}" AS FROM {source}')
        elif added:
            cells = (f"{new['value'] or 'NULL'}::{new['type']} AS {new['name']}" for new in added)
            db.execute(f'CREATE TEMP VIEW "{table}" AS SELECT *, {", ".join(cells)} FROM {source}')
            for new in added:
                script = script.replace(new[0], "")
    db.execute(script.replace("CREATE TABLE", "CREATE TEMP TABLE"))


@contextmanager
def _translated(path: Path, form: Format) -> Iterator[None]:
    """Turn DuckDB's complaints about the file or the disk into messages."""
    try:
        yield
    except (
        duckdb.IOException,
        duckdb.SerializationException,
        duckdb.TransactionException,
        duckdb.FatalException,
    ) as error:
        if "not a valid DuckDB" in str(error):
            raise _foreign(path, form) from None
        if "WAL does not match" in str(error):
            raise DataError(
                f"{path}.wal is left over from an earlier {form.noun}. Delete it."
            ) from None
        raise DataError(
            f"Cannot use the {form.noun} {path}: {error}. Check its permissions and the free "
            "disk space; if the file is damaged, restore a copy."
        ) from None
