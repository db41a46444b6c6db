"""A strategy's decisions over time, worked out ahead of the loop on a pool of threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, Self

import numpy as np

from steelyard.engine.answers import frozen
from steelyard.engine.decision import record
from steelyard.engine.events import Decided, Noted
from steelyard.engine.market import Market
from steelyard.engine.parts import Parts
from steelyard.engine.problem import Book, BookNeeded, Problem
from steelyard.engine.rebalance import Rebalancer, Solved
from steelyard.engine.screening import Evaluation, Screened, Screener
from steelyard.engine.settings import Settings
from steelyard.engine.view import Note
from steelyard.errors import ConfigError, DataError


def thread_count(wanted: int | None) -> int:
    stated = os.environ.get("STEELYARD_THREADS", "") if wanted is None else str(wanted)
    if not stated:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if not stated.isdecimal() or int(stated) < 1:
        raise ConfigError(f"The number of threads is {stated!r}. Give a whole number from 1 up.")
    return int(stated)


class Planner:
    """Use it in a `with` block, which screens every schedule date and later stops the threads."""

    def __init__(
        self,
        market: Market,
        parts: Parts,
        settings: Settings,
        threads: int | None = None,
        memo: dict[Any, Any] | None = None,
        on_screened: Callable[[int, int], None] | None = None,
    ) -> None:
        self.market, self.settings = market, settings
        window = settings.screening.window
        self._screener = Screener(market, parts, window, {} if memo is None else memo)
        self._rebalancer = Rebalancer(market, parts, settings)
        self._threads, self._on_screened = thread_count(threads), on_screened
        self._ahead: dict[int, Future[Solved | Screened]] = {}
        self.schedule: list[int] = market.schedule(settings.schedule).tolist()
        self.evaluations: dict[int, Evaluation] = {}
        self.skipped: dict[int, str] = {}  # the schedule's other days, each with its reason

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self._threads, thread_name_prefix="steelyard")
        try:
            # From the store's first date whatever the start, since classes depend on history.
            found = self._pool.map(self._screener.evaluate, self.schedule)
            for day, outcome in zip(self.schedule, found, strict=True):
                if isinstance(outcome, str):
                    self.skipped[day] = outcome
                else:
                    self.evaluations[day] = outcome
                if self._on_screened:
                    self._on_screened(len(self.skipped) + len(self.evaluations), len(self.schedule))
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    @property
    def earliest(self) -> int:
        """The first day on which the strategy can decide."""
        days, warmup = list(self.evaluations), self.settings.screening.warmup
        if len(days) > warmup:
            return days[warmup]
        span = f"from {self.market.days[0]} to {self.market.days[-1]}"
        if days:
            cause = (
                f"only {len(days)} dates can be screened, from {self.market.days[days[0]]}, "
                f"and {warmup} must come before the first decision"
            )
            if later := [day for day in self.skipped if day > days[-1]]:
                cause += f". After them, {self.skipped[later[0]]}"
        elif self.skipped:
            cause = f"no date can be screened. On the last, {self.skipped[self.schedule[-1]]}"
        else:
            cause = f"there is no {self.settings.schedule} decision date"
        raise DataError(
            f"Too little history {span}: {cause}. Import more data, set a later `end`, or lower "
            "screening.window, screening.warmup or the criteria's look-backs."
        )

    def decision_days(self) -> list[int]:
        """The schedule's days from `start`, or else from the earliest."""
        earliest, start = self.earliest, self.settings.start
        since = self.market.days[earliest] if start is None else np.datetime64(start)
        days = [day for day in self.schedule if self.market.days[day] >= since]
        if not days:
            raise DataError(
                f"start is {start}, and there is no {self.settings.schedule} decision date from "
                f"then to {self.market.days[-1]}. Start earlier, or end later."
            )
        if days[0] < earliest:
            raise DataError(
                f"start is {start}, but there is too little history to decide before "
                f"{self.market.days[earliest]}: it takes {self.settings.screening.window} daily "
                f"returns, then {self.settings.screening.warmup} screened dates. Start then, drop "
                "`start`, or import earlier data."
            )
        return days

    def undecidable(self, day: int) -> DataError:
        return DataError(
            f"There can be no rebalance on {self.market.days[day]}: {self.skipped[day]}. Import "
            f"the missing data, or set end = {self.market.days[day - 1]} or earlier."
        )

    def work_ahead(self, days: Iterable[int]) -> None:
        for day in days:
            if day in self.evaluations:
                self._ahead[day] = self._pool.submit(self._attempt, day)

    def decide(self, day: int, book: Book) -> tuple[Decided, list[Noted]]:
        if day in self.skipped:
            raise self.undecidable(day)
        found = self._ahead.pop(day).result() if day in self._ahead else self._screened(day)
        solved = found if isinstance(found, Solved) else self._rebalancer.solve(found, book)
        place = self.schedule.index(day)
        previous = self.schedule[place - 1] if place else None
        decided, notes = record(solved, book, self._screener, previous, self._thin_data(day))
        return decided, notes + (self._unit_notes(day) if book.first else [])

    def problem(self, day: int, book: Book) -> Problem:
        """What the solver would be given on a day."""
        return self._rebalancer.pose(self._screened(day), book)[0].legs.problem

    def _thin_data(self, day: int) -> list[Note]:
        """Warnings where much of the data is missing, and the run goes on with the rest."""
        market, notes = self.market, []
        recent = [found for past, found in self.evaluations.items() if past <= day][-13:]
        counts = [len(found.matrix.tickers) for found in recent]
        if 2 * counts[-1] < max(counts):
            message = (
                f"Only {counts[-1]} stocks are eligible, down from {max(counts)}. "
                "screening.parquet has each one's reason."
            )
            notes.append(Note("few_eligible", message))
        window = self.settings.screening.window
        blank = window - market.quotes.fresh[:, day + 1 - window : day + 1].any(axis=0).sum()
        if blank > window / 10:
            message = (
                f"No stock has a price on {blank} of the window's {window} trading days, which "
                "repeat the day before. Check that the prices are daily, and the `calendar`."
            )
            notes.append(Note("sparse_prices", message))
        sizes = market.benchmark_sizes(slice(day, day + 1))
        if sizes is not None:
            held = np.count_nonzero(~np.isnan(sizes))
            priced = np.count_nonzero(market.member[:, day] & ~np.isnan(market.prices[:, day]))
            if 2 * held < priced:
                message = (
                    f"The benchmark holds only {held} of {priced} stocks: the rest have no recent "
                    'market cap. Import their caps, or set benchmark = "equal_weighted".'
                )
                notes.append(Note("thin_benchmark", message))
        return notes

    def _unit_notes(self, day: int) -> list[Noted]:
        """A warning for each criterion that gets almost no weight because of its small units."""
        matrix = self.evaluations[day].matrix
        weights, spans = self._screener.weigh(matrix), np.ptp(matrix.values, axis=0)
        notes = []
        for i in np.flatnonzero((weights < 0.1 / len(weights)) & (spans > 0) & (spans < 0.1)):
            values = matrix.values.copy()
            values[:, i] /= spans[i]
            if self._screener.weigh(replace(matrix, values=frozen(values)))[i] > 3 * weights[i]:
                label = matrix.criteria[i]
                message = (
                    f"The criterion {label} gets almost no weight ({weights[i]:.2%}) because its "
                    f"values span only {spans[i]:.2g}, and the weighting depends on units. Set "
                    f"criteria.{label}.rank = true, or state it in larger numbers."
                )
                notes.append(Noted(matrix.date, "small_units", message))
        return notes

    def _screened(self, day: int) -> Screened:
        earlier = [found for past, found in self.evaluations.items() if past < day]
        return self._screener.classify(self.evaluations[day], earlier)

    def _attempt(self, day: int) -> Solved | Screened:
        screened = self._screened(day)
        try:
            return self._rebalancer.solve(screened, None)
        except BookNeeded:
            return screened
