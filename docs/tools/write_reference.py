"""Write the reference pages from the code."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from docstrings import MISSING, bullet, function, items, prose, record, wrap
from typer.main import get_command

import steelyard
from steelyard import formulations, protocols, testing
from steelyard.cli.catalogue import parameters
from steelyard.cli.main import build
from steelyard.engine import events
from steelyard.engine.optimization.terms import PortfolioCosts, PortfolioRisk
from steelyard.engine.registry.discovery import BUILT_IN
from steelyard.engine.registry.hookspecs import HOOKS
from steelyard.plugins import load_registry
from steelyard.store.options import ImportOptions, ReadOptions

# These come first on their pages. The other public names follow in alphabetical order.
FIRST = ["backtest", "analyse", "simulate", "run_study", "open_run", "Session", "Store", "Account"]
FIRST += ["Result", "criterion", "MarketView", "Problem", "DecisionMatrix"]


def heading(title: str, introduction: str) -> Iterator[str]:
    notice = "<!-- Written from the code by `make reference`. Do not edit. -->"
    yield from (f"# {title}", "", notice, "", wrap(introduction), "")


def entries(things: dict[str, Any], typed: bool = False) -> Iterator[str]:
    for name, thing in things.items():
        yield from (f"## `{name}`", "")
        yield from (record if inspect.isclass(thing) else function)(name, thing, typed)


def is_entry(thing: Any) -> bool:
    return inspect.isclass(thing) or inspect.isfunction(thing)


def classes_of(module: Any) -> dict[str, type]:
    found = {name: cls for name, cls in vars(module).items() if inspect.isclass(cls)}
    return {name: cls for name, cls in found.items() if cls.__module__ == module.__name__}


def public_names(for_plugins: bool) -> dict[str, Any]:
    """The names of `steelyard`. Those that the engine defines are the ones that plugins use."""
    things = {name: getattr(steelyard, name) for name in [*FIRST, *steelyard.__all__]}
    return {
        name: thing
        for name, thing in things.items()
        if is_entry(thing) and thing.__module__.startswith("steelyard.engine") == for_plugins
    }


def command(found: Any, path: str) -> Iterator[str]:
    subcommands = getattr(found, "commands", {})
    if found.params or not subcommands:
        yield from (f"## `{path}`", "", inspect.cleandoc(found.help or MISSING), "")
        yield from ("| argument | meaning |", "|---|---|", *map(argument, found.params), "")
    for name, inner in subcommands.items():
        if not inner.hidden:
            yield from command(inner, f"{path} {name}")


def argument(option: Any) -> str:
    if option.param_type_name == "argument":
        name, note = option.metavar or option.name.upper(), ""
    else:
        name = f"{' / '.join([*option.opts, *option.secondary_opts])} {option.metavar or ''}"
        note = " Required." if option.required else ""
    if option.show_default and option.default not in (None, False, True, "", ()):
        note += f" The default is `{option.default}`."
    return f"| `{name.strip()}` | {' '.join((option.help or MISSING).split())}{note} |"


def commands_page() -> Iterator[str]:
    yield from heading(
        "Commands",
        """This page lists every command with its arguments. `steelyard COMMAND --help` shows the
        same text. Results go to standard output. Progress and logs go to standard error.
        [Troubleshooting](troubleshooting.md) lists the exit codes.""",
    )
    yield from command(get_command(build()), "steelyard")


def components_page() -> Iterator[str]:
    yield from heading(
        "Built-in components",
        """This page lists every built-in component, with its parameters and their defaults. You
        choose components by name in a [strategy file](strategy.md). `steelyard plugins` prints a
        shorter list, which includes your own components.""",
    )
    registry = load_registry()
    for hook in HOOKS:
        yield from (f"## {hook.capitalize().replace('_', ' ')}", "")
        for name, component in registry.components(hook).items():
            if component.origin != BUILT_IN:
                continue
            yield from (f"### `{name}` ({HOOKS[hook]})", "", *prose(component.factory))
            described = items(component.factory, "Attributes")
            for parameter in parameters(component):
                key, _, rest = parameter.partition(" ")
                term = f"`{parameter}`" if rest.startswith("=") else f"`{key}` {rest}"
                yield bullet(term, described.get(key))
            yield from [""] if parameters(component) else []


def python_page() -> Iterator[str]:
    yield from heading(
        "Python API",
        """Import these names from `steelyard` to run backtests, manage data and paper-trade. The
        rest of the public API is in the [plugin API](plugin-api.md), the [protocols](protocols.md)
        and the [events](events.md). Every other module is internal.""",
    )
    yield from entries(public_names(for_plugins=False))
    yield from entries({"ReadOptions": ReadOptions, "ImportOptions": ImportOptions})


def plugin_page() -> Iterator[str]:
    yield from heading(
        "Plugin API",
        """These are the objects that a component receives and returns. Import them from
        `steelyard`, or from its modules `formulations` and `testing` where a name has that prefix.
        [Writing components](hooks.md) explains how to use them, and how to register a component
        with `hookimpl`.""",
    )
    yield from entries(public_names(for_plugins=True))
    # Users get these two from a `Problem`, and never import them.
    yield from entries({"PortfolioRisk": PortfolioRisk, "PortfolioCosts": PortfolioCosts})
    for prefix, module in (("formulations", formulations), ("testing", testing)):
        things = {f"{prefix}.{name}": thing for name, thing in vars(module).items()}
        yield from entries({name: thing for name, thing in things.items() if is_entry(thing)})


def protocols_page() -> Iterator[str]:
    yield from heading("Protocols", "This page describes the module `steelyard.protocols`.")
    yield from prose(protocols)
    yield from entries(classes_of(protocols), typed=True)


def events_page() -> Iterator[str]:
    summary, _, order = events.__doc__.partition("\n\n")
    yield from heading("Events", f"{summary} Import them from `steelyard.events`.")
    yield from ("## The order of events", "", order)
    kinds = classes_of(events).items()
    yield from entries({name: cls for name, cls in kinds if issubclass(cls, events.Event)})


PAGES = {
    "commands.md": commands_page,
    "components.md": components_page,
    "reference.md": python_page,
    "plugin-api.md": plugin_page,
    "protocols.md": protocols_page,
    "events.md": events_page,
}


def pages() -> dict[str, str]:
    return {name: "\n".join(lines()).rstrip() + "\n" for name, lines in PAGES.items()}


if __name__ == "__main__":
    for name, text in pages().items():
        (Path(__file__).parents[1] / name).write_text(text, encoding="utf-8")
