"""What every benchmark shares: the data, the clock, and a row of the table."""

import os
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard import Problem, Store
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.optimization.problem import Book
from steelyard.synthetic import synthetic_store
from steelyard.workspace import Workspace, components_of

END = "2021-01-29"


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    result: str
    target: str
    met: bool | None


def ratio_row(work: str, ours: float, peer: str, theirs: float, target: float) -> Row:
    ratio = theirs / ours
    return Row(
        work,
        duration(ours),
        f"{peer}: {duration(theirs)}",
        f"{ratio:.3g}×",
        f"{target:g}×",
        ratio >= target,
    )


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 0.1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def timed(work: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The median time, and the last answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return statistics.median(times), answer


def in_turns(rounds: int, *works: Callable[[], Any]) -> list[float]:
    """Each one's median time. They take turns, so that a slow spell of the machine slows all."""
    return np.median([[timed(work, 1)[0] for work in works] for _ in range(rounds)], 0).tolist()


def require_same(what: str, differences: Any, tolerance: float) -> None:
    difference = np.abs(np.asarray(differences, dtype=float)).max()  # a NaN fails
    if not difference <= tolerance:
        raise SystemExit(f"{what} differ by {difference:.3g}, so their speeds cannot be compared.")
    print(f"  {what} agree within {difference:.1e}", flush=True)


class Data:
    """STOXX where STEELYARD_DATA is set, and otherwise the synthetic market."""

    def __init__(self, folder: Path) -> None:
        self.folder, real = folder, os.environ.get("STEELYARD_DATA")
        self.name = "STOXX Europe 600" if real else "the synthetic market"
        self.path = folder / "store.duckdb"
        if real:
            Store(self.path).import_folder(Path(real, "stoxx600"))
        else:
            synthetic_store(self.path)
        self.workspace = Workspace(Store(self.path).snapshot())

    @cached_property
    def problems(self) -> list[Problem]:
        """What the solver is given on each of the `esg` strategy's dates."""
        return self.problems_of("esg", {"end": END})

    def problems_of(self, name: str, overrides: dict[str, str]) -> list[Problem]:
        strategy = load_strategy(name, overrides)
        with self.workspace.planner(strategy, components_of(strategy)) as planner:
            book = Book(pd.Series(dtype=float), 1e6)
            return [planner.problem(day, book) for day in planner.dates.decision_days()]
