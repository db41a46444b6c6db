"""Running a study's tasks on this machine.

Most of a backtest holds the GIL, so threads alone leave cores idle. Forked processes do not, and
they inherit the data and the screening without a copy.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import groupby
from multiprocessing.connection import Connection, wait
from typing import Any

from steelyard.study.tasks import Executor, Snapshots, Task, WorkerContext
from steelyard.workspace import components_of

Outcomes = Iterator[tuple[Task, Any]]


@contextmanager
def local_executor(threads: int) -> Iterator[Executor]:
    """Every process that it starts has ended when the block does."""
    with ExitStack() as cleanup:
        yield partial(_execute, threads, cleanup)


def _execute(threads: int, cleanup: ExitStack, tasks: Sequence[Task], data: Snapshots) -> Outcomes:
    context = WorkerContext(data, threads)
    for _, group in groupby(tasks, lambda task: task.market):
        left = list(group)
        if data and min(threads, len(left)) > 1 and _may_fork(left):
            _screen(left[0], context)
            with cleanup:
                for task, outcome in _forked(tuple(left), context, threads, cleanup):
                    left.remove(task)
                    yield task, outcome
        # This includes the task of a process that died, perhaps for lack of memory.
        yield from ((task, task.attempt(context)) for task in left)


def _may_fork(tasks: Sequence[Task]) -> bool:
    """A fork copies no thread, so a lock or a pool that another thread serves would hang it.

    Users' plugins may rely on such pools, or on changing this process's memory. Daemon threads,
    as in a notebook or a progress bar, are taken to use nothing that a backtest does.
    """
    others = [thread for thread in threading.enumerate() if thread != threading.current_thread()]
    return (
        sys.platform == "linux"  # on macOS, the system's own libraries may crash after a fork
        and not multiprocessing.current_process().daemon  # which may have no children
        and all(thread.daemon for thread in others)
        and not any(task.has_plugins for task in tasks)
    )


def _screen(task: Task, context: WorkerContext) -> None:
    """Screen once, on all threads, for every process to inherit."""
    strategy = task.strategy
    workspace = context.workspaces[strategy.settings.as_of]
    # An error comes again in each task that it concerns, and is reported there.
    with suppress(Exception), workspace.planner(strategy, components_of(strategy)):
        pass


def _forked(
    tasks: Sequence[Task], context: WorkerContext, threads: int, cleanup: ExitStack
) -> Outcomes:
    """The outcomes as they come. A process gets its next task before its last one is saved."""
    waiting, running = deque(range(len(tasks))), dict[Any, Task]()
    processes = min(threads, len(tasks))

    def assign(pipe: Connection) -> None:
        if waiting:
            # The last tasks get the threads that the other processes will soon leave idle.
            share, number = threads // min(processes, len(waiting)), waiting.popleft()
            with suppress(OSError):
                pipe.send((number, share))
                running[pipe] = tasks[number]

    for _ in range(processes):
        with suppress(OSError):  # the system allows no more processes
            assign(_start(tasks, context, cleanup))
    while running:
        pipe: Any = wait(running)[0]
        task = running.pop(pipe)
        try:
            outcome = pipe.recv()
        except (EOFError, OSError):
            continue
        assign(pipe)
        yield task, outcome


def _start(tasks: Sequence[Task], context: WorkerContext, cleanup: ExitStack) -> Connection:
    ours, theirs = multiprocessing.Pipe()
    cleanup.enter_context(ours)
    fork = multiprocessing.get_context("fork")
    with theirs:  # only the child keeps this end, so that its death closes the pipe
        process = fork.Process(target=_serve, args=(theirs, tasks, context), daemon=True)
        process.start()
    cleanup.callback(process.join)
    cleanup.callback(process.kill)  # it writes no result, so it may stop at any point
    return ours


def _serve(pipe: Connection, tasks: Sequence[Task], context: WorkerContext) -> None:
    gc.freeze()  # the parent's garbage, such as a database connection, is not ours to close
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends this process
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # A progress bar's thread may have held the lock of the inherited stream.
    with open(2, "w", buffering=1, errors="backslashreplace", closefd=False) as sys.stderr:
        while True:
            number, threads = pipe.recv()
            for workspace in context.workspaces.values():
                workspace.threads = threads
            pipe.send(tasks[number].attempt(context))


def _end_with_parent() -> None:
    """If the parent is killed, its lock on the study's folder must not live on in this process."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
