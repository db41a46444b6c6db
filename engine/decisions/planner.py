"""A strategy's decisions over time, worked out ahead of the loop on a pool of threads."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any, Self

from steelyard.engine.config.settings import Settings
from steelyard.engine.data.market import Market
from steelyard.engine.data.view import Note
from steelyard.engine.decisions.dates import CannotScreen, DecisionDates
from steelyard.engine.decisions.record import record
from steelyard.engine.decisions.threads import thread_count, thread_pool
from steelyard.engine.events import Decided, Noted
from steelyard.engine.optimization.problem import Book, BookNeeded, Problem
from steelyard.engine.optimization.rebalance import Posed, Rebalancer, Solved
from steelyard.engine.registry.instances import StrategyComponents
from steelyard.engine.schedule import ScheduledDates
from steelyard.engine.screening import diagnostics
from steelyard.engine.screening.buffer import with_buffer
from steelyard.engine.screening.screener import Evaluation, Screened, Screener
from steelyard.errors import SteelyardError
from steelyard.progress import counted
from steelyard.store.quality.thresholds import ELIGIBLE_DATES

_AHEAD_PER_THREAD = 4


class Planner:
    """Use it in a `with` block, which screens every schedule date and later stops the threads."""

    def __init__(
        self,
        market: Market,
        components: StrategyComponents,
        settings: Settings,
        threads: int | None = None,
        memo: dict[Any, Any] | None = None,
    ) -> None:
        self.market, self.settings = market, settings
        days = ScheduledDates(components.schedule, settings.calendar).days_in(market)
        window, memo = settings.screening.window, {} if memo is None else memo
        self.screener = Screener(market, components, window, memo, days)
        self._rebalancer = Rebalancer(market, components, settings, self.screener.forecaster)
        self.forecaster = self.screener.forecaster
        self._threads = threads
        self._ahead: dict[int, Future[Solved | Posed | Screened]] = {}
        self._waiting: Iterator[int] = iter(())
        self._buffered: dict[int, Screened] = {}
        self.dates = DecisionDates(market, settings, days)

    def __enter__(self) -> Self:
        dates = self.dates
        with ExitStack() as stack:
            self._pool = stack.enter_context(thread_pool(self._threads))
            # From the store's first date whatever the start, since classes depend on history.
            evaluated = self._pool.map(self.screener.evaluate, dates.schedule)
            found = counted("screening dates", evaluated, len(dates.schedule))
            for day, outcome in zip(dates.schedule, found, strict=True):
                if isinstance(outcome, str):
                    dates.skipped[day] = outcome
                else:
                    dates.evaluations[day] = outcome
            if share := self.settings.screening.buffer:
                unbuffered = self._pool.map(self._classified, dates.evaluations)
                self._buffered = {one.evaluation.day: one for one in with_buffer(unbuffered, share)}
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def work_ahead(self, days: Iterable[int]) -> None:
        """Prepare these days on the pool. Each holds a window of returns, so only a few wait."""
        self._waiting = iter([day for day in days if day in self.dates.evaluations])
        self._submit(_AHEAD_PER_THREAD * thread_count(self._threads))

    def decide(self, day: int, book: Book, solve: bool = True) -> tuple[Decided, list[Noted]]:
        """Without `solve`, the record has the day's screening and keeps the book."""
        if day in self.dates.skipped:
            raise self.dates.undecidable(day)
        if ahead := self._ahead.pop(day, None):
            self._submit(1)
        if solve:
            solved = self._finished(ahead.result() if ahead else self._screened(day), book)
        else:
            solved = self._rebalancer.unsolved(self._screened(day), book)
        place = bisect_left(self.dates.schedule, day)
        previous = self.dates.schedule[place - 1] if place else None
        warnings = self._warnings(solved.screened.evaluation, book.first)
        return record(solved, book, self.screener, previous, warnings)

    def caveats(self) -> list[str]:
        """The caveats that need all the screened dates."""
        past, last = self.screener.past, len(self.market.days) - 1
        return diagnostics.look_ahead(past.rank_correlations(last, max(len(past.schedule), 1), 1))

    def problem(self, day: int, book: Book) -> Problem:
        """What the solver would be given on a day."""
        return self._rebalancer.pose(self._screened(day), book).constrained.legs.problem

    def _submit(self, count: int) -> None:
        for day in islice(self._waiting, count):
            self._ahead[day] = self._pool.submit(self._attempt, day)

    def _earlier(self, day: int) -> list[Evaluation]:
        found = list(self.dates.evaluations.values())
        return found[: bisect_left(found, day, key=lambda evaluation: evaluation.day)]

    def _warnings(self, today: Evaluation, first: bool) -> list[Note]:
        recent = [*self._earlier(today.day)[-ELIGIBLE_DATES:], today]
        counts = [len(found.matrix.values) for found in recent]
        return [
            *diagnostics.data_notes(self.market, today.day, self.settings.screening.window, counts),
            *(diagnostics.small_units(today.matrix, self.screener.weigh) if first else ()),
        ]

    def _screened(self, day: int) -> Screened:
        if day not in self.dates.evaluations:
            return self._screened_on_demand(day)
        return self._buffered[day] if self._buffered else self._classified(day)

    def _classified(self, day: int) -> Screened:
        return self.screener.classify(self.dates.evaluations[day], self._earlier(day))

    def _screened_on_demand(self, day: int) -> Screened:
        """A triggered date has the scheduled ones as its history, and never becomes part of it."""
        if isinstance(evaluation := self.screener.evaluate(day), str):
            raise CannotScreen(evaluation)
        earlier = self._earlier(day)
        screened = self.screener.classify(evaluation, earlier)
        if self._buffered and earlier:
            pair = self._buffered[earlier[-1].day], screened
            *_, screened = with_buffer(pair, self.settings.screening.buffer)
        return screened

    def _attempt(self, day: int) -> Solved | Posed | Screened:
        """As much of a date as can be done without the book."""
        screened, posed = self._screened(day), None
        try:
            posed = self._rebalancer.pose(screened, None)
            return self._rebalancer.solve(posed)
        except BookNeeded:
            if self.forecaster.in_use:  # by something that comes after the book is read
                with suppress(SteelyardError):  # it comes again if this day needs the forecast
                    self.forecaster(day)
            return posed or screened

    def _finished(self, found: Solved | Posed | Screened, book: Book) -> Solved:
        if isinstance(found, Screened):
            return self._rebalancer.solve(self._rebalancer.pose(found, book))
        return found if isinstance(found, Solved) else self._rebalancer.solve(found.with_book(book))
