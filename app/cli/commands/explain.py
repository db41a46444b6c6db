"""`steelyard explain`."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def explain(
    folder: Annotated[Path, typer.Argument(help="A run's folder.", metavar="DIR")],
    ticker: Annotated[str, typer.Argument(help="The stock to explain.", metavar="TICKER")],
    date: Annotated[
        str | None,
        typer.Option(
            "--date",
            help="YYYY-MM-DD: the last rebalance on or before it. The default is the run's last.",
            metavar="DATE",
        ),
    ] = None,
) -> None:
    """Say why a stock has its class and its weight."""
    from steelyard.result import open_run

    print(open_run(folder).explain(ticker, date))
