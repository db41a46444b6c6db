"""A study's tasks, and the context in which they run: this machine or a Dask worker."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from steelyard import __version__
from steelyard.engine.config.strategy import Strategy
from steelyard.engine.data.market import market_key
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.errors import ConfigError
from steelyard.faults import describe_error
from steelyard.runs.info import RunInfo
from steelyard.store.snapshot import Snapshot
from steelyard.study.folder import as_stored
from steelyard.workspace import Workspace, components_of

Snapshots = Mapping[int | None, Snapshot]  # by `as_of`
Restore = Callable[[str], str]  # replaces a worker's paths in a text with the user's paths


class WorkerContext:
    """The data that tasks share. They run one at a time, since each uses all the threads."""

    def __init__(self, data: Snapshots, threads: int | None, scratch: Path | None = None) -> None:
        self.workspaces = {as_of: Workspace(snapshot, threads) for as_of, snapshot in data.items()}
        self.threads, self.lock = threads, threading.Lock()
        self.scratch = scratch  # on a remote worker, the folder for copies of the user's files


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True, eq=False)
class Task(ABC):
    name: str
    strategy: Strategy
    inputs: dict[str, Any]  # as `inputs_of` gives them

    @property
    def market(self) -> str:
        """Tasks that agree on this share their data and their screening."""
        return market_key(self.strategy.settings)

    @property
    def has_plugins(self) -> bool:
        return len(self.inputs["software"]) > 1  # the first is Steelyard

    @abstractmethod
    def work(
        self, components: StrategyComponents, context: WorkerContext, restore: Restore
    ) -> Any: ...

    def attempt(self, context: WorkerContext) -> Any:
        """The result of `work`, or a Failure."""
        originals: dict[str, str] = {}

        def restore(text: str) -> str:
            for copy in sorted(originals, key=len, reverse=True):
                text = text.replace(copy, originals[copy])
            return text

        try:
            with context.lock:
                task = self
                if context.scratch is not None:
                    task = replace(self, strategy=self.strategy.unpacked(context.scratch))
                    paths = {(Path(p).name, data): p for p, data in self.strategy.files.items()}
                    for copy, data in task.strategy.files.items():
                        originals[copy] = paths[Path(copy).name, data]
                components = components_of(task.strategy)
                self._require_same_software(sorted(map(restore, components.registry.plugins)))
                return task.work(components, context, restore)
        except (Exception, SystemExit) as error:
            return Failure(restore(describe_error(error)))

    def _require_same_software(self, plugins: list[str]) -> None:
        here, wanted = [f"steelyard {__version__}", *plugins], self.inputs["software"]
        if here != wanted:
            raise ConfigError(
                f"The worker has {', '.join(here)}, and the study was started with "
                f"{', '.join(wanted)}. Install the same versions on every worker."
            )


Executor = Callable[[Sequence[Task], Snapshots], Iterator[tuple[Task, Any]]]


def inputs_of(info: RunInfo) -> dict[str, Any]:
    """Everything that a result depends on. Messages use the keys to say what has changed."""
    inputs = {
        "data": [info.data.fingerprint, info.data.synthetic],
        "settings": [info.strategy, {key: asdict(used) for key, used in info.components.items()}],
        "files": info.files,
        "software": [f"steelyard {info.versions['steelyard']}", *info.plugins],
    }
    return dict(as_stored(inputs))
