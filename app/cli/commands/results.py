"""`steelyard explain` and `steelyard report`, which read a results folder."""

from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()
_DATE_HELP = "Explain the last rebalance on or before this date, YYYY-MM-DD (default: the last)."


@app.command()
def explain(
    folder: Annotated[Path, typer.Argument(help="A run's folder.", metavar="DIR")],
    ticker: Annotated[str, typer.Argument(help="The stock to explain.", metavar="TICKER")],
    date: Annotated[str | None, typer.Option("--date", help=_DATE_HELP, metavar="DATE")] = None,
) -> None:
    """Explain why a stock has its class and its weight."""
    from steelyard.result import open_run

    print(open_run(folder).explain(ticker, date))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(help="The folder of the results.", metavar="DIR")],
) -> None:
    """Rebuild a folder's report.html from its tables."""
    from steelyard.report import run_report, write_report
    from steelyard.result import open_run

    if (folder / "study.json").exists():
        from steelyard.study.report.page import study_report

        write_report(folder, study_report(folder))
    elif (folder / "analysis.json").exists():
        from steelyard.analysis.record import read_folder
        from steelyard.analysis.report import analysis_report

        write_report(folder, analysis_report(read_folder(folder)))
    else:
        write_report(folder, run_report(open_run(folder)))
    print(f"Open {folder / 'report.html'} for the report.")
