"""How long work says how far it has come. It only counts, and `cli/progress.py` shows the counts.

What depends on the clock goes this way, and never into an event, so it cannot reach a run's files.
"""

import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from steelyard.errors import SlowRunWarning

Item = TypeVar("Item")


@dataclass(eq=False)
class Stage:
    """A number of similar steps.

    Attributes:
        name: What the steps are, such as "rebalances".
        total: Their number.
        done: How many have finished.
        shares: For slow steps that measure themselves, the share of each that is done.
    """

    name: str
    total: int
    done: int = 0
    shares: dict[object, float] = field(default_factory=dict)
    started: float = field(default_factory=time.monotonic)

    @property
    def work(self) -> float:
        """The steps that are done, including parts of steps."""
        return min(max(self.done, sum(list(self.shares.values()))), self.total)


@dataclass(eq=False)
class Job:
    """What the threads of one run share.

    Attributes:
        stage: The stage that they are working for.
        speeds: For each slow step that is running, the share of it that is done per second.
        warned: Whether the user has been told that the run is slow.
        abandoned: Whether the run has ended, as it does on Ctrl-C. A slow step must then stop.
    """

    stage: Stage | None = None
    speeds: dict[object, float] = field(default_factory=dict)
    warned: bool = False
    abandoned: bool = False


class Abandoned(BaseException):
    """Ends a step whose run has ended. It is no `Exception`, so that no plugin catches it."""


class Display(Protocol):
    def open(self, stage: Stage) -> None: ...
    def close(self, stage: Stage) -> None: ...
    def warn(self, message: str) -> None: ...


displays: list[Display] = []  # for the whole process, as standard error is. The last one is used
current_job: ContextVar[Job | None] = ContextVar("current_job", default=None)


@contextmanager
def running(job: Job) -> Iterator[None]:
    """Run a job in this thread. Each thread that joins it must set `current_job` too."""
    outer = current_job.get()
    current_job.set(job)
    try:
        yield
    finally:
        job.abandoned = True
        current_job.set(None if outer is None or outer.abandoned else outer)


@contextmanager
def stage(name: str, total: int) -> Iterator[Stage]:
    """Show a stage while the block runs. The block raises its `done`."""
    new, shown_on, owner = Stage(name, total), displays[-1:], current_job.get() or Job()
    outer, owner.stage = owner.stage, new
    for display in shown_on:
        display.open(new)
    try:
        yield new
    finally:
        owner.stage = outer
        for display in shown_on:
            display.close(new)


def counted(name: str, items: Iterable[Item], total: int) -> Iterator[Item]:
    """The items, as the steps of a stage."""
    with stage(name, total) as steps:
        for item in items:
            yield item
            steps.done += 1


def warn_slow(message: str) -> None:
    """Tell the user at once, on the display or else as a Python warning."""
    if displays:
        displays[-1].warn(message)
    else:  # `warnings.warn` would quote a line of our source, and hide the next run's warning
        warnings.warn_explicit(message, SlowRunWarning, "steelyard", 0)


def format_duration(seconds: float) -> str:
    """A rough duration, such as "40 s", "12 min" or "2.5 h"."""
    if seconds < 99.5:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 5970:
        return f"{seconds / 60:.{1 if seconds < 570 else 0}f} min"
    return f"{seconds / 3600:,.1f} h"
