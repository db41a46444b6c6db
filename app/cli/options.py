"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

StoreOption = Annotated[Path, typer.Option("--store", help="The DuckDB store.", metavar="FILE")]
OutOption = Annotated[
    Path, typer.Option("--out", help="The folder for the results.", metavar="DIR")
]
StrategyArgument = Annotated[
    str, typer.Argument(help="A shipped strategy's name, or a TOML file.", metavar="STRATEGY")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", help="Change a setting. You can repeat this option.", metavar="KEY=VALUE"
    ),
]
ThreadsOption = Annotated[
    int | None,
    typer.Option("--threads", min=1, help="The number of threads (default: one per core)."),
]
VerboseOption = Annotated[
    bool, typer.Option("--verbose", help="Log each decision and note to standard error.")
]
FixUnitsOption = Annotated[
    bool,
    typer.Option("--fix-units", help="Convert each stock's prices to the unit of its first price."),
]
