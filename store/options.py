"""The options for reading a file and for importing it. This is their only list."""

import datetime as dt
import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar, cast, get_args

from steelyard.errors import ConfigError, suggest


class ReadOptions(TypedDict, total=False):
    """How to read a file. Each is a keyword argument, and None means the default.

    Attributes:
        map: The file's name for each of our columns, as in `{"date": "Datum"}`, or its number
            from 1.
        where: The value that a row must have in a column, as in `{"Series": "EQ"}`. A list means
            any of its values.
        header_row: The number of the row that names the columns, from 1. 0 means that none does.
        sheet: A workbook's sheet, by name or by number from 1.
        date_format: The form of the dates, such as "%d/%m/%Y" or "DD/MM/YYYY".
        timezone: The zone in which a timestamp's day is taken, such as "Europe/Paris".
        decimal: The decimal mark, "." or ",".
        encoding: The text encoding, such as "cp1250".
        missing: More marks for a missing number, such as "-99".
        ticker: The stock, for a file that holds only one.
        date: The date of every row, as YYYY-MM-DD, for a file without dates.
    """

    map: Mapping[str, str | int] | None
    where: Mapping[str, str | float | Sequence[str | float]] | None
    header_row: int | None
    sheet: str | int | None
    date_format: str | None
    timezone: str | None
    decimal: str | None
    encoding: str | None
    missing: Sequence[str | float] | None
    ticker: str | None
    date: str | dt.date | None


class ImportOptions(ReadOptions, total=False):
    """The options of `steelyard import`: those of `ReadOptions`, and these.

    Attributes:
        name: The name of an index, a list of members, an attribute, a rate or a set of factors.
        base: The currency that exchange rates are per. The default is EUR.
        currency: The currency of rows that state none.
        scale: A multiplier. For ESG scores also "0-10", "risk", "risk@DATE", "risk@auto",
            "msci" or "refinitiv".
        provider: The provider of ESG scores.
        lag: The number of days from a value's date to its publication.
        split_adjusted: Whether the prices and dividends are adjusted for splits.
        fix_units: Whether to convert each stock's prices to the unit of its first price.
        layouts: One or more TOML files that declare vendors' layouts.
        synthetic: Whether the data is made up. Every run on the store is then labelled so.
        dry_run: Whether to report what would be stored, and store nothing.
    """

    name: str | None
    base: str | None
    currency: str | None
    scale: str | float | None
    provider: str | None
    lag: int | None
    split_adjusted: bool
    fix_units: bool
    synthetic: bool
    dry_run: bool
    layouts: str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None


# What every command that reads a user's file offers. `ticker` and `date` are the import's own.
FILE_OPTIONS = frozenset(ReadOptions.__annotations__) - {"ticker", "date"}

Options = TypeVar("Options", bound=ReadOptions)
Function = TypeVar("Function", bound=Callable[..., Any])


def checked(given: Mapping[str, Any], kind: type[Options]) -> Options:
    """The options that are set, once their names and simple values have been checked."""
    for name in given.keys() - kind.__annotations__:
        raise ConfigError(f"There is no option {name!r}. {suggest(name, kind.__annotations__)}")
    chosen = {k: value for k, value in given.items() if value is not None and value is not False}
    try:
        dt.datetime.strptime(str(chosen.get("date") or "2000-01-01"), "%Y-%m-%d")
    except ValueError:
        raise ConfigError(f"--date must be YYYY-MM-DD, not {chosen['date']!r}.") from None
    if chosen.get("decimal", ".") not in (".", ","):
        raise ConfigError(f"--decimal must be '.' or ',', not {chosen['decimal']!r}.")
    if not isinstance(row := chosen.get("header_row", 0), int) or row < 0:
        raise ConfigError(
            f"--header-row must be a row's number from 1, or 0 for none, not {row!r}."
        )
    for name in ("map", "where"):
        if not isinstance(chosen.get(name) or {}, Mapping):
            raise ConfigError(f"The option {name} must be a dict, not {chosen[name]!r}.")
    if isinstance(chosen.get("missing"), str | int | float):
        chosen["missing"] = [chosen["missing"]]
    return cast(Options, chosen)


def named_options(function: Function) -> Function:
    """Show each option of a last `**options: Unpack[...]` in `help` and `inspect.signature`."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    for name, hint in get_args(rest.annotation)[0].__annotations__.items():
        default = False if hint is bool else None
        named.append(inspect.Parameter(name, rest.KEYWORD_ONLY, default=default, annotation=hint))
    function.__dict__["__signature__"] = signature.replace(parameters=named)
    return function
