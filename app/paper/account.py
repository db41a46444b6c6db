"""A paper account, as programs and the command line hold it."""

import datetime
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Self, Unpack

import pandas as pd

from steelyard.api import Overrides, PathLike
from steelyard.engine.config.strategy import Source
from steelyard.engine.events import Emit, Noted
from steelyard.errors import ConfigError
from steelyard.paper import broker
from steelyard.paper.export import result_of
from steelyard.paper.fills import RecordedFills
from steelyard.paper.opening import first_decision, read_holdings
from steelyard.paper.preflight import dry_run, require_applicable, require_stocks
from steelyard.paper.preview import Preview
from steelyard.paper.reconcile import Reconciliation
from steelyard.paper.rewind import Rewind, plan_rewind
from steelyard.paper.runner import Acceptance, Outcome, Runner
from steelyard.paper.setup import Setup, recorded_settings
from steelyard.paper.state import AccountRepository, State, priced_snapshot
from steelyard.paper.status import Status, status_of
from steelyard.result import Result
from steelyard.store import Store
from steelyard.store.account import AccountFile
from steelyard.store.options import ReadOptions, named_options
from steelyard.store.store import as_store

Date = str | datetime.date | None


class Account:
    """A paper account. It keeps no file open: each method reads the account's file again.

    Args:
        path: The account's file, as `Account.open` created it.

    Attributes:
        path: The account's file.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)

    @classmethod
    @named_options
    def open(
        cls,
        path: PathLike,
        strategy: Source,
        store: PathLike | Store,
        overrides: Overrides = None,
        *,
        holdings: PathLike | None = None,
        cash: float | None = None,
        **reading: Unpack[ReadOptions],
    ) -> Self:
        """Create an account with the strategy's `capital`, or with a table of holdings and cash.

        Args:
            path: The file to create. It must not exist.
            strategy: A shipped strategy's name, a TOML file, or a dict with a file's keys.
            store: The store that the account will read, or its path.
            overrides: Values by dotted key, as `--set` takes them.
            holdings: A table of ticker and shares to start from. A short's shares are negative.
            cash: The cash balance that goes with `holdings`.
            **reading: How to read `holdings`, as in the options of an import.

        Returns:
            The new account. It has run no day yet.
        """
        file = AccountFile(Path(path))
        file.require_absent()
        if reading and holdings is None:
            raise ConfigError(
                f"--{min(reading)} says how to read --holdings. Give both, or neither."
            )
        if cash is not None and (holdings is None or not math.isfinite(cash)):
            raise ConfigError(
                "--cash is the amount that goes with --holdings. To start from cash alone, use "
                "--set capital=AMOUNT."
            )
        if holdings is not None and "capital" in (overrides or {}):
            raise ConfigError(
                "An account with --holdings is worth what they and --cash are. Drop `capital`."
            )
        setup, store = Setup.load(strategy, [overrides or {}]), as_store(store).path
        settings, snapshot = setup.strategy.settings, priced_snapshot(store)
        state = State(
            store=os.path.abspath(store),
            home=os.path.abspath(file.path.parent),
            setup=setup.record,
            first=first_decision(snapshot, setup.schedule(file.path), settings),
            cash=settings.capital,
        )
        if holdings is not None:
            opening, notes = read_holdings(Path(holdings), snapshot, state.first, reading)
            state = replace(state, cash=float(cash or 0), opening=opening, opening_notes=notes)
        dry_run(setup, snapshot, state, file.path)
        file.create(
            replace(state, opening_cash=state.cash).encoded(), setup.strategy.files.values()
        )
        return cls(path)

    def run(
        self,
        until: Date = None,
        *,
        accept_gaps: Date = None,
        accept: Date = None,
        threads: int | None = None,
    ) -> Outcome:
        """Catch up to the earliest of `until`, `end` and the last complete day of data.

        Args:
            until: The last day to run.
            accept_gaps: Treat the data up to this day as complete, even if some is missing.
            accept: Take doubtful data up to this day as true.
            threads: How many threads to use. The default is one per core.

        Returns:
            What the run did.

        Raises:
            DataError: If missing data is overdue, or holds up a decision, or if doubtful data
                touches the account. The days before it are kept.
        """
        return run_account(self.path, until, accept_gaps, threads, accept=accept)

    def status(self, *, backtest: bool = False) -> Status:
        """Read the account as it stands.

        Args:
            backtest: Whether to run the strategy's backtest too, and explain the gap to it.

        Returns:
            NAV, holdings, open orders, the next decision, and how fresh the store's data is.
        """
        return status_of(AccountRepository(self.path), backtest)

    def orders(self) -> pd.DataFrame:
        """List what to trade next. Orders that were filled before they could be seen are included.

        Returns:
            One row per order: ticker, side, shares, price, value, quote, quote_currency, decided,
            due, status (open, waiting or filled), id, isin and short (short_sale, cover or "").
        """
        return Preview(AccountRepository(self.path)).orders(with_filled=True)

    def result(self, *, before_rewind: int | None = None) -> Result:
        """Read the journal as a run.

        Without the store there is no attribution, and without the plugins none of their measures.

        Args:
            before_rewind: Read the days as they stood before this rewind, counted from 1.

        Returns:
            The same tables and measures as a backtest gives.
        """
        return result_of(AccountRepository(self.path), before_rewind)

    def update(
        self,
        overrides: Overrides = None,
        *,
        strategy: Source | None = None,
        unset: Sequence[str] = (),
    ) -> list[str]:
        """Switch to the strategy and its plugins as they are now.

        Args:
            overrides: Further values by dotted key, on top of those given before.
            strategy: Another strategy to switch to, as for `open`.
            unset: Keys whose earlier overrides to drop, so that the file's values count again.

        Returns:
            A description of each change.
        """
        with _claimed(self.path) as repository:
            old, state = Setup.recorded(repository), repository.state
            new = Setup.load(strategy or old.source, [*old.without(unset), overrides or {}])
            changes = old.changes(new.strategy) + old.plugin_changes(new.installed)
            changes += [f"its source is {new.source}"] * (new.source != old.source)
            if not changes and not overrides and not unset:
                return []
            settings, snapshot = new.strategy.settings, repository.snapshot()
            state, notes = replace(state, setup=new.record), []
            if state.date:
                require_applicable(old.strategy.settings, settings, state)
                require_stocks(snapshot, settings, state)
                message = f"The strategy was updated after this day: {'; '.join(changes)}."
                notes = [Noted(pd.Timestamp(state.date), "updated", message)] * bool(changes)
            else:
                cash = settings.capital if state.opening is None else state.cash
                first = first_decision(snapshot, new.schedule(self.path), settings)
                state = replace(state, first=first, cash=cash, opening_cash=cash)
                dry_run(new, snapshot, state, self.path)
            repository.commit(state, notes, new.strategy.files.values())
        return changes

    def relink(self, store: PathLike | Store) -> None:
        """Use another store from now on. Where it differs, the next run finds a restatement.

        Args:
            store: The store, or its path.
        """
        store = as_store(store).path
        with _claimed(self.path) as repository:
            require_stocks(priced_snapshot(store), recorded_settings(repository), repository.state)
            repository.commit(replace(repository.state, store=os.path.abspath(store)))

    def rewind(self, to: str | datetime.date) -> Rewind:
        """Go back to an earlier close. Recorded fills, flows and statements are kept and replayed.

        Args:
            to: The day. One before the account's first makes it start again.

        Returns:
            What was undone. `result(before_rewind=...)` still reads those days.
        """
        with _claimed(self.path) as repository:
            state, undone, record = plan_rewind(repository, str(_date(to, "--to")))
            accepted = [day for day in state.accepted if day <= state.date]
            late = [day for day in state.late if day <= state.date]
            repository.commit(replace(state, accepted=accepted, late=late), record)
        return undone

    def fills(
        self,
        file: PathLike,
        *,
        complete: bool = False,
        accept: Date = None,
        **reading: Unpack[ReadOptions],
    ) -> RecordedFills:
        """Record the broker's fills, which replace the simulated ones. Past days are run again.

        Args:
            file: A table of date, ticker, shares (negative for a sale, 0 for no fill) and price (as
                quoted), and optionally fees (in the account's currency) and order (its id).
            complete: Whether the same decisions' other orders were not filled at all.
            accept: Take prices up to this day as true, however far they are from the close.
            **reading: How to read the file, as in the options of an import.

        Returns:
            The number of new fills, and any warnings.
        """
        with _claimed(self.path) as repository:
            return broker.record_fills(
                repository, Path(file), complete, _date(accept, "--accept"), reading
            )

    def reconcile(
        self,
        file: PathLike,
        *,
        cash: float | None = None,
        apply: bool = False,
        **reading: Unpack[ReadOptions],
    ) -> Reconciliation:
        """Compare a broker's positions with the account's at its last close.

        Args:
            file: A table of ticker and shares, with every position. A short's shares are negative.
            cash: The broker's cash balance, in the account's currency.
            apply: Whether to book the differences, as adjustments that are not counted as return.
            **reading: How to read the file, as in the options of an import.

        Returns:
            The differences.
        """
        with (
            _claimed(self.path)
            if apply
            else nullcontext(AccountRepository(self.path)) as repository
        ):
            return broker.reconcile(repository, Path(file), cash, apply, reading)

    def deposit(self, amount: float) -> None:
        """Add cash at the start of the next day that is run. The next decision invests it.

        Args:
            amount: A positive amount, in the account's currency.
        """
        with _claimed(self.path) as repository:
            broker.record_flow(repository, amount, 1)

    def withdraw(self, amount: float) -> None:
        """Take cash out at the start of the next day that is run. The next decision raises it.

        Args:
            amount: A positive amount, in the account's currency.
        """
        with _claimed(self.path) as repository:
            broker.record_flow(repository, amount, -1)


@contextmanager
def _claimed(path: Path) -> Iterator[AccountRepository]:
    with AccountFile(path).claimed():
        yield AccountRepository(path)


def run_account(
    path: Path,
    until: Date = None,
    accept_gaps: Date = None,
    threads: int | None = None,
    observers: Sequence[Emit] = (),
    accept: Date = None,
) -> Outcome:
    """`Account.run`, with the observers that the command line logs through."""
    acceptance = Acceptance(_date(accept_gaps, "--accept-gaps"), _date(accept, "--accept"))
    limit = _date(until, "--until")
    with _claimed(path) as repository:
        return Runner(repository, acceptance, threads, observers).run(limit)


def _date(given: Date, option: str) -> datetime.date | None:
    try:
        text = str(given).removesuffix(" 00:00:00")
        return None if given is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise ConfigError(f"{option} is {given!r}. Write a date, as in 2021-01-29.") from None
