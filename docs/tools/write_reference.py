"""Print docs/reference.md from the code."""

import inspect
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

import steelyard
from steelyard import protocols, testing
from steelyard.cli.catalogue import parameters, summary
from steelyard.cli.main import build
from steelyard.engine.registry.discovery import BUILT_IN
from steelyard.engine.registry.hookspecs import HOOKS
from steelyard.plugins import load_registry

# The classes whose methods users call. The others are records, or are described in plugins.md.
_WITH_METHODS = ("Store", "Result", "Analysis", "Account", "Session")


def cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def commands(command: Any, path: str) -> Iterator[str]:
    subcommands = getattr(command, "commands", {})
    if command.params or not subcommands:
        yield from section(command, path)
    for name, inner in subcommands.items():
        yield from commands(inner, f"{path} {name}")


def section(command: Any, path: str) -> Iterator[str]:
    yield from (f"### `{path}`", "", inspect.cleandoc(command.help), "", "| | |", "|---|---|")
    for option in command.params:
        positional = option.param_type_name == "argument"
        name = (option.metavar or option.name.upper()) if positional else option.opts[0]
        name += f" {option.metavar}" if option.metavar and not positional else ""
        required = " Required." if option.required and not positional else ""
        yield f"| `{cell(name)}` | {cell(option.help or '')}{required} |"
    yield ""


def components() -> Iterator[str]:
    registry = load_registry()
    for hook in HOOKS:
        yield from (
            f"### {hook.capitalize()}",
            "",
            "| name | what it is | parameters |",
            "|---|---|---|",
        )
        for name, component in registry.components(hook).items():
            if component.origin == BUILT_IN:
                listed = ", ".join(f"`{item}`" for item in parameters(component))
                yield f"| `{name}` | {cell(summary(component))} | {listed} |"
        yield ""


def entry(name: str, thing: Any) -> str:
    if inspect.isfunction(thing):
        found = inspect.signature(thing).parameters.values()
        bare = [p.replace(annotation=p.empty) for p in found if p.name not in ("self", "cls")]
        name += str(inspect.Signature(bare))
    first_paragraph = inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0]
    return f"| `{name}` | {cell(first_paragraph)} |"


def api() -> Iterator[str]:
    yield from ("| `steelyard.` | |", "|---|---|")
    for name in steelyard.__all__:
        thing = getattr(steelyard, name)
        yield (
            entry(name, thing) if name != "hookimpl" else "| `hookimpl` | Marks a plugin's hook. |"
        )
        for member in vars(thing) if name in _WITH_METHODS else ():
            if not member.startswith("_"):
                method = getattr(thing, member)
                yield entry(f"{name}.{member}", getattr(method, "__func__", method))
    yield from ("", "| `steelyard.testing.` | |", "|---|---|")
    yield from (entry(name, getattr(testing, name)) for name in testing.__all__)
    yield from ("", "| `steelyard.protocols.` | |", "|---|---|")
    for name, protocol in vars(protocols).items():
        if inspect.isclass(protocol) and protocol.__module__ == protocols.__name__:
            yield entry(name, protocol)
            members = {key: value for key, value in vars(protocol).items() if is_member(key)}
            yield from (entry(f"{name}.{key}", value) for key, value in members.items())


def is_member(name: str) -> bool:
    return name == "__call__" or not name.startswith("_")


def reference() -> str:
    lines = [
        "# Reference\n\nWritten from the code by `make reference`.\n\n## Commands\n",
        "Results go to standard output, and progress and logs to standard error. A mistake in the",
        "input or in a plugin exits with 2, and a fault in Steelyard with 3. See",
        "[When a command fails](backtesting.md#when-a-command-fails).\n",
        *commands(get_command(build()), "steelyard"),
        "## Components\n",
        *components(),
        "## Python\n\nThese names are the public API. Every other module is internal.\n",
        *api(),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference(), end="")
