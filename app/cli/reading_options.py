"""Options that say how a user's file is to be read."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from steelyard.errors import ConfigError


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


MapOption = Annotated[
    list[str] | None,
    _option(
        "--map",
        "OURS=THEIRS",
        "Say which column is which, as in date=Datum or date=1. You can repeat this option.",
    ),
]
WhereOption = Annotated[
    list[str] | None,
    _option(
        "--where", "COLUMN=VALUE", "Read only the rows with this value. You can repeat this option."
    ),
]
HeaderRowOption = Annotated[
    int | None,
    _option("--header-row", "N", "The number of the header row, from 1. Use 0 for no header."),
]
SheetOption = Annotated[
    str | None, _option("--sheet", "NAME", "The sheet to read from a workbook.")
]
DateFormatOption = Annotated[
    str | None,
    _option("--date-format", "FORMAT", "The format of the dates, such as %d/%m/%Y or DD/MM/YYYY."),
]
TimezoneOption = Annotated[
    str | None, _option("--timezone", "ZONE", "Convert timestamps to dates in this time zone.")
]
DecimalOption = Annotated[str | None, _option("--decimal", "MARK", "The decimal mark: . or ,")]
EncodingOption = Annotated[
    str | None, _option("--encoding", "NAME", "The file's text encoding, such as cp1250.")
]
MissingOption = Annotated[
    list[str] | None,
    _option(
        "--missing", "MARK", "Treat this text as a missing number. You can repeat this option."
    ),
]


def parse_map(pairs: list[str] | None) -> dict[str, str]:
    mapped = {}
    for pair in pairs or []:
        ours, _, theirs = pair.partition("=")
        if not ours.strip() or not theirs.strip():
            raise ConfigError(f"--map {pair!r}: write OURS=THEIRS, as in --map date=Datum.")
        mapped[ours.strip()] = theirs.strip()
    return mapped


def parse_where(pairs: list[str] | None) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for pair in pairs or []:
        column, equals, value = pair.partition("=")
        if not column.strip() or not equals:
            raise ConfigError(f"--where {pair!r}: write COLUMN=VALUE, as in --where Series=EQ.")
        where.setdefault(column.strip(), []).append(value.strip())
    return where


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Offer the options for a plain table, and pass those that are given as `**reading`."""
    options = {
        "map": MapOption,
        "where": WhereOption,
        "header_row": HeaderRowOption,
        "missing": MissingOption,
        "sheet": SheetOption,
        "date_format": DateFormatOption,
        "timezone": TimezoneOption,
        "decimal": DecimalOption,
        "encoding": EncodingOption,
    }

    @functools.wraps(command)
    def run(**given: Any) -> None:
        given |= {"map": parse_map(given["map"]), "where": parse_where(given["where"])}
        command(**{k: v for k, v in given.items() if k not in options or v or v == 0})

    own = list(inspect.signature(command).parameters.values())[:-1]
    keyword = inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(k, keyword, default=None, annotation=v) for k, v in options.items()]
    vars(run)["__signature__"] = inspect.Signature(own + added)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    return run
