"""Steelyard's errors. Each message names the cause and the remedy."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from types import CodeType
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])
ARGUMENT_CHECKS: set[CodeType] = set()


class SteelyardError(Exception):
    """The base class of Steelyard's errors. The command line prints one and exits with 2, or with 3
    for an `InternalError`.
    """


class ConfigError(SteelyardError):
    """A strategy, a study or an option is wrong."""


class DataError(SteelyardError):
    """A file cannot be read, or the data that a run needs is missing."""


class PluginError(SteelyardError):
    """A plugin failed to load, raised an exception, or broke its hook's contract."""


class InternalError(PluginError):
    """Steelyard's own code failed, in a built-in component or in a call from a plugin.

    It is a `PluginError` because the built-in components are plugins too.
    """


class ConflictError(SteelyardError):
    """No portfolio meets every rule on some date."""


class SlowRunWarning(SteelyardError, UserWarning):
    """An objective makes the run slow. The message has the time to expect, and faster ways.

    It is raised, as a `SteelyardError`, only if a warnings filter turns it into an error.
    """


def checks_arguments(function: Function) -> Function:
    """Mark a function that fails only on bad arguments, so that the calling plugin is blamed."""
    ARGUMENT_CHECKS.add(function.__code__)
    return function


def suggest(word: str, valid: Iterable[str], most: int = 30) -> str:
    """The end of a message about an unknown name: the nearest name, and the valid ones."""
    names = sorted(valid)
    by_lower = {name.lower(): name for name in names}
    close = get_close_matches(word.lower(), by_lower, n=1 if len(names) <= most else 3)
    guess = f"Did you mean {' or '.join(repr(by_lower[c]) for c in close)}? " if close else ""
    listing = f"Choose from: {', '.join(names)}." if 0 < len(names) <= most else ""
    return (guess + listing).strip()
