"""Running a study: plan its tasks, run those with no valid saved result, and write the tables."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from steelyard import __version__
from steelyard.engine.decisions.threads import thread_count
from steelyard.errors import ConfigError
from steelyard.progress import counted
from steelyard.report import write_report
from steelyard.runs.info import DataInfo
from steelyard.store.store import PathLike, Store, as_store
from steelyard.study.backtests import Backtests
from steelyard.study.experiment import Experiment, StudyTables
from steelyard.study.folder import FORMAT, TITLES, check_study_writable, locked, write_folder
from steelyard.study.grid import Grid
from steelyard.study.local import local_executor
from steelyard.study.report.page import study_report
from steelyard.study.result import RunStatus, StudyData, StudyInfo, StudyResult
from steelyard.study.settings import load_study
from steelyard.study.solvers import Solvers
from steelyard.study.tasks import Executor, Failure, Task

Progress = Callable[[int, int, str], None]


def run_study(
    study: PathLike,
    store: PathLike | Store,
    out: PathLike,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    *,
    threads: int | None = None,
    on_progress: Progress | None = None,
) -> StudyResult:
    """Run a shipped study or a TOML file into the folder `out`, or resume it there.

    A run that fails raises nothing: it is listed in the result's `failures`.

    Args:
        study: "replication", "ablation", "solvers", or the path of a study file.
        store: A `Store`, or its path.
        out: The study's folder. Finished runs in it are reused if their inputs are unchanged.
        overrides: Settings for every run, with dotted keys as in --set. Keys that start with
            "study." change the study's own settings.
        scheduler: The address of a Dask scheduler. By default the study runs on this machine.
        threads: How many threads or processes work at once on this machine. The default is one
            per core.
        on_progress: Called at the start and after each run, with the number of finished runs, the
            number of all runs, and a message.

    Returns:
        The study's tables, caveats and failures.

    Raises:
        ConfigError: The study or one of its runs has a wrong setting, or `out` cannot be used.
        DataError: The store has no prices, or a newer Steelyard wrote `out`.
    """
    folder, grid = Path(out), Grid(load_study(study, overrides or {}))
    check_study_writable(folder)
    kind = Solvers if grid.study.settings.solvers else Backtests
    experiment = kind(grid, as_store(store), folder)
    with _executor(scheduler, thread_count(threads)) as executor:
        tasks = experiment.plan(threads)
        with locked(folder):
            return _run_tasks(experiment, tasks, executor, on_progress or (lambda *_: None))


def _run_tasks(
    experiment: Experiment, tasks: Sequence[Task], executor: Executor, on_progress: Progress
) -> StudyResult:
    folder = experiment.folder
    outcomes, message = _load_valid(experiment, tasks)
    on_progress(len(outcomes), len(tasks), message)
    if todo := [task for task in tasks if task.name not in outcomes]:
        unfinished = _describe(experiment, tasks, outcomes, StudyTables())
        write_folder(folder, replace(unfinished, tables=None), {})
        snapshots = experiment.snapshots if experiment.needs_data else {}
        # Tasks on one market run together, since a workspace caches only the latest few markets.
        finished = executor(sorted(todo, key=lambda task: task.market), snapshots)
        for task, outcome in counted("runs", finished, len(todo)):
            if isinstance(outcome, Failure):
                outcomes[task.name], message = outcome, f"failed: {outcome.message}"
            else:
                outcomes[task.name], message = experiment.save(task, outcome), "done"
            on_progress(len(outcomes), len(tasks), f"{task.name} {message}")
    done = {t.name: outcomes[t.name] for t in tasks if not isinstance(outcomes[t.name], Failure)}
    result = experiment.tabulate(done)
    info = _describe(experiment, tasks, outcomes, result)
    write_folder(folder, info, result.tables)
    write_report(folder, study_report(folder))
    return StudyResult(folder, info.as_mapping(), result.tables)


def _executor(scheduler: str | None, threads: int) -> AbstractContextManager[Executor]:
    if scheduler is None:
        return local_executor(threads)
    if find_spec("distributed") is None:
        raise ConfigError(
            "--scheduler needs Dask, which is not installed. Install Steelyard with its `dask` "
            "extra, here and on the workers, or leave the option out to run on this machine."
        )
    from steelyard.study.cluster import cluster_executor

    return cluster_executor(scheduler)


def _load_valid(experiment: Experiment, tasks: Sequence[Task]) -> tuple[dict[str, Any], str]:
    """The extracts of the saved results that are still valid, and a message that counts them."""
    valid, changed = {}, Counter[str]()
    for task in tasks:
        if (found := experiment.load(task)) is not None:
            inputs, extract = found
            if causes := [name for name, now in task.inputs.items() if inputs.get(name) != now]:
                changed[" and ".join(causes)] += 1
            else:
                valid[task.name] = extract
    message = [f"{len(tasks) - len(valid)} to run"]
    message += [f"{len(valid)} reused"] if valid else []
    message += [f"{count} out of date, as the {cause} changed" for cause, count in changed.items()]
    return valid, "; ".join(message)


def _describe(
    experiment: Experiment, tasks: Sequence[Task], outcomes: Mapping[str, Any], result: StudyTables
) -> StudyInfo:
    study, snapshots = experiment.grid.study, list(experiment.snapshots.values())
    runs = [_status(experiment, task, outcomes.get(task.name)) for task in tasks]
    synthetic = any(snapshot.synthetic for snapshot in snapshots)
    caveats = experiment.caveats + result.caveats
    if failed := sum(run.status == "failed" for run in runs):
        caveats.append(f"{failed} of {len(runs)} runs failed, and are left out of all tests.")
    return StudyInfo(
        format=FORMAT,
        kind="study",
        name=study.name,
        description=study.settings.description,
        experiment=experiment.kind,
        settings={**study.settings.model_dump(exclude_unset=True), "overrides": study.overrides},
        versions={"steelyard": __version__},
        data=StudyData(DataInfo.of(snapshots[0]).fingerprint, synthetic),
        caveats=list(dict.fromkeys(caveats)),
        keys=list(experiment.grid.axes),
        runs=runs,
        overfitting=result.overfitting,
        measures=result.measures,
        walk_forward=result.walk_forward,
        tables={name: title for name, title in TITLES.items() if name in result.tables},
    )


def _status(experiment: Experiment, task: Task, outcome: Any) -> RunStatus:
    status = "pending" if outcome is None else "failed" if isinstance(outcome, Failure) else "done"
    error = outcome.message if isinstance(outcome, Failure) else None
    if status != "done" or (place := experiment.location(task)) is None:
        return RunStatus(task.name, None, status, error, report=False)
    folder = place.relative_to(experiment.folder).as_posix()
    return RunStatus(task.name, folder, status, error, (place / "report.html").exists())
