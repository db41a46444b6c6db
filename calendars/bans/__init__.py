"""The shipped calendars of short-sale bans. Each has the form that a user's own file takes."""

from pathlib import Path

from steelyard.errors import ConfigError, suggest


def ban_calendar(name: str) -> Path:
    shipped = {path.stem: path for path in Path(__file__).parent.glob("*.csv")}
    if name not in shipped:
        raise ConfigError(
            f"there is no ban calendar {name!r}. {suggest(name, shipped)} Give your own as `file`"
        )
    return shipped[name]
