"""Work that must not slow down as history grows: a paper account's month-end, and daily dates."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from bench import Data, Row, duration, in_turns, require_same, timed
from processes import PROGRAM, execute

import steelyard
from steelyard.paper import Account
from steelyard.synthetic import synthetic_tables

QUIET, MONTH_END = "2023-06-29", "2023-06-30"


def paper(data: Data) -> list[Row]:
    return [_month_end(data.folder / f"paper{years}", years) for years in (1, 20)]


def _month_end(folder: Path, years: int) -> Row:
    """`esg` needs four years of data before its first decision."""
    folder.mkdir()
    store, path = steelyard.Store(folder / "synthetic.duckdb"), folder / "kept" / "account.duckdb"
    path.parent.mkdir()
    tables = synthetic_tables(421, f"{2018 - years}-06-01", MONTH_END)
    store.add("assets", tables.pop("assets"), synthetic=True)

    def feed(after: str, until: str) -> None:
        for kind, rows in tables.items():
            if len(new := rows[(rows["date"] > after) & (rows["date"] <= until)]):
                store.add(kind, new, synthetic=True)

    feed("1900-01-01", "2023-05-31")
    # The earlier years use the exact solver, only so that they take less time to set up.
    settings = {"start": f"{2023 - years}-06-01", "solver": "exact"}
    account = Account.open(path, "esg", store.path, settings)
    account.run()
    account.update(overrides={"solver": "ampso"})
    feed("2023-05-31", MONTH_END)
    account.run(until="2023-06-28")

    def run_to(day: str) -> Path:
        copy = shutil.copytree(path.parent, folder / day, dirs_exist_ok=True) / path.name
        execute(PROGRAM, "paper", "run", copy, "--until", day)
        return Path(copy)

    ours = Account(run_to(MONTH_END)).result().weights.query("date == @MONTH_END")
    backtest = steelyard.backtest("esg", store, {"start": MONTH_END}).weights
    apart = ours.set_index("ticker")["weight"] - backtest.set_index("ticker")["weight"]
    require_same("the account's weights and the backtest's", apart, 0)
    quiet, deciding = in_turns(5, partial(run_to, QUIET), partial(run_to, MONTH_END))
    work = f"a month-end `paper run` of `esg`, after {years} synthetic year{'s' * (years > 1)}"
    peer, ratio = f"a day with no decision: {duration(quiet)}", deciding / quiet
    return Row(work, duration(deciding), peer, f"{ratio:.3g}× the time", "2×", ratio <= 2)


def daily(data: Data) -> list[Row]:
    """TODIMSort learns from every earlier date, so it is the hardest case for a linear time."""
    days = pd.DatetimeIndex(data.workspace.snapshot.prices.dates)
    settings = ["schedule=daily", 'classifier={use="todim_sort"}', "screening.warmup=2"]
    seconds, runs = [], []
    for end in days[[280, len(days) * 2 // 5, -1]]:  # the first has almost only the fixed costs
        out = data.folder / f"daily{end:%Y}"
        flags = [flag for one in [*settings, f"end={end:%Y-%m-%d}"] for flag in ("--set", one)]
        command = [PROGRAM, "backtest", "momentum", "--store", data.path, "--out", out, *flags]
        seconds.append(timed(partial(execute, *command), 1 if runs else 3)[0])
        runs.append(steelyard.open_run(out))
    short, long = (run.nav["nav"] for run in runs[1:])
    require_same("two runs' NAVs on their shared days", short - long[: len(short)], 0)
    counts = np.array([len(run.rebalances) for run in runs])
    fewer, more = (np.array(seconds[1:]) - seconds[0]) / (counts[1:] - counts[0])
    size = (out / "report.html").stat().st_size / 1e6
    work, ours = f"a daily schedule of {counts[2]:,} dates", f"{duration(more)} per date"
    peer = f"{counts[1]} dates: {duration(fewer)} per date"
    result = f"{more / fewer:.2f}× the time; a report of {size:.1f} MB"
    return [Row(work, ours, peer, result, "1.2×, 10 MB", more / fewer <= 1.2 and size < 10)]
