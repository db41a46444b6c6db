"""From a file or a DataFrame to a typed table."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from steelyard.store.options import ReadOptions
from steelyard.store.reading.advice import Advisor, RefusalError
from steelyard.store.reading.bounds import first_table
from steelyard.store.reading.convert import Converter
from steelyard.store.reading.files import file_opener
from steelyard.store.reading.layouts import find_table
from steelyard.store.reading.selection import from_header, matching_rows, sampled
from steelyard.store.reading.sheet import Sheet
from steelyard.store.reading.spec import Column, LayoutError, TableSpec
from steelyard.store.reading.table import Parsed, Table


@dataclass
class Source:
    """A file or a DataFrame, which can be read again with other options."""

    open: Callable[[ReadOptions], list[Sheet]]
    _kept: dict[object, list[Sheet]] = field(default_factory=dict)

    def sheets(self, options: ReadOptions, sample: Sequence[int] | None = None) -> list[Sheet]:
        """The sheets to read whole, or to read a sample of that has these row numbers."""
        if sample is None:
            return self.open(options)
        key = options.get("encoding"), options.get("sheet")
        if key not in self._kept:  # from one trial to the next
            self._kept = {key: self.open(options)}
        return [replace(sheet, sample=sample) for sheet in self._kept[key]]


def read_columns(
    path: Path, columns: Sequence[Column], options: ReadOptions, settable: Collection[str]
) -> pd.DataFrame:
    numbers = tuple(column.name for column in columns if column.required and column.numeric)
    spec = TableSpec(columns, values=numbers if len(numbers) == 1 else ())
    source = Source(file_opener(path))

    def parse(options: ReadOptions, sample: Sequence[int] | None) -> Parsed:
        return parse_sheets(source.sheets(options, sample), spec, options)

    with Advisor(lambda *trial: parse(*trial).frame, options, settable).advising():
        parsed = parse(options, None)
    blanks: dict[str, Any] = {"text": "", "date": np.datetime64("NaT", "us")}
    absent = {c.name: blanks.get(c.type, np.nan) for c in columns if c.name not in parsed.frame}
    frame = parsed.frame.assign(**absent)[[column.name for column in columns]]
    frame.attrs["notes"] = parsed.notes
    return frame


def parse_sheets(sheets: list[Sheet], spec: TableSpec, options: ReadOptions) -> Parsed:
    """Read the one sheet that holds a table of the wanted kind."""
    found, failures = [], []
    for sheet in sheets:
        try:
            found.append(_table_in(sheet, spec, options))
        except LayoutError as error:
            failures.append(error)
    if not found:
        raise max(failures, key=lambda error: bool(error.candidates))
    if len(found) > 1:
        names = "; ".join(sheet.source for sheet, _ in found)
        raise RefusalError(
            f"Several sheets hold this kind of data ({names}). Keep one of them.",
            [{"sheet": sheet.name} for sheet, _ in found],
        )
    sheet, table = found[0]
    table.notes += [
        f"sheet without this kind of data, skipped: {s.source}"
        for s in sheets
        if s.name != sheet.name
    ]
    return Converter(sheet, table, spec, options).run()


def _table_in(sheet: Sheet, spec: TableSpec, options: ReadOptions) -> tuple[Sheet, Table]:
    """The sheet's first table, and the part of the sheet that it covers."""
    sheet, options = from_header(sheet, options)
    table = find_table(sheet, spec, options)
    part = matching_rows(first_table(sheet, table.header_row), table.header_row, options)
    part = sampled(part)
    return part, table if part is sheet else find_table(part, spec, options)
