"""A study of solvers (6.3): each solves the same sampled problems, once for each seed."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from steelyard.engine.decisions.planner import Planner
from steelyard.engine.decisions.threads import thread_pool
from steelyard.engine.optimization.problem import Book, Problem
from steelyard.engine.optimization.rebalance import run_solver
from steelyard.engine.optimization.support import require_book_support
from steelyard.engine.registry.contracts import lower_is_better_of
from steelyard.engine.registry.instances import StrategyComponents, parameters_of
from steelyard.errors import ConfigError, DataError
from steelyard.plugins.solvers.convex import best_bound
from steelyard.progress import counted
from steelyard.runs.folder import staged
from steelyard.study.experiment import Experiment, StudyTables
from steelyard.study.folder import FORMAT, SOLVES
from steelyard.study.grid import Cell, safe_names
from steelyard.study.settings import Table, dotted
from steelyard.study.solver_tables import Arrays, SampledProblem, tables_of
from steelyard.study.tasks import Restore, Task, WorkerContext
from steelyard.workspace import Workspace, components_of


@dataclass(frozen=True, eq=False)
class Solves(Task):
    problem: Problem
    seeds: tuple[int, ...]

    def work(
        self, components: StrategyComponents, context: WorkerContext, restore: Restore
    ) -> Arrays:
        with thread_pool(context.threads) as pool:
            answers = pool.map(lambda seed: run_solver(components, self.problem, seed), self.seeds)
            solved = list(counted("seeds", answers, len(self.seeds)))
        details = [solution.details for solution, _ in solved]
        arrays = {"values": np.array([value for _, value in solved])}
        if all("convergence" in found for found in details):
            arrays["convergence"] = np.array([found["convergence"] for found in details], float)
        if all(len(found.get("operators", ())) and "usage" in found for found in details):
            arrays["operators"] = np.array(details[0]["operators"], str)
            arrays["usage"] = np.sum([found["usage"] for found in details], axis=0)
        return arrays


class Solvers(Experiment):
    kind, needs_data = "solvers", False  # each task carries its problem

    def plan(self, threads: int | None) -> list[Task]:
        self._refuse_unused_keys()
        self._samples: list[SampledProblem] = []
        tasks: list[Task] = []
        seeds = tuple(self.settings.seeds or [0])
        extra = {"seeds": list(seeds), "format": FORMAT}
        suffixes = safe_names([[label] for label in self.settings.solvers])
        workspaces: dict[int | None, Workspace] = {}
        for cell in self.grid.cells:
            contenders = [self.prepare(cell, *layers) for layers in self._solver_layers(cell)]
            strategy = contenders[0][0]
            components, as_of = components_of(strategy), strategy.settings.as_of
            workspace = workspaces.setdefault(as_of, Workspace(self.snapshots[as_of], threads))
            with self.grid.naming_run(cell), workspace.planner(strategy, components) as planner:
                problems = _sample(planner, self.settings.dates)
                self.caveats += [
                    f"{problem.date:%Y-%m-%d}: {note}"
                    for problem in problems
                    for note in planner.dates.evaluations[planner.market.day_of(problem.date)].notes
                ]
            for contender, _ in contenders:
                require_book_support(components_of(contender).solver, problems[0])
            for problem in problems:
                names = [f"{cell.name}_{problem.date:%Y-%m-%d}_{suffix}" for suffix in suffixes]
                for name, (contender, inputs) in zip(names, contenders, strict=True):
                    tasks.append(Solves(name, contender, {**inputs, **extra}, problem, seeds))
                objective = components.objective.instance
                optimum = best_bound(problem, objective)
                sign = -1.0 if lower_is_better_of(objective) else 1.0
                by_label = dict(zip(self.settings.solvers, names, strict=True))
                self._samples.append(SampledProblem(cell, problem, optimum, sign, by_label))
        return tasks

    def load(self, task: Task) -> tuple[Mapping[str, Any], Arrays] | None:
        try:
            with np.load(self._file(task)) as stored:
                arrays = dict(stored)
            return json.loads(str(arrays.pop("inputs"))), arrays
        except (OSError, ValueError, KeyError, EOFError, BadZipFile):  # absent or damaged
            return None

    def save(self, task: Task, outcome: Any) -> Any:
        file = self._file(task)
        with staged(file.parent, file.name) as staging:
            np.savez(staging / file.name, inputs=json.dumps(task.inputs), **outcome)
        return outcome

    def tabulate(self, extracts: Mapping[str, Arrays]) -> StudyTables:
        return tables_of(self.grid, self._samples, extracts)

    def _file(self, task: Task) -> Path:
        return self.folder / SOLVES / f"{task.name}.npz"

    def _refuse_unused_keys(self) -> None:
        study = self.grid.study
        keys = {*self.settings.grid, *self.settings.set, *dotted(study.overrides)}
        for key in sorted(keys & {"solver", "solver.use"} | self.settings.grid.keys() & {"seed"}):
            home = "seeds" if key == "seed" else "solvers"
            raise ConfigError(
                f"{study.where}{key} cannot be set in a study of solvers. Set study.{home}."
            )

    def _solver_layers(self, cell: Cell) -> list[tuple[Table, ...]]:
        """Each solver takes the strategy's solver parameters that it accepts, and then its own."""
        strategy, _ = self.prepare(cell)
        registry, given = components_of(strategy).registry, strategy.settings.solver or {}
        layers: list[tuple[Table, ...]] = []
        for label, entry in self.settings.solvers.items():
            where = f"{self.grid.study.where}solvers.{label}"
            known = parameters_of(registry.find("solvers", str(entry["use"]), where))
            # Each problem is solved exactly once, so no solver needs to compute its own gap.
            taken = {k: v for k, v in {**given, "gap": False}.items() if k in known}
            layers.append(({"solver": {**taken, **entry}},))
        return layers


def _sample(planner: Planner, count: int) -> list[Problem]:
    """Dates drawn without replacement from those with no ban, each starting from cash."""
    settings = planner.settings
    days = [day for day in planner.dates.decision_days() if day in planner.dates.evaluations]
    book, problems = Book(pd.Series(dtype=float), settings.capital), []
    for day in np.random.default_rng(settings.seed).permutation(days).tolist():
        problem = planner.problem(day, book)
        if problem.short_budget == settings.portfolio.short:
            problems.append(problem)
        if len(problems) == count:
            return sorted(problems, key=lambda problem: problem.date)
    raise DataError(
        f"the study needs {count} dates, but only {len(problems)} rebalances are free of a ban. "
        "Lower study.dates, or import more data."
    )
