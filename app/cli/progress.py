"""The progress display and the log. Both write to standard error."""

import sys
import threading
import time
from bisect import bisect_right
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import TYPE_CHECKING, Any

from steelyard.progress import Stage, displays, format_duration

if TYPE_CHECKING:
    from steelyard.engine.events import Emit, Event

FIRST_LINE, LONGEST_PAUSE = 5.0, 60.0  # in seconds. The pause between plain lines doubles
PATIENCE = 15.0  # how long a plain line waits for an estimate, before it appears without one


def show_progress(label: str = "steelyard") -> AbstractContextManager[None]:
    """Show the progress and the time remaining of the long work inside a `with` block.

    A terminal gets a bar. A log or a notebook gets a plain line now and then, after five seconds.

    Args:
        label: The text that starts each line.

    Returns:
        A context manager.
    """
    return Watcher(label)


class Estimate:
    """A stage's time remaining, at its pace over the later half of its time so far.

    The earlier half may include loading and compiling, which will not come again.
    """

    def __init__(self, stage: Stage) -> None:
        self.stage, self._times, self._work = stage, [stage.started], [0.0]

    def seconds_left(self, now: float) -> float | None:
        """None until some work is done. Call it often: it also records the pace."""
        times, work = self._times, self._work
        if self.stage.work > work[-1] and now > times[-1]:
            times.append(now)
            work.append(self.stage.work)
        if len(work) == 1:
            return None
        half = bisect_right(times, (times[0] + times[-1]) / 2, hi=len(times) - 1) - 1
        per_step = (times[-1] - times[half]) / (work[-1] - work[half])
        unreported = min((now - times[-1]) / per_step, work[-1] - work[-2])
        return (self.stage.total - work[-1] - unreported) * per_step


class Watcher:
    """Shows the open stages: as bars on a terminal, and elsewhere as a plain line now and then.

    With `announce`, the start of each stage gets a plain line too.
    """

    def __init__(self, label: str, announce: bool = False) -> None:
        self._label, self._announce, self._on_terminal = label, announce, sys.stderr.isatty()
        self._open: dict[Stage, Estimate] = {}
        self._latest = ""  # the name of the last stage that was opened

    def __enter__(self) -> None:
        self._started = time.monotonic()
        with ExitStack() as stack:
            if self._on_terminal:
                self._start_bars(stack)
            else:
                self._start_lines(stack)
            displays.append(self)
            stack.callback(displays.remove, self)
            self._cleanup = stack.pop_all()

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def open(self, stage: Stage) -> None:
        if not stage.total:
            return
        if self._announce and not self._on_terminal and stage.name != self._latest:
            _say(f"{self._label}: {stage.name} ({stage.total})")
        self._open[stage], self._latest = Estimate(stage), stage.name

    def close(self, stage: Stage) -> None:
        self._open.pop(stage, None)

    def warn(self, message: str) -> None:
        _say(f"warning: {message}")

    def _status(self) -> list[tuple[Stage, str]]:
        """Each open stage, and its time remaining if that is known."""
        now = time.monotonic()
        found = [(one.stage, one.seconds_left(now)) for one in list(self._open.values())]
        return [(s, "" if t is None else f"about {format_duration(t)} left") for s, t in found]

    def _elapsed(self) -> str:
        return f"{format_duration(time.monotonic() - self._started)} so far"

    def _start_lines(self, stack: ExitStack) -> None:
        ended = threading.Event()
        thread = threading.Thread(target=self._print_lines, args=[ended], daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(ended.set)

    def _print_lines(self, ended: threading.Event) -> None:
        pause, due = FIRST_LINE, self._started + FIRST_LINE
        while not ended.wait(FIRST_LINE / 20):
            status, late = self._status(), time.monotonic() - due
            if late >= (0 if any(left for _, left in status) else PATIENCE):
                parts = [
                    f"{s.name} {s.done:,}/{s.total:,}{left and ', '}{left}" for s, left in status
                ]
                with suppress(OSError):  # a closed log is no reason to print a traceback
                    _say(f"{self._label}: {'; '.join(parts) or 'working'} ({self._elapsed()})")
                pause = min(2 * pause, LONGEST_PAUSE)
                due += late + pause

    def _start_bars(self, stack: ExitStack) -> None:
        from rich.console import Console
        from rich.live import Live

        console = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)
        bars = Live(
            console=console, get_renderable=self._bars, transient=True, redirect_stdout=False
        )
        stack.enter_context(bars)

    def _bars(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table

        table = Table.grid(padding=(0, 1))
        for stage, left in self._status():
            bar, count = ProgressBar(stage.total, stage.work, 20), f"{stage.done:,}/{stage.total:,}"
            table.add_row(f"{self._label}: {stage.name}", bar, count, left or self._elapsed())
        if not table.rows:
            doing = "working" if self._latest else "loading"
            table.add_row(f"{self._label}: {doing}", ProgressBar(None, 0, 20), self._elapsed())
        return table


def _say(line: str) -> None:
    sys.stderr.write(f"{line}\n")  # in one piece, since several threads may write
    sys.stderr.flush()


def event_log(verbose: bool) -> "list[Emit]":
    """The observer that logs each decision and note, if the user asked for it."""
    if not verbose:
        return []
    import structlog

    from steelyard.engine import events as ev

    renderer = structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), sort_keys=False)
    steps: list[Any] = [structlog.processors.add_log_level, renderer]
    log = structlog.wrap_logger(structlog.PrintLogger(sys.stderr), processors=steps)

    def observe(event: "Event") -> None:
        if isinstance(event, ev.Decided):
            shown = {key: value for key, value in event.summary.items() if key != "note"}
            log.info("decided", date=f"{event.date:%Y-%m-%d}", **shown)
        elif isinstance(event, ev.Noted):
            log.warning(event.message, date=f"{event.date:%Y-%m-%d}", kind=event.kind)

    return [observe]
