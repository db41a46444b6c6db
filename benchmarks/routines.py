"""Work that must not slow down as history grows: a paper account's month-end, and daily dates."""

from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from bench import Data, Row, duration, require_same, timed
from processes import PROGRAM, execute

import steelyard
from steelyard.paper import Account
from steelyard.synthetic import synthetic_tables

LAST = "2023-06-30"
MONTHS = 5  # the month-ends that are timed


def paper(data: Data) -> list[Row]:
    return [_month_ends(data.folder / f"paper{years}", years) for years in (1, 20)]


def _month_ends(folder: Path, years: int) -> Row:
    """The store gets each month's data in turn. `esg` needs four years before it can decide."""
    folder.mkdir()
    store = steelyard.Store(folder / "synthetic.duckdb")
    tables = synthetic_tables(421, f"{2018 - years}-01-01", LAST)
    store.add("assets", tables.pop("assets"), synthetic=True)
    days = pd.DatetimeIndex(tables["prices"]["date"].unique())
    ends = days.to_series().groupby(days.to_period("M")).max().tolist()[-MONTHS - 1 :]

    def feed(after: pd.Timestamp, until: pd.Timestamp) -> None:
        for kind, rows in tables.items():
            if len(new := rows[(rows["date"] > after) & (rows["date"] <= until)]):
                store.add(kind, new, synthetic=True)

    def run_to(day: pd.Timestamp) -> float:
        return timed(partial(execute, PROGRAM, "paper", "run", path, "--until", day.date()), 1)[0]

    feed(pd.Timestamp("1900-01-01"), ends[0])
    # The earlier years use the exact solver, only so that they take less time to set up.
    path, settings = (
        folder / "account.duckdb",
        {"start": f"{2023 - years}-01-01", "solver": "exact"},
    )
    account, times = Account.open(path, "esg", store.path, settings), []
    account.run()
    account.update({"solver": "ampso"})
    for after, end in pairwise(ends):
        feed(after, end)
        *_, earlier, eve = days[days < end]
        account.run(until=earlier.date())
        times.append((run_to(eve), run_to(end)))
    backtest = steelyard.backtest("esg", store, {"start": ends[1].date()})
    ours, theirs = (
        run.weights.set_index(["date", "ticker"]) for run in (account.result(), backtest)
    )
    require_same("the account's weights and the backtest's", ours.loc[ends[1] :] - theirs, 0)
    quiet, deciding = np.array(times).T
    ratio, worst = np.median(deciding / quiet), np.max(deciding / quiet)
    work = f"a month-end `paper run` of `esg`, after {years} synthetic year{'s' * (years > 1)}"
    peer = f"a day with no decision: {duration(np.median(quiet))}"
    result = f"{ratio:.2f}× the time, at worst {worst:.2f}×"
    return Row(work, duration(np.median(deciding)), peer, result, "2×", ratio <= 2)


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
