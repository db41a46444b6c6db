"""Times a search while it runs, and warns once per run if a user's objective makes it slow."""

import threading
from time import monotonic
from typing import Self

from steelyard.plugins.solvers.batches import Batches, name_of
from steelyard.plugins.solvers.objective import is_built_in
from steelyard.progress import Job, Stage, current_job, format_duration, warn_slow

SLOW = 5.0  # the seconds of remaining work that are worth a warning
SAMPLE = 2.0  # the seconds that are timed first, unless a quarter of the search ends sooner
_warning = threading.Lock()


class Pace:
    """Use it in a `with` block around the search. It makes no calls of its own to the objective."""

    def __init__(self, values: Batches, budget: int) -> None:
        self._values, self._budget, self._used = values, budget, 0
        self._job = current_job.get() or Job()
        self._quiet = is_built_in(values.objective)

    def __enter__(self) -> Self:
        self._values.on_values = self._count
        self.restart()
        return self

    def __exit__(self, *_: object) -> None:
        self._job.speeds.pop(self, None)
        if self._job.stage is not None:
            self._job.stage.shares[object()] = self._job.stage.shares.pop(self, 0.0)

    def restart(self) -> None:
        """Leave out the time so far, which went into loading or compiling kernels."""
        self._since = self._reported = monotonic()
        self._before = self._used

    def _count(self, count: int) -> None:
        self._used += count
        if (now := monotonic()) - self._reported < 0.05:
            return
        job, share, self._reported = self._job, min(self._used / self._budget, 1.0), now
        stage = job.stage or Stage("", 1)
        stage.shares[self] = share
        # Threads compete for Python's lock, so only their measured speeds tell what they gain.
        job.speeds[self] = (self._used - self._before) / self._budget / (now - self._since)
        if self._quiet or job.warned or (now - self._since < SAMPLE and share < 0.25):
            return
        if (seconds := (stage.total - stage.work) / sum(list(job.speeds.values()))) >= SLOW:
            with _warning:
                told, job.warned = job.warned, True
            if not told:
                warn_slow(self._message(stage, seconds))

    def _message(self, stage: Stage, seconds: float) -> str:
        work = f"the {stage.total} {stage.name}" if stage.total > 1 else "the search"
        ways = [
            'If it is smooth, set solver.use = "local".',
            "To speed up the swarm, give it a batch form (`bind`)." * (self._values.form is None),
            'If it can have a `formulation`, solver.use = "exact" finds its optimum.',
        ]
        return (
            f"The swarm evaluates {name_of(self._values.objective)} {self._budget:,} times per "
            f"date, so {work} will take about {format_duration(seconds)}. "
            f'{" ".join(filter(None, ways))} See "Your own objective" in the manual.'
        )
