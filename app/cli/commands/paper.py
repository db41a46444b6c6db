"""`steelyard paper`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from steelyard.cli import reading_options as how
from steelyard.cli.options import (
    OutOption,
    SetOption,
    StoreOption,
    StrategyArgument,
    ThreadsOption,
    VerboseOption,
)
from steelyard.errors import ConfigError

app = typer.Typer()
paper = typer.Typer(help="Run a strategy forward, as new data arrives.", no_args_is_help=True)
app.add_typer(paper, name="paper")

AccountArgument = Annotated[Path, typer.Argument(help="The account's file.", metavar="ACCOUNT")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
AmountArgument = Annotated[
    float, typer.Argument(help="The amount, in the account's currency.", metavar="AMOUNT")
]


@paper.command("open")
@how.with_reading_options
def open_(
    account: AccountArgument,
    strategy: StrategyArgument,
    store: StoreOption,
    settings: SetOption = None,
    holdings: Annotated[
        Path | None,
        typer.Option(help="Start from a table of ticker and shares.", metavar="FILE"),
    ] = None,
    cash: Annotated[
        float | None,
        typer.Option(
            help="The cash that goes with --holdings. The default is 0.", metavar="AMOUNT"
        ),
    ] = None,
    **reading: Any,
) -> None:
    """Create an account. Without `start`, it begins at the store's latest decision date."""
    from steelyard.cli.progress import Watcher
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.paper import Account, text

    overrides = parse_assignments(settings or ())
    with Watcher(account.stem):
        opened = Account.open(
            account, strategy, store, overrides, holdings=holdings, cash=cash, **reading
        )
    print(text.opened(opened))


@paper.command()
def run(
    account: AccountArgument,
    until: Annotated[str | None, typer.Option(help="Stop after this day.", metavar="DATE")] = None,
    accept_gaps: Annotated[
        str | None,
        typer.Option(help="Treat the data up to this day as complete.", metavar="DATE"),
    ] = None,
    accept: Annotated[
        str | None,
        typer.Option(help="Accept doubtful data up to this day as correct.", metavar="DATE"),
    ] = None,
    threads: ThreadsOption = None,
    verbose: VerboseOption = False,
) -> None:
    """Run the account up to the last complete day of data. It is safe to repeat."""
    from steelyard.cli.display import print_notes
    from steelyard.cli.progress import Watcher, event_log
    from steelyard.paper import Account, text
    from steelyard.paper.account import run_account

    with Watcher(account.stem, announce=True):
        outcome = run_account(
            account, until, accept_gaps, threads, event_log(verbose), accept=accept
        )
    print(text.ran(Account(account), outcome))
    print_notes(outcome.messages)


@paper.command()
def status(
    account: AccountArgument,
    as_json: JsonOption = False,
    backtest: Annotated[
        bool, typer.Option(help="Also backtest the strategy, and explain the difference.")
    ] = True,
) -> None:
    """Show NAV, exposure, holdings, open orders, the next decision and the age of the data."""
    from steelyard.cli.display import print_notes, print_table
    from steelyard.cli.progress import Watcher
    from steelyard.paper import Account, text

    with Watcher(account.stem):
        found = Account(account).status(backtest=backtest)
    if as_json:
        print(text.as_json(found))
        return
    print(text.overview(found))
    if len(found.holdings):
        print()
        print_table(*text.holding_rows(found.holdings))
    if len(found.orders):
        print()
        print_table(*text.order_rows(found.orders), left=2)
    suspended = dict(zip(found.suspended["ticker"], found.suspended["shares"], strict=True))
    if notes := text.suspensions(suspended) + found.warnings:
        print()
        print_notes(notes)


@paper.command()
def orders(
    account: AccountArgument,
    csv: Annotated[
        bool, typer.Option("--csv", help="Print UTF-8 CSV, to send to a broker.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Show what to trade next."""
    from steelyard.cli.display import print_table
    from steelyard.paper import Account, text
    from steelyard.paper.preview import Preview
    from steelyard.paper.state import AccountRepository
    from steelyard.store.csv_files import write_csv

    if csv and as_json:
        raise ConfigError("Give --csv or --json, but not both.")
    preview = Preview(AccountRepository(account))
    table, lines = preview.orders(with_filled=True), preview.pending
    if preview.problem:
        lines = [f"These orders are as recorded, and may miss a later split. {preview.problem}"]
    about = "\n- ".join([text.about_orders(Account(account), table), *lines])
    print(about, file=sys.stderr if csv or as_json else sys.stdout)
    if csv:
        write_csv(text.for_broker(table), sys.stdout.buffer)
    elif as_json:
        print(text.as_json(text.for_broker(table)))
    elif len(table):
        print()
        print_table(*text.order_rows(table), left=2)


@paper.command()
@how.with_reading_options
def fills(
    account: AccountArgument,
    file: Annotated[
        Path,
        typer.Argument(
            help="A file with date, ticker, shares (negative for a sale) and price (as quoted). "
            "The columns fees and order are optional.",
            metavar="FILE",
        ),
    ],
    complete: Annotated[
        bool,
        typer.Option("--complete", help="Treat orders that are not in the file as not filled."),
    ] = False,
    accept: Annotated[
        str | None,
        typer.Option(help="Accept fill prices far from the close, up to this day.", metavar="DATE"),
    ] = None,
    **reading: Any,
) -> None:
    """Record the broker's fills, which replace the simulated ones."""
    from steelyard.cli.display import print_notes
    from steelyard.paper import Account, text

    done = Account(account).fills(file, complete=complete, accept=accept, **reading)
    print(text.recorded(done))
    print_notes(done.warnings)


@paper.command()
@how.with_reading_options
def reconcile(
    account: AccountArgument,
    file: Annotated[Path, typer.Argument(help="A file with ticker and shares.", metavar="FILE")],
    cash: Annotated[
        float | None, typer.Option(help="The broker's cash balance.", metavar="AMOUNT")
    ] = None,
    apply: Annotated[
        bool, typer.Option("--apply", help="Book the differences. They are not counted as return.")
    ] = False,
    **reading: Any,
) -> None:
    """Compare a broker's positions with the account's. The exit code is 1 if they differ."""
    from steelyard.cli.display import print_notes, print_table
    from steelyard.paper import Account, text

    found = Account(account).reconcile(file, cash=cash, apply=apply, **reading)
    print(text.reconciled(found))
    if len(found.differences):
        print()
        print_table(*text.difference_rows(found.differences))
    print_notes(text.suspensions(found.suspended) + found.warnings)
    if not (found.agrees or found.applied):
        raise typer.Exit(1)


@paper.command()
def deposit(account: AccountArgument, amount: AmountArgument) -> None:
    """Add cash at the start of the next day that is run."""
    from steelyard.paper import Account

    Account(account).deposit(amount)
    print(f"{amount:,.2f} will be deposited at the start of the next day that is run.")


@paper.command()
def withdraw(account: AccountArgument, amount: AmountArgument) -> None:
    """Take cash out at the start of the next day that is run."""
    from steelyard.paper import Account

    Account(account).withdraw(amount)
    print(f"{amount:,.2f} will be withdrawn at the start of the next day that is run.")


@paper.command()
def rewind(
    account: AccountArgument,
    to: Annotated[str, typer.Option(help="Return to the close of this day.", metavar="DATE")],
) -> None:
    """Return the account to an earlier day's close. The undone days can still be exported."""
    from steelyard.cli.display import print_notes
    from steelyard.paper import Account, text

    done = Account(account).rewind(to)
    print(text.rewound(done))
    print_notes(done.warnings)


@paper.command()
def export(
    account: AccountArgument,
    out: OutOption,
    before_rewind: Annotated[
        int | None,
        typer.Option(help="Export the account as it was before this rewind.", metavar="N"),
    ] = None,
) -> None:
    """Write the account's history as a run's folder."""
    from steelyard.cli.display import print_run
    from steelyard.paper import Account
    from steelyard.runs.folder import check_writable

    check_writable(out)
    result = Account(account).result(before_rewind=before_rewind)
    result.write(out)
    print_run(result, out)


@paper.command()
def update(
    account: AccountArgument,
    settings: SetOption = None,
    strategy: Annotated[
        str | None,
        typer.Option(help="Switch to this shipped strategy or TOML file.", metavar="NAME"),
    ] = None,
    unset: Annotated[
        list[str] | None, typer.Option(help="Drop an earlier --set of this key.", metavar="KEY")
    ] = None,
) -> None:
    """Apply a changed strategy or plugin, from the next day on."""
    from steelyard.cli.display import print_notes
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.paper import Account
    from steelyard.paper.setup import Setup
    from steelyard.paper.state import AccountRepository

    changes = Account(account).update(
        parse_assignments(settings or ()), strategy=strategy, unset=unset or ()
    )
    print("These changes now apply to the account:" if changes else "Nothing has changed.")
    hidden = Setup.recorded(AccountRepository(account)).hidden_values()
    print_notes(changes + [text for text in hidden if not settings])


@paper.command()
def relink(account: AccountArgument, store: StoreOption) -> None:
    """Point the account at a store that was moved or rebuilt."""
    from steelyard.paper import Account

    Account(account).relink(store)
    print(f"{account} now reads {store}.")
