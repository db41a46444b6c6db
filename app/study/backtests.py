"""A study of backtests: one run and one folder for each cell of the grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from steelyard.engine.registry.instances import StrategyComponents
from steelyard.errors import DataError
from steelyard.result import Result, open_run
from steelyard.runs.folder import check_writable
from steelyard.study.backtest_tables import RunExtract, extract_of, tables_of
from steelyard.study.experiment import Experiment, StudyTables
from steelyard.study.folder import RUNS, WALK_FORWARD
from steelyard.study.tasks import Restore, Task, WorkerContext, inputs_of
from steelyard.study.walk_forward import WalkForward
from steelyard.text import format_count


@dataclass(frozen=True, eq=False)
class Backtest(Task):
    def work(
        self, components: StrategyComponents, context: WorkerContext, restore: Restore
    ) -> Result:
        workspace = context.workspaces[self.strategy.settings.as_of]
        result = workspace.backtest(self.strategy, components)
        info = _restored(result.info, restore)
        return replace(
            result,
            info={**info, "name": self.name, "plugins": sorted(info["plugins"])},
            notes=result.notes.assign(message=result.notes["message"].map(restore)),
            rebalances=result.rebalances.assign(note=result.rebalances["note"].map(restore)),
        )


class Backtests(Experiment):
    kind, needs_data = "backtests", True

    def plan(self, threads: int | None) -> list[Task]:
        self._pairs, self._threads = self.grid.pairs(), threads
        tasks: list[Task] = [Backtest(cell.name, *self.prepare(cell)) for cell in self.grid.cells]
        for task in tasks:
            check_writable(self.location(task))
        self._walk = None
        if self.settings.walk_forward is not None:
            self._walk = WalkForward(
                self.grid.study, [task.strategy for task in tasks], self.folder
            )
        return tasks

    def location(self, task: Task) -> Path:
        return self.folder / RUNS / task.name

    def load(self, task: Task) -> tuple[Mapping[str, Any], RunExtract] | None:
        place = self.location(task)
        if self.settings.reports and not (place / "report.html").exists():
            return None
        try:
            run = open_run(place)
            return inputs_of(run.description), extract_of(run, self._walk is not None)
        except (DataError, OSError, ValueError, KeyError):  # absent or damaged, so it is run again
            return None

    def save(self, task: Task, outcome: Result) -> RunExtract:
        outcome.write(self.location(task), report=self.settings.reports)
        return extract_of(outcome, self._walk is not None)

    def tabulate(self, extracts: Mapping[str, RunExtract]) -> StudyTables:
        result = tables_of(self.grid, extracts, self._pairs, self._threads)
        present = {path.parent.name for path in self.folder.glob(f"{RUNS}/*/run.json")}
        if others := sorted(present - extracts.keys()):
            result.caveats.append(
                f"{RUNS}/ also has {format_count(len(others), 'run')} from earlier settings, such "
                f"as {others[0]}. The tables and the corrections for many trials leave those out."
            )
        if self._walk is not None:
            runs = {name: run.performance for name, run in extracts.items() if run.performance}
            self._walk.run(runs, self.snapshots, result)
        if result.walk_forward is None and (self.folder / WALK_FORWARD / "run.json").exists():
            result.caveats.append(f"{WALK_FORWARD}/ is from earlier settings, and is out of date.")
        return result


def _restored(value: Any, restore: Restore) -> Any:
    if isinstance(value, Mapping):
        return {restore(key): _restored(item, restore) for key, item in value.items()}
    if isinstance(value, list):
        return [_restored(item, restore) for item in value]
    return restore(value) if isinstance(value, str) else value
