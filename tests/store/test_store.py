"""History, undo, formats, locks and kills."""

import subprocess
import sys
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd
import pytest

from steelyard.errors import DataError
from steelyard.store import Store, database
from steelyard.store.schema import STORE
from support.stores import Desk

pytestmark = pytest.mark.own_connections


def test_a_snapshot_is_a_grid_with_the_last_revision(desk):
    desk.load("prices", "date,ticker,close,high\n2024-01-03,B,2,3\n2024-01-01,A,1,\n")
    desk.load("prices", "date,ticker,close\n2024-01-03,B,2.5\n")
    grid = desk.store.snapshot().prices
    assert grid.tickers == ("A", "B")
    assert grid.dates.astype(str).tolist() == ["2024-01-01", "2024-01-03"]
    np.testing.assert_array_equal(grid.close, [[1, np.nan], [np.nan, 2.5]])
    assert grid.high is None and grid.volume is None
    assert desk.store.snapshot(as_of=1).prices.high[1, 1] == 3
    with pytest.raises(DataError, match="from 1 to 2"):
        desk.store.snapshot(as_of=3)


def test_digests_follow_the_data_and_not_its_imports(desk, tmp_path_factory):
    other = Desk(tmp_path_factory.mktemp("other"))
    desk.closes([10, 11, 12])
    other.closes([12], first=3)
    other.closes([10, 11.5])
    assert other.store.snapshot().digests != desk.store.snapshot().digests
    other.closes([11], first=2)
    assert other.store.snapshot().digests == desk.store.snapshot().digests


def test_undo_brings_back_what_was_replaced_and_keeps_the_past(desk):
    desk.closes([10, 11])
    desk.closes([12], first=2, synthetic=True)
    desk.load("assets", "ticker,name\nA,Alpha\n")
    with pytest.raises(DataError, match="Undo 2 first"):
        desk.store.undo(1)
    assert desk.store.undo(2) == 2
    assert desk.column("prices", "close") == [10, 11]
    assert desk.column("prices", "close", as_of=3) == [10, 12]
    assert not desk.store.snapshot().synthetic
    assert [desk.store.undo(), desk.store.undo()] == [3, 1]
    assert desk.store.snapshot().prices is None
    assert desk.store.history()["undone_by"].dropna().tolist() == [6, 4, 5]
    with pytest.raises(DataError, match="no import left"):
        desk.store.undo()


def test_a_folder_is_one_import(desk):
    desk.write("ticker,name\nA,Alpha\n", "in/assets.csv")
    desk.write("Date,Close\n2024-01-02,5\n", "in/prices/A.csv")
    desk.write("hello", "in/readme.txt")
    desk.write("date,ticker,market_cap\n2024-01-02,A,-5\n", "in/market_caps.csv")
    desk.closes([1])
    with pytest.raises(DataError, match=r"market_caps\.csv, row 2"):
        desk.store.import_folder(desk.folder / "in")
    assert desk.store.snapshot().assets is None
    desk.write("date,ticker,market_cap\n2024-01-02,A,5\n", "in/market_caps.csv")
    assert "skipped: readme.txt" in str(desk.store.import_folder(desk.folder / "in"))
    assert desk.store.history()["kind"].tolist() == ["prices", "assets, prices, caps"]


def test_reading_and_dry_runs_create_nothing(desk):
    with pytest.raises(DataError, match="There is no store"):
        desk.store.snapshot()
    assert "2 new" in str(desk.closes([1, 1.1], dry_run=True))
    assert [path.name for path in desk.folder.iterdir()] == ["data.csv"]
    desk.closes([1])
    desk.closes([1, 1.1], dry_run=True)
    assert desk.column("prices", "close") == [1]


@pytest.mark.parametrize("name", ["prices.duckdb", "main.duckdb", "temp", "a b'c.db", ":memory:"])
def test_any_name_is_a_file(desk, monkeypatch, name):
    monkeypatch.chdir(desk.folder)
    desk.store = Store(name)
    desk.closes([1])
    desk.closes([1, 1.1])
    assert Store(desk.folder / name).snapshot().import_id == 2


def test_other_files_are_refused(desk):
    duckdb.connect(str(desk.folder / "foreign.duckdb")).execute("CREATE TABLE t (x INT)").close()
    for path in (
        desk.write("a,b\n1,2\n"),
        desk.write("x" * 9000, "x.db"),
        desk.folder / "foreign.duckdb",
    ):
        with pytest.raises(DataError, match="is not a Steelyard store"):
            Store(path).snapshot()


def test_an_older_format_is_migrated_and_a_newer_one_refused(desk):
    desk.closes([1])
    newer = replace(STORE, migrations=(*STORE.migrations, "ALTER TABLE prices ADD bid DOUBLE"))
    with database.connect(desk.store.path, newer, write=True) as db:
        assert db.execute("SELECT close, bid FROM prices").fetchall() == [(1, None)]
    with pytest.raises(DataError, match=r"format version 3.*Upgrade"):
        desk.store.snapshot()


# Stops with every row written and the transaction still open.
STALLED_IMPORT = """
import sys, time
import numpy as np, pandas as pd
from steelyard.store import Store, history

def stall(*_):
    print("written", flush=True)
    time.sleep(60)

history.record = stall
days = pd.date_range("2020-01-01", periods=2000)
tickers = np.repeat(["A", *map(str, range(149))], len(days))
frame = pd.DataFrame({"date": np.tile(days, 150), "ticker": tickers, "close": 7.0})
Store(sys.argv[1]).add("prices", frame)
"""


def test_a_held_store_is_busy_and_a_kill_leaves_it_as_it_was(desk, monkeypatch):
    desk.closes([10, 11])
    monkeypatch.setattr(database, "LOCK_WAIT", 0.1)
    command = [sys.executable, "-c", STALLED_IMPORT, desk.store.path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as importer:
        try:
            assert importer.stdout.readline() == b"written\n"
            for attempt in (desk.store.snapshot, lambda: desk.closes([5])):
                with pytest.raises(DataError, match="busy: another process holds it"):
                    attempt()
        finally:
            importer.kill()
    assert desk.column("prices", "close") == [10, 11]
    assert desk.closes([12], first=3).id == 2


def test_prices_are_the_same_whatever_the_size_of_the_batches(tmp_path, monkeypatch):
    days, rng = pd.bdate_range("2020-01-01", periods=40), np.random.default_rng(0)
    rows = pd.DataFrame({"ticker": np.repeat(list("CAB"), 40), "date": np.tile(days, 3)})
    rows["close"] = rng.uniform(50, 51, len(rows))
    rows["high"] = (rows["close"] + 1).where(rows["ticker"] == "C")  # only in the last batches
    monkeypatch.setattr("steelyard.store.keys._SAMPLE", 30)
    monkeypatch.setattr("steelyard.store.tables._BATCH_ROWS", 7)
    store = Store(tmp_path / "s.duckdb")
    store.add("prices", rows)
    store.add("prices", pd.DataFrame({"ticker": ["C"], "date": days[3], "close": 52.0}))
    rows.loc[3, ["close", "high"]] = 52.0, np.nan
    grid = store.snapshot().prices
    for name in ("close", "high"):
        wanted = rows.pivot(index="ticker", columns="date", values=name)
        np.testing.assert_array_equal(getattr(grid, name), wanted)
    assert grid.low is None
