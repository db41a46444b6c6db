"""`steelyard study` and `steelyard compare`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import steelyard
from steelyard.cli.options import OutOption, SetOption, StoreOption, ThreadsOption
from steelyard.errors import DataError
from steelyard.text import format_count

if TYPE_CHECKING:
    from steelyard.study.result import StudyInfo, StudyResult

app = typer.Typer()
_SHOWN = ("cagr", "sharpe", "volatility", "max_drawdown", "turnover", "deflated_sharpe")


@app.command()
def study(
    study: Annotated[
        str, typer.Argument(help="replication, ablation, solvers, or a TOML file.", metavar="STUDY")
    ],
    store: StoreOption,
    out: OutOption,
    settings: SetOption = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on this Dask scheduler's workers.", metavar="ADDRESS")
    ] = None,
    threads: ThreadsOption = None,
) -> None:
    """Run a grid of backtests or solves, and test their differences. It resumes if stopped."""
    from steelyard.cli.progress import Watcher
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.faults import exit_code
    from steelyard.study.result import StudyInfo

    def print_progress(done: int, total: int, message: str) -> None:
        print(f"{Path(study).stem} [{done}/{total}]: {message}", file=sys.stderr)

    overrides = parse_assignments(settings or ())
    with Watcher(Path(study).stem):
        result = steelyard.run_study(
            study, store, out, overrides, scheduler, threads=threads, on_progress=print_progress
        )
    info = StudyInfo.from_mapping(result.info)
    _print_study(result, info)
    if failures := result.failures:
        name, error = next(iter(failures.items()))
        print(
            f"error: {len(failures)} of {len(info.runs)} runs failed. study.json has "
            f"each cause, and the same command retries them. The first was {name}: {error}",
            file=sys.stderr,
        )
        raise typer.Exit(max(map(exit_code, failures.values())))


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(help="A run's folder.", metavar="DIR")],
    second: Annotated[Path, typer.Argument(help="Another run's folder.", metavar="DIR")],
    resamples: Annotated[
        int, typer.Option(min=99, max=1_000_000, help="The number of bootstrap resamples.")
    ] = 4999,
    block: Annotated[
        int | None,
        typer.Option(min=1, help="Months per block (default: the cube root of their number)."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The bootstrap's seed.")] = 0,
) -> None:
    """Test whether two runs differ in Sharpe ratio or in variance."""
    import pandas as pd

    from steelyard.cli.display import print_notes, print_table
    from steelyard.inference import MIN_RETURNS
    from steelyard.runs.months import excess_returns
    from steelyard.study import wording
    from steelyard.study.comparison import by_month, compare_returns, pair_caveats, variance_caveats

    runs = steelyard.open_run(first), steelyard.open_run(second)
    returns = [excess_returns(by_month(run))["strategy"] for run in runs]
    rows = list(compare_returns(returns[0], returns[1], resamples, block, seed))
    if pd.isna(rows[0].p_bootstrap):
        raise DataError(
            f"{first} and {second} share {rows[0].months} whole months. A test needs "
            f"{MIN_RETURNS} or more, with returns that vary. Run both over the same, longer dates."
        )
    months = returns[0].index.intersection(returns[1].index)
    print(f"{first} against {second}: {len(months)} months, {months[0]} to {months[-1]}\n")
    table = pd.DataFrame(rows).drop(columns="months")
    print_table(["", "first", "second", *table.columns[3:]], wording.cells(table))
    print()
    verdicts = [wording.verdict(row, str(first)) for row in rows]
    print_notes([*verdicts, *variance_caveats(table), *pair_caveats(*runs)])


def _print_study(result: "StudyResult", info: "StudyInfo") -> None:
    from steelyard.cli.display import print_notes, print_table
    from steelyard.plugins.measures import PAPERS
    from steelyard.runs.wording import NO_FORECAST
    from steelyard.study import wording

    data = " on synthetic data" if info.data.synthetic else ""
    print(f"{info.name}{data}: {format_count(len(info.runs), 'run')}\n")
    notes, tables = info.caveats, result.tables
    if info.experiment == "backtests":
        added = [
            k for k, measure in info.measures.items() if measure.in_summary and k not in PAPERS
        ]
        columns = [name for name in (*info.keys, *_SHOWN, *added) if name in result.summary]
        shown = [(result.summary[columns], len(info.keys))]
        tests = wording.significance_summary(tables.get("tests"))
        walked = wording.walk_forward_summary(info, tables.get("walk_forward"))
        notes = [
            *walked,
            *tests,
            *wording.overfitting_summary(info.overfitting),
            *notes,
            NO_FORECAST,
        ]
    else:
        shown = [(result.summary, 1), (tables["wilcoxon"], 2), (tables["page"], 2)]
    for table, left in shown:
        if len(table):
            print_table(list(table.columns), wording.cells(table, info.measures), left)
            print()
    if "walk_forward" in tables:
        print_table(*wording.walk_forward_rows(info, tables["walk_forward"]))
        print()
    print_notes(notes)
    print(f"\nResults are in {result.folder}. Open {result.folder / 'report.html'} for the report.")
