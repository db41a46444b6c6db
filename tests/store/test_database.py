"""Stores and accounts beside a leftover write-ahead log, and beside a program's own connection."""

import subprocess
import sys
from pathlib import Path

import duckdb
import pytest

from steelyard.errors import DataError
from steelyard.store import database
from steelyard.store.account import ACCOUNT
from steelyard.store.schema import STORE

pytestmark = pytest.mark.own_connections


@pytest.fixture(params=[STORE, ACCOUNT], ids=["store", "account"])
def form(request, monkeypatch):
    monkeypatch.setattr(database, "LOCK_WAIT", 0)
    return request.param


@pytest.fixture
def path(tmp_path, form):
    with database.create(tmp_path / "f.duckdb", form):
        pass
    return tmp_path / "f.duckdb"


def kinds(path, form, write=False):
    with database.connect(path, form, write=write) as db:
        return db.execute("SELECT kind FROM steelyard").fetchall()


def test_the_log_of_a_deleted_file_does_not_reach_the_next_one(path, form):
    log = Path(f"{path}.wal")
    with duckdb.connect(str(path)) as db:
        db.execute("INSERT INTO steelyard VALUES ('old', 1)")
        leftover = log.read_bytes()
    path.unlink()
    log.write_bytes(leftover)
    with database.create(path, form):
        pass
    assert kinds(path, form) == [(form.noun,)]
    log.write_bytes(leftover)
    with pytest.raises(DataError, match=r"f\.duckdb\.wal is left over from an earlier.*Delete it"):
        kinds(path, form)


@pytest.mark.parametrize("read_only", [True, False])
def test_a_programs_own_connection_allows_reading_and_is_named_on_writing(path, form, read_only):
    with duckdb.connect(str(path), read_only=read_only) as own:
        assert kinds(path, form) == [(form.noun,)]
        with pytest.raises(DataError, match="this program has a DuckDB connection"):
            kinds(path, form, write=True)
        assert own.execute("SELECT count(*) FROM steelyard").fetchall() == [(1,)]
    assert kinds(path, form, write=True) == [(form.noun,)]


def test_an_own_connection_that_cannot_be_shared_is_named(path, form):
    with (
        duckdb.connect(str(path), read_only=True, config={"threads": 1}),
        pytest.raises(DataError, match="this program has a DuckDB connection"),
    ):
        kinds(path, form)


def test_a_command_exits_quietly_and_a_snapshot_loads_no_reader(desk):
    desk.closes([1])
    script = """
import atexit, sys
import steelyard.api
from steelyard.cli.main import main
lazy = ("steelyard.store.reading.reader", "steelyard.store.importing")
atexit.register(lambda: print("loaded:", [name for name in lazy if name in sys.modules]))
main()
"""
    command = [sys.executable, "-c", script, "check", "--store", desk.store.path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.endswith("loaded: []\n")
