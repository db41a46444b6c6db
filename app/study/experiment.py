"""What the runner needs of a kind of study."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from steelyard.engine.strategy import Strategy
from steelyard.errors import SteelyardError
from steelyard.store import Store
from steelyard.store.snapshot import Snapshot
from steelyard.study.grid import Cell, Grid
from steelyard.study.spec import Table
from steelyard.study.tasks import Snapshots, Task, planned_inputs


@dataclass
class Findings:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)
    overfitting: dict[str, Any] | None = None


class Experiment(ABC):
    kind: ClassVar[str]

    def __init__(self, grid: Grid, store: Store, folder: Path) -> None:
        self.grid, self.spec, self.folder, self._store = grid, grid.study.spec, folder, store
        self.snapshots: dict[int | None, Snapshot] = {}

    def prepare(self, cell: Cell, *more: Table) -> tuple[Strategy, dict[str, Any]]:
        """A cell's strategy, and the inputs that its results depend on."""
        try:
            strategy = cell.strategy(*more)
        except SteelyardError as error:
            raise self.grid.blame(cell, error) from error
        as_of = strategy.settings.as_of
        if as_of not in self.snapshots:
            self.snapshots[as_of] = self._store.snapshot(as_of)
        try:
            return strategy, planned_inputs(strategy, self.snapshots[as_of])
        except SteelyardError as error:
            raise self.grid.blame(cell, error) from error

    @abstractmethod
    def plan(self, threads: int | None) -> list[Task]: ...

    @abstractmethod
    def shared(self) -> Snapshots:
        """The data that its tasks need beside them."""

    @abstractmethod
    def recall(self, task: Task) -> tuple[Mapping[str, Any], Any] | None:
        """The inputs and the digest of what the folder holds for a task, if that is whole."""

    @abstractmethod
    def keep(self, task: Task, outcome: Any) -> Any:
        """Write an outcome to the folder, and return its digest: the part that tables need."""

    @abstractmethod
    def findings(self, digests: Mapping[str, Any]) -> Findings:
        """From the digests of the tasks that succeeded, in the plan's order."""

    def location(self, task: Task) -> Path | None:
        """A task's own folder, if it has one."""
        return None
