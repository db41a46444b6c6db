"""Whole processes, timed from outside."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
from bench import END, Data, Row, duration, in_turns, ratio_row, require_same, timed

from steelyard import Session, Store, open_run
from steelyard.engine.config.strategy import load_strategy
from steelyard.synthetic import synthetic_store
from steelyard.workspace import Workspace, components_of

PROGRAM = Path(sys.executable).with_name("steelyard")
# A child inherits its parent's peak memory, so a small process in between reports it.
_PEAK = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_PEAK_UNIT = 1 if sys.platform == "darwin" else 1024


def execute(*command: object, **environment: str) -> str:
    # Each program chooses its own BLAS threads, as it would for a user.
    inherited = {key: value for key, value in os.environ.items() if key != "OPENBLAS_NUM_THREADS"}
    done = subprocess.run(
        list(map(str, command)), env=inherited | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def peak_gigabytes(*command: object) -> float:
    return int(execute(sys.executable, "-c", _PEAK, *command).split()[-1]) * _PEAK_UNIT / 1e9


def backtest(store: Path, out: Path, *settings: str, threads: int = 2) -> list[object]:
    flags = [flag for setting in settings for flag in ("--set", setting)]
    return [
        PROGRAM,
        "backtest",
        "esg",
        "--store",
        store,
        "--out",
        out,
        "--threads",
        threads,
        *flags,
    ]


def whole(data: Data) -> list[Row]:
    folder = data.folder
    for kind in ("prices", "esg", "assets", "caps", "fx"):
        Store(data.path).export(kind).to_parquet(folder / f"{kind}.parquet")
    command = backtest(data.path, folder / "exact", f"end={END}", "solver.use=exact")
    execute(*command)
    before, _ = timed(partial(execute, *command), 5)
    peer = Path(__file__).with_name("peer_backtest.py")
    theirs, _ = timed(partial(execute, sys.executable, peer, folder, END), 1)
    ours = (before + timed(partial(execute, *command), 5)[0]) / 2
    _compare(folder)
    work = "`backtest esg`, exact solver, the whole process"
    return [ratio_row(work, ours, "scikit-learn, skfolio, bt", theirs, 20)]


def _compare(folder: Path) -> None:
    run, peer = open_run(folder / "exact"), pd.read_parquet(folder / "peer_decisions.parquet")
    screened = run.screening[run.screening["class"] != "excluded"]
    classes = screened["class"].map({"long": 1, "neutral": 0, "short": -1}).to_numpy()
    require_same(f"{len(classes):,} classes and the peer's", classes - peer["class"], 0)
    omegas = peer.groupby("date")["omega"].first().to_numpy()
    require_same("the Omegas and the peer's", run.rebalances["objective"] / omegas - 1, 1e-5)
    # skfolio's interior-point weights stop a little short of the optimum's vertex.
    nav = pd.read_parquet(folder / "peer_nav.parquet")["nav"].to_numpy()
    require_same("the NAV and the peer's", run.nav["nav"] / nav - 1, 1e-3)


def session(data: Data) -> list[Row]:
    kept, folder, times = Session(data.path, threads=2), data.folder / "session", []
    kept.backtest("esg", {"end": END, "solver.use": "exact"})
    for months in (3, 6, 9):
        settings = {"end": END, "solver.use": "exact", "criteria.momentum.months": months}
        command = backtest(data.path, folder, *(f"{k}={v}" for k, v in settings.items()))
        ours, result = timed(partial(kept.backtest, "esg", settings), 1)
        times.append((ours, timed(partial(execute, *command), 1)[0]))
        require_same("NAVs", result.nav["nav"] / open_run(folder).nav["nav"] - 1, 1e-12)
    ours, theirs = pd.DataFrame(times).median()
    return [ratio_row("`Session.backtest`, one criterion changed", ours, "the command", theirs, 3)]


def threads(data: Data) -> list[Row]:
    commands = {
        n: backtest(data.path, data.folder / f"swarm{n}", f"end={END}", threads=n) for n in (1, 2)
    }
    execute(*commands[2])
    one, two = in_turns(5, *(partial(execute, *command) for command in commands.values()))
    files = list((data.folder / "swarm1").iterdir())
    different = sum(f.read_bytes() != (data.folder / "swarm2" / f.name).read_bytes() for f in files)
    require_same(f"the {len(files)} files from one thread and from two", different, 0)
    return [ratio_row("`backtest esg`, AMPSO, two threads", two, "one thread", one, 1.7)]


def pool(data: Data) -> list[Row]:
    """The same run in a process that has started already, and with no files to write."""
    strategy = load_strategy("esg", {"end": END})

    def run(threads: int) -> None:
        Workspace(data.workspace.snapshot, threads).backtest(strategy, components_of(strategy))

    one, two = in_turns(3, partial(run, 1), partial(run, 2))
    work = "the same without start-up and writing"
    return [Row(work, duration(two), f"one thread: {duration(one)}", f"{one / two:.3g}×", "", None)]


def scale(data: Data) -> list[Row]:
    legs = ["solver.use=exact", 'classifier={use="top_bottom", method="todim", long=80, short=35}']
    seconds = {}
    for stocks in (421, 4210):
        store = data.folder / f"synthetic{stocks}.duckdb"
        synthetic_store(store, stocks)
        command = backtest(store, data.folder / f"synthetic{stocks}", *legs)
        peak = peak_gigabytes(*command)
        seconds[stocks], _ = timed(partial(execute, *command))
        solved = open_run(data.folder / f"synthetic{stocks}").rebalances
        require_same("the legs and their usual size", solved[["n_long", "n_short"]] - [80, 35], 0)
        require_same("the Omegas and their proven bounds", solved["gap"], 0)
    ratio = seconds[4210] / seconds[421]
    peer, result = f"421 stocks: {duration(seconds[421])}", f"{ratio:.3g}× the time, {peak:.1f} GB"
    work = "4,210 synthetic stocks, exact solver"
    return [Row(work, duration(seconds[4210]), peer, result, "12×, 4 GB", ratio <= 12 and peak < 4)]


def start(data: Data) -> list[Row]:
    seconds, _ = timed(partial(execute, PROGRAM, "--help"), 9)
    return [Row("`steelyard --help`", duration(seconds), "", "", "0.3 s", seconds <= 0.3)]
