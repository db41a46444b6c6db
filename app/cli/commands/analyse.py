"""`steelyard analyse`, which may be spelled `analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from steelyard.cli.options import OutOption, SetOption, StoreOption, ThreadsOption
from steelyard.errors import ConfigError

app = typer.Typer()
_SUBJECT_HELP = "A shipped strategy's name, a TOML file, or the name of one criterion."


@app.command("analyze", hidden=True)
@app.command()
def analyse(
    strategy: Annotated[str, typer.Argument(help=_SUBJECT_HELP, metavar="STRATEGY")],
    store: StoreOption,
    out: OutOption,
    settings: SetOption = None,
    horizons: Annotated[
        str, typer.Option(help="The return horizons, in schedule periods.", metavar="N,N,...")
    ] = "1,3,12",
    quantiles: Annotated[int, typer.Option(help="The number of quantiles.", metavar="N")] = 5,
    threads: ThreadsOption = None,
) -> None:
    """Test how well a strategy's criteria ranked later returns, without trading."""
    from steelyard.analysis import wording
    from steelyard.analysis.record import check_analysis_writable
    from steelyard.analysis.runner import Options
    from steelyard.api import run_analysis
    from steelyard.cli.display import print_notes, print_table
    from steelyard.cli.progress import Watcher
    from steelyard.engine.config.toml_files import parse_assignments

    overrides = parse_assignments(settings or ())
    options = Options.checked(_whole_numbers(horizons), quantiles)
    check_analysis_writable(out)
    with Watcher(Path(strategy).stem, announce=True):
        analysis = run_analysis(strategy, store, overrides, options, threads)
        analysis.write(out)
    print(wording.headline(analysis), end="\n\n")
    print_table(*wording.summary_rows(analysis))
    print()
    print_table(*wording.criteria_rows(analysis), left=2)
    print()
    verdict = " ".join(wording.conclusion(analysis))
    print_notes([verdict, wording.key(analysis), *analysis.caveats, wording.NO_FORECAST])
    print(f"\nResults are in {out}. Open {out / 'report.html'} for the report.")


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise ConfigError(f"--horizons is {text!r}. Give whole numbers, as in 1,3,12.") from None
