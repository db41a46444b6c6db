"""The interface between the runner and the two kinds of study: backtests and solvers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from steelyard.engine.config.strategy import Strategy
from steelyard.engine.registry.discovery import Registry
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.errors import DataError
from steelyard.inference import Overfitting
from steelyard.plugins import load_registry
from steelyard.runs.info import describe_run
from steelyard.runs.measures import MeasureInfo
from steelyard.store import Store
from steelyard.store.snapshot import Snapshot
from steelyard.study.grid import Cell, Grid
from steelyard.study.result import WalkForwardInfo
from steelyard.study.settings import Table
from steelyard.study.switches import with_parameters_kept
from steelyard.study.tasks import Task, inputs_of


@dataclass
class StudyTables:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    overfitting: Overfitting | None = None
    measures: dict[str, MeasureInfo] = field(default_factory=dict)
    walk_forward: WalkForwardInfo | None = None


class Experiment(ABC):
    kind: ClassVar[str]
    needs_data: ClassVar[bool]  # whether its tasks read the snapshots

    def __init__(self, grid: Grid, store: Store, folder: Path) -> None:
        self.grid, self.folder, self._store = grid, folder, store
        self.settings = grid.study.settings
        self.snapshots: dict[int | None, Snapshot] = {}
        self.caveats = list(grid.caveats)  # those known before anything runs
        self._registries: dict[tuple[str, ...], Registry] = {}  # by their plugin files

    def prepare(self, cell: Cell, *more: Table) -> tuple[Strategy, dict[str, Any]]:
        """A cell's strategy, and the inputs that its results depend on.

        This builds every component, so a mistake is found before any run starts.
        """
        with self.grid.naming_run(cell):
            cell, unused = with_parameters_kept(cell)
            strategy = cell.strategy(*more)
            components, as_of = self._components(strategy), strategy.settings.as_of
        if as_of not in self.snapshots:
            self.snapshots[as_of] = self._store.snapshot(as_of)
        if self.snapshots[as_of].prices is None:
            raise DataError("The store has no prices. Import them with `steelyard import prices`.")
        info = describe_run("backtest", strategy, components, self.snapshots[as_of])
        self.caveats += [text for text in info.caveats + unused if text not in self.caveats]
        return strategy, inputs_of(info)

    def _components(self, strategy: Strategy) -> StrategyComponents:
        """For planning, which is serial. So runs with the same plugins share a registry."""
        if (files := tuple(strategy.settings.plugins)) not in self._registries:
            self._registries[files] = load_registry(strategy)
        return StrategyComponents(strategy, self._registries[files])

    @abstractmethod
    def plan(self, threads: int | None) -> list[Task]: ...

    @abstractmethod
    def load(self, task: Task) -> tuple[Mapping[str, Any], Any] | None:
        """The inputs and the extract of a task's saved outcome, or None if it is not complete."""

    @abstractmethod
    def save(self, task: Task, outcome: Any) -> Any:
        """Write an outcome to the folder, and return its extract: the part that the tables need."""

    @abstractmethod
    def tabulate(self, extracts: Mapping[str, Any]) -> StudyTables:
        """The tables, from the extracts of the tasks that succeeded, in the plan's order."""

    def location(self, task: Task) -> Path | None:
        """A task's own folder, if it has one."""
        return None
