"""The `steelyard` program: gathers the commands, and turns a user's mistake into exit code 2."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys

import typer

from steelyard.cli import commands
from steelyard.errors import SteelyardError


def build() -> typer.Typer:
    program = typer.Typer(
        help="Backtest and paper-trade long–short equity strategies.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    program.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        program.add_typer(importlib.import_module(f"{commands.__name__}.{module.name}").app)
    return program


def main() -> None:
    # Dates are spread over threads already, and BLAS's own threads would make sums vary.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many lasting objects, and collecting among them, then or at exit, is wasted.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        build()()
    except SteelyardError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(
            f"error: {where}{error.strerror or error}. Check the path, its permissions and the "
            "free disk space.",
            file=sys.stderr,
        )
        sys.exit(2)
