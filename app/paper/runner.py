"""One `paper run`: resume the loop, and commit whole days."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from steelyard.engine import events as ev
from steelyard.engine.data.market import Market
from steelyard.engine.decisions.planner import Planner
from steelyard.engine.loop import Supervisor
from steelyard.errors import DataError, SteelyardError
from steelyard.paper import format_1, journal
from steelyard.paper.account_loop import AccountLoop, market_to
from steelyard.paper.checksums import DataChecksums
from steelyard.paper.completeness import Completeness, Gap
from steelyard.paper.doubts import Doubts
from steelyard.paper.restatements import Restatements
from steelyard.paper.screening_cache import Results, ScreeningCache
from steelyard.paper.setup import Built, Setup
from steelyard.paper.state import AccountRepository, encode_loop_state
from steelyard.runs.assemble import assets_of
from steelyard.store.account import digest_of
from steelyard.store.snapshot import Snapshot
from steelyard.text import format_list

_NOTES_SHOWN = 5  # of each kind


@dataclass
class Outcome:
    """What `Account.run` did.

    Attributes:
        days: The number of trading days that were run.
        decisions: The number of decisions among them.
        fills: The number of fills.
        notes: The notes that were recorded in the journal.
        warnings: Warnings about the current state. The journal does not record them.
        waiting: What the next day lacks, if the store has only a part of its data.
    """

    days: int = 0
    decisions: int = 0
    fills: int = 0
    notes: list[ev.Noted] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    waiting: str = ""

    @property
    def messages(self) -> list[str]:
        """Text to show: the first few notes of each kind, the warnings, and any missing data."""
        shown = []
        for kind in dict.fromkeys(note.kind for note in self.notes):
            notes = [note for note in self.notes if note.kind == kind]
            shown += [f"{note.date:%Y-%m-%d}: {note.message}" for note in notes[:_NOTES_SHOWN]]
            if (more := len(notes) - _NOTES_SHOWN) > 0:
                shown.append(
                    f"{more} more of the kind `{kind}` are in the notes.csv that `paper export` "
                    "writes."
                )
        return shown + self.warnings + [self.waiting] * bool(self.waiting)


def planner_from(
    market: Market,
    built: Built,
    day: int,
    threads: int | None = None,
    results: Results | None = None,
) -> Planner:
    settings = market.settings.model_copy(update={"start": market.days[day].item()})
    return Planner(market, built.components, settings, threads, results)


def resume(
    market: Market, built: Built, repository: AccountRepository, emit: ev.Emit
) -> AccountLoop:
    """The account's loop at its last close."""
    state = repository.state
    if state.unsettled:
        fills, day = repository.events("filled"), market.day_of(state.date)
        known = format_1.suspended(market, fills, day, state.unsettled)
        repository.state = state = replace(state, suspended=known, unsettled={})
    return AccountLoop(market, built, state, emit)


@dataclass(frozen=True)
class Acceptance:
    """The last days up to which the user has accepted missing data, and doubtful data."""

    gaps: datetime.date | None = None
    doubts: datetime.date | None = None


class Runner(Supervisor):
    """Supervises the loop, and observes it to keep each closed day."""

    def __init__(
        self,
        repository: AccountRepository,
        acceptance: Acceptance,
        threads: int | None,
        observers: Sequence[ev.Emit] = (),
    ) -> None:
        self._repository, self._setup = repository, Setup.recorded(repository)
        self._settings, self._acceptance = self._setup.strategy.settings, acceptance
        self._threads, self._observers = threads, observers
        warnings = [*repository.warnings, *self._setup.drift(repository.file.path)]
        self._outcome = Outcome(warnings=warnings)
        self._state = repository.state  # after the last closed day
        self._closed: list[ev.Event] = []  # the events of closed days, until they are committed
        self._today: list[ev.Event] = []
        self._gap: Gap | None = None  # that stopped the loop
        self._decided: list[str] = []  # in this run
        self._began_earlier = bool(repository.state.date)

    def run(self, until: datetime.date | None) -> Outcome:
        state = self._state
        limit = min(filter(None, [until, self._settings.end, datetime.date.max]))
        if state.insolvent or str(limit) <= state.date or str(limit) < state.first:
            return self._outcome
        try:
            gap = self._catch_up(self._repository.snapshot(), np.datetime64(limit))
            if gap is not None and not self._state.insolvent:
                self._stop_at(gap, np.datetime64(limit))
        except SteelyardError as error:
            date = self._repository.state.date
            standing = f"The account stands at {date}." if date else "The account has not begun."
            error.args = ("\n- ".join([f"{error} {standing}", *self._outcome.messages]),)
            raise
        return self._outcome

    def _stop_at(self, gap: Gap, limit: np.datetime64) -> None:
        """Waiting is routine, until it costs a decision: whoever expects orders must then know."""
        if (decision := self._judge.held_up(gap, limit)) is not None:
            raise DataError(f"The decision of {decision} is held up. {gap}")
        if gap.overdue:
            raise DataError(str(gap))
        self._outcome.waiting = str(gap)

    def _accepts(self, day: np.datetime64, up_to: datetime.date | None) -> bool:
        return str(day) <= str(up_to or "") or str(day) in self._state.accepted

    def _catch_up(self, snapshot: Snapshot, limit: np.datetime64) -> Gap | None:
        state, gap = self._state, None
        assert snapshot.prices is not None
        self._repository.require_prices_to_date(snapshot)
        if str(snapshot.prices.dates[-1]) > state.date:
            with self._setup.built(self._repository.file.path) as built:
                days, gap = self._complete_days(snapshot, built, limit)
                if days:
                    market = market_to(snapshot, self._settings, days[-1], state)
                    gap = self._run_days(market, built) or gap
        if not self._outcome.days and state.date and state.checksums.digests != snapshot.digests:
            market = market_to(snapshot, self._settings, state.date, state)
            with self._setup.built(self._repository.file.path) as built:
                account = resume(market, built, self._repository, lambda event: None)
                found = Restatements(account.loop, DataChecksums(market), self._repository)
            self._outcome.warnings += found.pending
        return gap

    def _complete_days(
        self, snapshot: Snapshot, built: Built, limit: np.datetime64
    ) -> tuple[list[np.datetime64], Gap | None]:
        """The new days that have all their data, and what the next one lacks."""
        state, days = self._state, list[np.datetime64]()
        self._judge = judge = Completeness(
            snapshot, self._settings, built.schedule, state.first, state.date, state.involved
        )
        for day in judge.days[judge.days <= limit]:
            if not self._accepts(day, self._acceptance.gaps) and (gap := judge.gap(day)):
                return days, gap
            days.append(day)
        return days, None

    def _run_days(self, market: Market, built: Built) -> Gap | None:
        self._notify = ev.broadcast([*self._observers, *built.components.registry.observers()])
        emit = ev.broadcast([self._notify, self._observe])
        self._account = account = resume(market, built, self._repository, emit)
        self._market, self._checksums = market, DataChecksums(market)
        self._doubts = Doubts(account, self._repository)
        tables = assets_of(market), market.snapshot.securities.table()
        self._documents = [journal.dumps(dict(table.items())).encode() for table in tables]
        assets, securities = map(digest_of, self._documents)
        self._info = built.describe(market.snapshot)
        self._state = replace(
            self._repository.state, info=self._info, assets=assets, securities=securities
        )
        decisions = [day for day in built.schedule.days_in(market) if day >= account.first_day]
        if built.components.triggers and self._state.date:
            past = self._repository.events("booked", "filled", "decided", "closed")
            account.loop.history.recall(past, account.capital)
        first = decisions[0] if decisions else account.first_day
        with ExitStack() as stack:
            # The days between decisions need no screening, unless a trigger asks for a rebalance.
            screened = cache(lambda: stack.enter_context(self._screened(built, first)))
            if decisions:
                screened().work_ahead(screened().dates.decision_days())
            stack.callback(self._warn_of_late_orders)
            stack.callback(self._commit)  # the days before an error are kept
            last = len(market.days) - 1
            account.loop.run(last, decisions, lambda *due: screened().decide(*due), self)
        return self._gap

    @contextmanager
    def _screened(self, built: Built, first: int) -> Iterator[Planner]:
        """A planner that has screened the dates that earlier runs had not."""
        market, path = self._market, self._repository.file.path
        kept = ScreeningCache(path, market, built.components, built.schedule.days_in(market))
        results = kept.load(before=first)
        planner = planner_from(market, built, first, self._threads, results)
        with planner:
            kept.save(results)
            yield planner

    def may_start(self, day: int) -> bool:
        market = self._market
        if (gap := self._judge.gap(market.days[day], self._state.involved)) is not None:
            if not self._accepts(gap.day, self._acceptance.gaps):
                self._gap = gap
                return False
            message = f"The day was accepted although {gap.lack}."
            self._account.loop.emit(ev.Noted(market.dates[day], "accepted_gap", message))
        if self._state.date and np.isnan(market.benchmark.returns[day]):
            raise DataError(
                f"The benchmark {self._settings.benchmark} has no return on {market.days[day]}. "
                "Import its index levels, or market caps that are at most 550 days old."
            )
        return True

    def at_open(self, day: int) -> None:
        account, state, restated = self._account, self._state, None
        if state.date and day == account.first_day:
            for note in self._repository.events("noted", since=state.date):
                if note.kind == "updated":  # recorded between runs, when nobody was observing
                    self._notify(note)
            restated = Restatements(account.loop, self._checksums, self._repository)
        # Before the day, so that doubtful data is named, and not whatever it would go on to break.
        self._check(
            self._doubts.before(day, restated.stocks if restated else ())
            + self._doubts.about_fills(day)
        )
        if restated:
            restated.book()
        account.at_open(day)

    def before_fills(self, day: int, decided_today: bool) -> None:
        self._account.before_fills(day, decided_today)
        if decided_today:
            self._check(self._doubts.before(day, ()))  # now with the new orders

    def _check(self, doubts: list[str]) -> None:
        ledger, path = self._account.loop.ledger, self._repository.file.path
        day = self._market.days[ledger.day]
        if doubts and not self._accepts(day, self._acceptance.doubts):
            shown = " ".join(doubts[:_NOTES_SHOWN])
            raise DataError(
                f"{day} was not run, because its data is doubtful. {shown} If the data is wrong, "
                "import the right values or the missing action, or take the import back with "
                f"`steelyard undo`. If it is true, run `steelyard paper run {path} --accept {day}`."
            )
        for doubt in doubts:
            self._account.loop.emit(ev.Noted(ledger.date, "accepted", f"Accepted as true: {doubt}"))

    def _observe(self, event: ev.Event) -> None:
        if not isinstance(event, ev.Started | ev.Finished):
            self._today.append(event)
        if isinstance(event, ev.DayClosed):
            self._close_day(event)

    def _close_day(self, closed: ev.DayClosed) -> None:
        saved, data = self._account.loop.snapshot(), self._info.data
        state = replace(self._state, **vars(saved), capital=self._account.capital)
        accepted = any(getattr(event, "kind", "").startswith("accepted") for event in self._today)
        self._state = replace(
            state,
            last_held=state.last_held | dict.fromkeys(state.involved, state.date),
            accepted=sorted({*state.accepted, state.date}) if accepted else state.accepted,
            late=self._late_decisions(saved.decided == saved.date),
        )
        checkpoint = journal.Checkpoint(
            closed.date, encode_loop_state(saved), data.import_id, data.fingerprint
        )
        self._closed += [*self._today, *self._doubts.findings_of(closed.date), checkpoint]
        self._today = []
        if saved.decided == saved.date:  # quiet days are cheaper to repeat than to commit
            self._commit()

    def _late_decisions(self, decided: bool) -> list[str]:
        """The decisions whose orders were filled before anybody could see them."""
        late, date = self._state.late, f"{self._account.loop.ledger.date:%Y-%m-%d}"
        if decided and date > self._state.replay_to:
            # A first run that catches up on history owes a broker only its latest orders.
            if not self._decided or not self._began_earlier:
                late, self._decided = [], []
            self._decided.append(date)
        fills = (e for e in self._today if isinstance(e, ev.Filled) and e.reason == "rebalance")
        # An order that was listed again belongs to the last decision before that.
        listed = {f"{event.decided:%Y-%m-%d}" for event in fills}
        filled = {max((d for d in self._decided if d <= day), default="") for day in listed}
        return sorted({*late, *filled} - {""})

    def _warn_of_late_orders(self) -> None:
        late = [date for date in self._repository.state.late if date in self._decided]
        if late and (self._settings.execution.lag or late[1:]):
            self._outcome.warnings.append(
                f"The orders of {format_list(late)} were decided and filled within this run, so "
                "they are late for a broker. `steelyard paper orders` lists them as `filled`."
            )

    def _commit(self) -> None:
        events, self._closed = self._closed, []
        if not events:
            return
        state, outcome = self._state, self._outcome
        checksums = self._checksums.record(state.date, state.first, state.last_held)
        stored = self._repository.state.assets, self._repository.state.securities
        new = [document for document in self._documents if digest_of(document) not in stored]
        self._repository.commit(replace(state, checksums=checksums), events, new)
        outcome.warnings += self._doubts.warnings[:_NOTES_SHOWN]
        self._doubts.warnings.clear()
        outcome.days += sum(isinstance(event, ev.DayClosed) for event in events)
        outcome.decisions += sum(isinstance(event, ev.Decided) for event in events)
        outcome.fills += sum(len(event.tickers) for event in events if isinstance(event, ev.Filled))
        outcome.notes += [event for event in events if isinstance(event, ev.Noted)]
