"""`steelyard fetch`."""

import datetime as dt
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from steelyard.cli.options import FixUnitsOption, SetOption, StoreOption
from steelyard.errors import ConfigError, DataError, SteelyardError, suggest

if TYPE_CHECKING:
    from steelyard.engine.registry.instances import ComponentInstance

app = typer.Typer()


@app.command()
def fetch(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="yahoo, or a plugin's source.")],
    tickers: Annotated[
        list[str],
        typer.Argument(metavar="TICKER...", help="The tickers, as the source spells them."),
    ],
    store: StoreOption,
    start: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The first date to download."),
    ] = None,
    settings: SetOption = None,
    plugin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="A plugin file with a source. You can repeat this option."
        ),
    ] = None,
    fix_units: FixUnitsOption = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Download and report, but store nothing.")
    ] = False,
) -> None:
    """Download the data that the store is missing for these tickers, as one import."""
    from steelyard.cli.progress import Watcher
    from steelyard.engine.config.toml_files import parse_assignments
    from steelyard.engine.registry.faults import failure
    from steelyard.store import fetching
    from steelyard.store.options import ImportOptions

    component = _source(source, plugin or [], parse_assignments(settings or ()))
    download: fetching.Source = component.instance

    def call(ticker: str, since: dt.date | None) -> fetching.Download:
        print(f"fetching {ticker} from {since or 'the beginning'}", file=sys.stderr)
        try:
            return download(ticker, since)
        except (SteelyardError, ConnectionError):
            raise
        except Exception as error:
            raise failure(f"The source {source} ({component.definition.origin})", error) from error

    options = ImportOptions(fix_units=fix_units, dry_run=dry_run)
    first = start.date() if start else None
    with Watcher(source):
        report, failures = fetching.fetch(store, source, call, tickers, first, options)
    print(report or "Nothing was downloaded.")
    if failures:
        raise DataError("\n".join(["The download is incomplete.", *failures]))


def _source(name: str, files: list[str], given: dict[str, Any]) -> "ComponentInstance":
    """The source with its parameters. `--set plugins=` names files too, as it does for a run."""
    from steelyard.engine.config.strategy import load_strategy
    from steelyard.engine.registry.instances import build, parameters_of
    from steelyard.plugins import load_registry

    for file in files:
        if not Path(file).expanduser().is_file():
            raise ConfigError(f"--plugin {file}: there is no such file. Check its path.")
    registry = load_registry(load_strategy(None, {"plugins": files}))
    found = registry.components("sources").get(name)
    if "plugins" in given and not (found and "plugins" in parameters_of(found)):
        more = load_strategy(None, {"plugins": given.pop("plugins")}).settings.plugins
        return _source(name, [*files, *more], given)
    if found is None:
        cause = (
            f"There is no source named {name!r}. {suggest(name, registry.components('sources'))}"
        )
        remedy = "For one of your own, give its file with --plugin FILE."
        if files:
            remedy = f"Check the names that `steelyard_sources` returns in {', '.join(files)}."
        raise ConfigError(" ".join([cause, remedy, *registry.warnings]))
    return build(found, given, name, {})
