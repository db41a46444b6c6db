"""The errors that a user can mend. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class SteelyardError(Exception):
    """A mistake in the user's input. The command line prints it and exits with 2."""


class ConfigError(SteelyardError):
    """A strategy, a study or an option is wrong."""


class DataError(SteelyardError):
    """A file cannot be read, or the data that a run needs is missing."""


class PluginError(SteelyardError):
    """A plugin failed to load, raised, or broke its hook's contract."""


class ConflictError(SteelyardError):
    """No portfolio meets every rule on some date."""


def suggest(word: str, valid: Iterable[str], most: int = 30) -> str:
    """The end of a message about an unknown name: the nearest name, and the valid ones."""
    names = sorted(valid)
    by_lower = {name.lower(): name for name in names}
    close = get_close_matches(word.lower(), by_lower, n=1 if len(names) <= most else 3)
    guess = f"Did you mean {' or '.join(repr(by_lower[c]) for c in close)}? " if close else ""
    listing = f"Choose from: {', '.join(names)}." if 0 < len(names) <= most else ""
    return (guess + listing).strip()
