"""`steelyard check`."""

from typing import Annotated

import typer

from steelyard.cli.options import SetOption, StoreOption
from steelyard.errors import ConfigError

app = typer.Typer()

_SHOWN = 12


@app.command()
def check(
    store: StoreOption,
    strategy: Annotated[
        str | None,
        typer.Argument(metavar="[STRATEGY]", help="Also say when this strategy can start."),
    ] = None,
    settings: SetOption = None,
    everything: Annotated[
        bool, typer.Option("--all", help=f"List every case, and not the first {_SHOWN}.")
    ] = False,
) -> None:
    """List a store's coverage, and what in its data deserves a look."""
    from steelyard.check import coverage, findings, readiness
    from steelyard.cli.display import print_table
    from steelyard.engine.config.strategy import load_strategy
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.store import Store

    if settings and not strategy:
        raise ConfigError("--set changes a strategy. Name one, as in `steelyard check esg`.")
    loaded = load_strategy(strategy, parse_assignments(settings or ())) if strategy else None
    snapshot = Store(store).snapshot(loaded.settings.as_of if loaded else None)
    label = ", with synthetic data" if snapshot.synthetic else ""
    print(f"{store}, after import {snapshot.import_id}{label}\n")
    print_table(["kind", "from", "to", "series", "rows"], coverage(snapshot), left=3)
    found = findings(snapshot)
    for finding in found:
        shown = finding.details if everything else finding.details[:_SHOWN]
        print("", finding.title, *(f"  {line}" for line in shown), sep="\n")
        if more := len(finding.details) - len(shown):
            print(f"  and {more:,} more (--all lists them)")
    if not found:
        print("\nNothing to remark on.")
    if loaded:
        print("", *readiness(snapshot, loaded), sep="\n")
