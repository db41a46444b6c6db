"""From a file or a DataFrame to a typed table."""

import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError, DataError, suggest
from steelyard.store.reading.convert import Converter, Parsed
from steelyard.store.reading.files import open_sheets
from steelyard.store.reading.layouts import find_table
from steelyard.store.reading.sheet import Sheet
from steelyard.store.reading.spec import Column, LayoutError, ReadOptions, Spec

Options = TypeVar("Options", bound=ReadOptions)


def read_table(
    path: str | os.PathLike[str], columns: Sequence[Column], **options: Any
) -> pd.DataFrame:
    """Read a user's file as `columns`, all of which the frame has, in that order.

    Text is str ("" if blank), dates are datetime64 and the index is the file's row number. A
    table of date, ticker and one number may be wide. `frame.attrs["notes"]` says what was skipped.
    """
    needed = [column for column in columns if column.required]
    numbers = tuple(column.name for column in needed if column.numeric)
    spec = Spec(columns, values=numbers if len(numbers) == 1 else ())
    chosen = make_options(ReadOptions, options)
    parsed = parse_sheets(open_sheets(Path(path), chosen), spec, chosen)
    frame = with_columns(parsed.frame, columns)
    frame.attrs["notes"] = parsed.notes
    return frame


def make_options(kind: type[Options], given: dict[str, Any]) -> Options:
    valid = [field.name for field in fields(kind)]
    for name in given.keys() - valid:
        raise ConfigError(f"There is no option {name!r}. {suggest(name, valid)}")
    return kind(**{name: value for name, value in given.items() if value is not None})


def parse_sheets(sheets: list[Sheet], spec: Spec, options: ReadOptions) -> Parsed:
    """Read the one sheet that holds a table of the wanted kind."""
    found, failures = [], []
    for sheet in sheets:
        try:
            found.append((sheet, find_table(sheet, spec, options)))
        except LayoutError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    if len(found) > 1:
        names = "; ".join(sheet.source for sheet, _ in found)
        raise DataError(f"Several sheets hold such a table ({names}). Choose with --sheet NAME.")
    sheet, table = found[0]
    table.notes += [f"no such table, skipped: {s.source}" for s in sheets if s is not sheet]
    return Converter(sheet, table, spec, options).run()


def with_columns(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """These columns, blank where the file had none."""
    blanks = {"text": "", "date": np.datetime64("NaT", "us")}
    absent = {c.name: blanks.get(c.type, np.nan) for c in columns if c.name not in frame}
    return frame.assign(**absent)[[column.name for column in columns]]
