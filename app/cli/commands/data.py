"""Getting data into a store and out of it, and the record of imports."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from steelyard.cli import reading_options as reading
from steelyard.cli.options import FixUnitsOption, StoreOption
from steelyard.errors import ConfigError

app = typer.Typer()

_KINDS = (
    "prices, esg, assets, caps, fx, index, actions, attributes, members, aliases, rates or factors"
)


@app.command("import")
def import_(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"{_KINDS}; or folder.")],
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="CSV, Parquet or Excel files, or folders."),
    ],
    store: StoreOption,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Report what would be stored, and store nothing.")
    ] = False,
    ticker: Annotated[
        str | None, typer.Option(help="The ticker, for a file with only one stock.")
    ] = None,
    date: Annotated[
        str | None, typer.Option(help="The date of all rows, for a file without dates.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(help="The name of the index, attribute, rate or factors."),
    ] = None,
    currency: Annotated[
        str | None, typer.Option(help="The currency of rows that do not state one.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(help="The exchange rates' base currency (default: EUR).")
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(
            help="A multiplier, or an ESG scale: 0-10, risk, risk@DATE, risk@auto or msci."
        ),
    ] = None,
    provider: Annotated[str | None, typer.Option(help="The provider of the ESG scores.")] = None,
    lag: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="The days from a value's date to its publication."),
    ] = None,
    split_adjusted: Annotated[
        bool,
        typer.Option(
            "--split-adjusted", help="The prices and dividends are already split-adjusted."
        ),
    ] = False,
    fix_units: FixUnitsOption = False,
    synthetic: Annotated[
        bool, typer.Option("--synthetic", help="Label the data as synthetic.")
    ] = False,
    layouts: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE", help="A TOML file of vendor layouts. You can repeat this option."
        ),
    ] = None,
    map_: reading.MapOption = None,
    where: reading.WhereOption = None,
    header_row: reading.HeaderRowOption = None,
    sheet: reading.SheetOption = None,
    date_format: reading.DateFormatOption = None,
    timezone: reading.TimezoneOption = None,
    decimal: reading.DecimalOption = None,
    encoding: reading.EncodingOption = None,
    missing: reading.MissingOption = None,
) -> None:
    """Import files into a store. If the import fails, nothing is stored.

    `import folder DIR` imports every file in DIR that is named after a kind of data.
    """
    given = {**locals(), "map": reading.parse_map(map_), "where": reading.parse_where(where)}
    from steelyard.cli.progress import Watcher
    from steelyard.store import DataWarning, ImportOptions, Store

    options: dict[str, Any] = {name: given[name] for name in ImportOptions.__annotations__}
    # The report has the warnings.
    with warnings.catch_warnings(action="ignore", category=DataWarning), Watcher("import"):
        if kind != "folder":
            report = Store(store).import_files(kind, files, **options)
        elif len(files) == 1:
            report = Store(store).import_folder(files[0], **options)
        else:
            raise ConfigError("`import folder` takes one folder. Import the others in turn.")
    print(report)


@app.command()
def export(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"{_KINDS}.")],
    store: StoreOption,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write to this file: CSV, or Parquet for *.parquet."),
    ] = None,
    as_of: Annotated[
        int | None,
        typer.Option(metavar="IMPORT", help="Export the data as it was after this import."),
    ] = None,
) -> None:
    """Write one kind of data as CSV, in its standard columns."""
    from steelyard.output_files import replacing
    from steelyard.store import Store
    from steelyard.store.csv_files import write_csv

    frame = Store(store).export(kind, as_of)
    if out is None:
        write_csv(frame, sys.stdout.buffer)
        return
    with replacing(out) as draft:
        if out.suffix.lower() == ".parquet":
            frame.to_parquet(draft, index=False)
        else:
            write_csv(frame, draft)


@app.command()
def history(
    store: StoreOption,
    number: Annotated[
        int | None, typer.Argument(metavar="[IMPORT]", help="Show this import's report.")
    ] = None,
) -> None:
    """List a store's imports."""
    from steelyard.cli.display import print_table
    from steelyard.store import Store

    log = Store(store).history()
    if number is not None:
        if not 1 <= number <= len(log):
            raise ConfigError(f"There is no import {number}: they run from 1 to {len(log)}.")
        print(log["summary"].iloc[number - 1])
        return
    rows = [
        [
            str(entry["id"]),
            f"{entry['time']:%Y-%m-%d %H:%M}",
            entry["kind"] + " (synthetic)" * entry["synthetic"],
            entry["source"],
            f"undone by {entry['undone_by']}" if entry["undone_by"] else "",
            f"{entry['added']:,}",
            f"{entry['revised']:,}",
        ]
        for entry in log.to_dict("records")
    ]
    print_table(["import", "time (UTC)", "kind", "source", "", "new", "revised"], rows, left=5)


@app.command()
def undo(
    store: StoreOption,
    number: Annotated[
        int | None,
        typer.Argument(metavar="[IMPORT]", help="The import's number (default: the last)."),
    ] = None,
) -> None:
    """Undo an import, and restore the values that it replaced."""
    from steelyard.store import Store

    print(f"Undid import {Store(store).undo(number)}.")
