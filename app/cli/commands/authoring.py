"""`steelyard init`, `steelyard plugins` and `steelyard new-plugin`."""

import shlex
import sys
import textwrap
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("strategy.toml"),
) -> None:
    """Write a commented strategy file."""
    from steelyard.scaffold import write_strategy

    write_strategy(file)
    print(f"Wrote {file}. Run it with:")
    print(f"  steelyard backtest {shlex.quote(str(file))} --store STORE --out run")


@app.command()
def plugins(
    strategy: Annotated[
        str | None, typer.Argument(help="Also list the plugins of this strategy or .py file.")
    ] = None,
) -> None:
    """List every component, with its origin and parameters."""
    from steelyard.cli.catalogue import parameters, summary
    from steelyard.engine.config.strategy import load_strategy
    from steelyard.engine.registry.hookspecs import HOOKS
    from steelyard.plugins import load_registry

    if strategy is not None and strategy.endswith(".py"):
        registry = load_registry(load_strategy(None, {"plugins": [strategy]}))
    else:
        registry = load_registry(None if strategy is None else load_strategy(strategy))
    for hook in HOOKS:
        print(hook)
        for name, component in registry.components(hook).items():
            replaces = ", replacing the built-in" if component.replaces_built_in else ""
            print(f"  {name} ({component.origin}{replaces})")
            # Non-breaking spaces keep each parameter on one line.
            listed = ", ".join(item.replace(" ", "\xa0") for item in parameters(component))
            for text in filter(None, (summary(component), listed)):
                print(textwrap.indent(textwrap.fill(text, 94), " " * 6).replace("\xa0", " "))
        print()
    for warning in registry.warnings:
        print(warning, file=sys.stderr)


@app.command("new-plugin")
def new_plugin(
    name: Annotated[str, typer.Argument(help="The package's name, such as my-criteria.")],
    out: Annotated[Path, typer.Option(help="Where to put its folder.", metavar="DIR")] = Path(),
) -> None:
    """Write an installable plugin package, with a test."""
    from steelyard.scaffold import write_plugin

    folder, criterion = write_plugin(name, out)
    print(f"Wrote {folder}, with the criterion {criterion}. Install, test and use it with:")
    print(f"  pip install -e {shlex.quote(f'{folder.resolve()}[test]')}")
    print(f"  pytest {shlex.quote(str(folder))}")
    print(f"  steelyard backtest esg --store STORE --out run --set criteria.{criterion}.days=126")
