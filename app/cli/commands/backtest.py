"""`steelyard backtest` and `steelyard simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from steelyard.cli import reading_options as reading
from steelyard.cli.options import (
    OutOption,
    SetOption,
    StoreOption,
    StrategyArgument,
    ThreadsOption,
    VerboseOption,
)

app = typer.Typer()


@app.command()
def backtest(
    strategy: StrategyArgument,
    store: StoreOption,
    out: OutOption,
    settings: SetOption = None,
    threads: ThreadsOption = None,
    verbose: VerboseOption = False,
) -> None:
    """Run a strategy over a store's history."""
    from steelyard.api import run_backtest
    from steelyard.cli.display import print_run
    from steelyard.cli.progress import Watcher, event_log
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.runs.folder import check_writable

    overrides = parse_assignments(settings or ())
    check_writable(out)
    with Watcher(Path(strategy).stem, announce=True):
        result = run_backtest(strategy, store, overrides, threads, event_log(verbose))
        result.write(out)
    print_run(result, out)


@app.command()
def simulate(
    weights: Annotated[Path, typer.Argument(help="A file with date, ticker and weight.")],
    store: StoreOption,
    out: OutOption,
    settings: SetOption = None,
    verbose: VerboseOption = False,
    mapped: reading.MapOption = None,
    where: reading.WhereOption = None,
    header_row: reading.HeaderRowOption = None,
    sheet: reading.SheetOption = None,
    date_format: reading.DateFormatOption = None,
    timezone: reading.TimezoneOption = None,
    decimal: reading.DecimalOption = None,
    encoding: reading.EncodingOption = None,
    missing: reading.MissingOption = None,
) -> None:
    """Simulate trading to the target weights in a file."""
    from steelyard.api import read_weights, run_simulation
    from steelyard.cli.display import print_run
    from steelyard.cli.progress import Watcher, event_log
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.runs.folder import check_writable

    overrides = parse_assignments(settings or ())
    check_writable(out)
    table = read_weights(
        weights,
        map=reading.parse_map(mapped),
        where=reading.parse_where(where),
        header_row=header_row,
        sheet=sheet,
        date_format=date_format,
        timezone=timezone,
        decimal=decimal,
        encoding=encoding,
        missing=missing or (),
    )
    with Watcher(weights.stem, announce=True):
        result = run_simulation(table, str(weights), store, overrides, event_log(verbose))
        result.write(out)
    print_run(result, out)
