"""Running a study's tasks on a Dask cluster whose workers share no disk with the user."""

import contextlib
import logging
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import distributed
from distributed.comm.addressing import get_address_host
from distributed.utils import silence_logging_cmgr

from steelyard.errors import ConfigError
from steelyard.study.tasks import Executor, Failure, Snapshots, Task, WorkerContext

CONNECT_SECONDS = 10.0
FIRST_WORKER_SECONDS = 15.0
NEXT_WORKER_SECONDS = 60.0  # after the last one died: long enough for Dask to restart it
_PREFIX = "steelyard-"
_RESUME = "Finished runs are kept, and the same command resumes the study."


class _SharedData(distributed.WorkerPlugin):
    """The scheduler keeps a plugin and hands it to every worker that ever joins.

    Scattered data would be lost with the one worker that held it.
    """

    def __init__(self, snapshots: Snapshots) -> None:
        self.snapshots = snapshots

    def setup(self, worker: Any) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=worker.local_directory)).resolve()
        self.context = WorkerContext(self.snapshots, worker.state.nthreads, self.scratch)

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)


@contextlib.contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    # Dask logs a traceback for each error that gets its own message here.
    with silence_logging_cmgr(logging.CRITICAL), _connect(address) as client:
        cluster = _Cluster(client, address)
        cluster.check()
        try:
            yield cluster.execute
        finally:
            cluster.release()


def _connect(address: str) -> distributed.Client:
    try:
        get_address_host(address)  # a client made on a malformed address hangs when it is dropped
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConfigError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints, as in tcp://127.0.0.1:8786."
        ) from error


class _Cluster:
    def __init__(self, client: distributed.Client, address: str) -> None:
        self.client, self.address, self.plugin = client, address, _PREFIX + client.id

    def check(self) -> None:
        self._workers(FIRST_WORKER_SECONDS)
        # Send a standard library function, since Steelyard may not be installed there.
        found = self.client.run(version, "steelyard", on_error="return")
        found = {f"The worker {worker}": answer for worker, answer in found.items()}
        try:
            found["The scheduler"] = self.client.run_on_scheduler(version, "steelyard")
        except PackageNotFoundError as error:
            found["The scheduler"] = error
        ours = version("steelyard")
        for machine, theirs in found.items():
            if theirs != ours:
                has = f"Steelyard {theirs}" if isinstance(theirs, str) else "no Steelyard"
                raise ConfigError(
                    f"{machine} has {has}, and this is {ours}, so results could differ. Install "
                    f"steelyard[dask] {ours} there, and restart it."
                )

    def execute(self, tasks: Sequence[Task], snapshots: Snapshots) -> Iterator[tuple[Task, Any]]:
        try:
            for name in self.client.run_on_scheduler(_abandoned_plugins):
                self.client.unregister_worker_plugin(name)
            self.client.register_plugin(_SharedData(snapshots), name=self.plugin)
            yield from self._outcomes(deque(tasks))
        except (OSError, distributed.CancelledError) as error:
            raise self._lost() from error

    def release(self) -> None:
        with contextlib.suppress(OSError, ValueError):  # the scheduler is gone, or has no data
            if self.client.status == "running":
                self.client.unregister_worker_plugin(self.plugin)

    def _outcomes(self, waiting: deque[Task]) -> Iterator[tuple[Task, Any]]:
        running: dict[distributed.Future[Any], Task] = {}
        while waiting or running:
            # Two tasks per worker keep it busy, without filling its memory with results.
            capacity = 2 * self._workers(NEXT_WORKER_SECONDS)
            while waiting and len(running) < capacity:
                task = waiting.popleft()
                running[self.client.submit(_attempt, task, self.plugin, pure=False)] = task
            for future in _finished(running):
                try:
                    outcome = self._fetch(future)
                except TimeoutError:  # its worker died with the result, which Dask computes again
                    continue
                yield running.pop(future), outcome

    def _fetch(self, future: distributed.Future[Any]) -> Any:
        if future.status != "error":
            return self.client.sync(self._gathered, future, callback_timeout=NEXT_WORKER_SECONDS)
        error = future.exception()
        if isinstance(error, distributed.KilledWorker):
            return Failure("Every worker that tried it died. Look at their logs and their memory.")
        return Failure(f"The worker could not run it: {type(error).__name__}: {error}")

    async def _gathered(self, future: distributed.Future[Any]) -> Any:
        return await self.client.gather(future, asynchronous=True)

    def _workers(self, timeout: float) -> int:
        deadline = time.monotonic() + timeout
        while self.client.status == "running":
            if count := len(self.client.nthreads()):
                return count
            if time.monotonic() > deadline:
                raise ConfigError(
                    f"The scheduler at {self.address} has had no worker for {timeout:g} s. Start "
                    f"some with `dask worker {self.address}`. {_RESUME}"
                )
            time.sleep(0.1)
        raise self._lost()

    def _lost(self) -> ConfigError:
        return ConfigError(
            f"The scheduler at {self.address} is no longer reachable. Restart it. {_RESUME}"
        )


def _finished(futures: Collection[distributed.Future[Any]]) -> list[distributed.Future[Any]]:
    """The finished futures. It waits at most a second, so that lost workers are noticed."""
    deadline = time.monotonic() + 1
    while not any(future.done() for future in futures) and time.monotonic() < deadline:
        time.sleep(0.01)
    return [future for future in futures if future.done()]


def _attempt(task: Task, plugin: str) -> Any:
    data = distributed.get_worker().plugins[plugin]
    assert isinstance(data, _SharedData)
    return task.attempt(data.context)


def _abandoned_plugins(dask_scheduler: Any) -> list[str]:
    """The data of studies that were killed before they could remove it."""
    ours = [name for name in dask_scheduler.worker_plugins if name.startswith(_PREFIX)]
    return [name for name in ours if name.removeprefix(_PREFIX) not in dask_scheduler.clients]
