"""import, export, history, undo and check, as a user types them."""

import pandas as pd
from typer.testing import CliRunner

from steelyard.cli.main import build
from support.cli import steelyard


def run(*arguments):
    return CliRunner().invoke(build(), list(map(str, arguments)), catch_exceptions=False).stdout


def test_a_stamp_keeps_its_day_in_any_time_zone(tmp_path):
    (tmp_path / "p.csv").write_text("date,ticker,close\n2024-07-01 00:00+01:00,NA,5\n")
    where = {"cwd": tmp_path, "env": {"TZ": "America/New_York"}}
    steelyard("import", "prices", "p.csv", "--store", "s.duckdb", **where)
    assert steelyard("export", "prices", "--store", "s.duckdb", **where).stdout == (
        "date,ticker,close,open,high,low,adj_close,volume\n2024-07-01,NA,5.0,,,,,\n"
    )


def test_a_bad_file_exits_with_2(tmp_path):
    (tmp_path / "p.csv").write_text("date,ticker,close\n01/02/2024,A,5\n")
    done = steelyard("import", "prices", "p.csv", "--store", "s.duckdb", cwd=tmp_path, code=2)
    assert "p.csv, row 2" in done.stderr and "--date-format" in done.stderr


def test_the_commands_in_turn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("Tag;Ende\n01.02.2024;1,234\n")
    store = ["--store", "s.duckdb"]
    options = ["--map", "date=Tag", "--map", "close=Ende", "--ticker", "A", "--decimal", ","]
    options += ["--date-format", "DD.MM.YYYY", "--currency", "GBp"]
    assert "Dry run" in run("import", "prices", "p.csv", *store, *options, "--dry-run")
    assert "Stored as import 1" in run("import", "prices", "p.csv", *store, *options)
    assert "1 revised" in run("import", "prices", "p.csv", *store, *options, "--scale", "1000")
    assert "A,,,GBp," in run("export", "assets", *store)
    assert run("undo", *store) == "Undid import 2.\n"
    assert "undone by 3" in run("history", *store)
    assert "Ende as close" in run("history", 1, *store)
    assert "2024-02-01,A,1.234," in run("export", "prices", *store)
    run("export", "prices", *store, "--as-of", 2, "--out", "p.parquet")
    assert pd.read_parquet("p.parquet")["close"].item() == 1234
    assert "prices  2024-02-01  2024-02-01" in run("check", *store)
