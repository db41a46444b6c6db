"""A sheet as a long table, whatever its layout was: first as cells, then as typed columns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.errors import DataError
from steelyard.store.options import ImportOptions
from steelyard.store.reading.advice import Candidate, RefusalError
from steelyard.store.reading.cells import is_text
from steelyard.store.reading.sheet import Sheet
from steelyard.text import format_value


@dataclass
class Table:
    layout: str
    cells: dict[str, pa.ChunkedArray]  # by our column names
    rows: np.ndarray  # the file's row number of each entry
    headers: dict[str, str]  # the file's name for each column
    unknown: list[str]
    header_row: int  # the position of the last header row in the sheet's top
    wide: bool = False
    named_by_file: bool = False  # the key was not in the file
    notes: list[str] = field(default_factory=list)


@dataclass
class Parsed:
    """A file's table, with typed columns. The frame's index is the file's row number."""

    frame: pd.DataFrame
    source: str
    stem: str
    layout: str
    headers: dict[str, str]
    named_by_file: bool
    notes: list[str]
    skipped: list[str] = field(default_factory=list)  # the columns that were not read
    top: list[list[str]] = field(default_factory=list)  # the header and the first rows, as text
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    sample: Sheet | None = None  # the cells, if only a sample was read
    warnings: list[str] = field(default_factory=list)
    related: dict[str, pd.DataFrame] = field(default_factory=dict)  # the file's other kinds of data
    options: ImportOptions | None = None  # the user's, as the file's layout completes them

    def refuse(
        self,
        cells: pd.Series,
        bad: pd.Series | np.ndarray,
        problem: str,
        candidates: Iterable[Candidate] = (),
    ) -> None:
        """Raise for the first bad cell, if there is one. The index of `cells` is the row number."""
        if bad.any():
            at = int(np.argmax(bad))
            row, cell = cells.index[at], cells.iloc[at]
            shown = repr(cell) if isinstance(cell, str) else format_value(cell)
            message = f"{self.source}, row {row}: {cells.name} {shown} {problem}"
            raise RefusalError(message, candidates, [row])

    def recode(self, cells: pd.Series, code: Callable[[str], str | None], error: str) -> pd.Series:
        """Each text's code. A text that has none is refused."""
        coded = cells.map({word: code(word) for word in cells.unique()}).astype("str")
        self.refuse(cells, coded.isna(), error)
        return coded


def describe_rows(rows: np.ndarray | pd.Index) -> str:
    numbers = np.unique(rows)
    shown = ", ".join(map(str, numbers[:5])) + (", …" if len(numbers) > 5 else "")
    return f"row {shown}" if len(numbers) == 1 else f"{len(numbers):,} rows ({shown})"


def repeated(labels: Sequence[str], times: int) -> pa.ChunkedArray:
    """Each label `times` times in turn."""
    codes = np.repeat(np.arange(len(labels), dtype=np.int32), times)
    return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, pa.array(labels, pa.string()))])


def stacked(sheet: Sheet, columns: Sequence[int | None], start: int) -> pa.ChunkedArray:
    """Columns one below the other. None stands for an empty column."""
    parts = {j: sheet.cells(j, start) for j in columns if j is not None}
    types = {part.type for part in parts.values()} - {pa.null()}
    numeric = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in types)
    common = types.pop() if len(types) == 1 else pa.float64() if numeric else pa.string()
    empty = pa.chunked_array([pa.nulls(len(sheet.row_numbers(start)), common)])
    columns_ = (empty if j is None else parts[j].cast(common, safe=False) for j in columns)
    return pa.chunked_array([chunk for part in columns_ for chunk in part.chunks], common)


def filled_rows(sheet: Sheet, column: int, start: int) -> np.ndarray:
    """The numbers of the rows in which a column holds anything."""
    cells = sheet.cells(column, start)
    filled = (
        pc.not_equal(pc.utf8_trim_whitespace(cells), "") if is_text(cells) else cells.is_valid()
    )
    return sheet.row_numbers(start).compress(filled.fill_null(False).to_numpy())


def require_even_rows(sheet: Sheet, table: Table, rows: np.ndarray, numbers: int) -> None:
    """A cell too many or too few moves the others under the wrong names."""
    if sheet.widths is None or not len(rows):
        return
    head = sheet.top[: table.header_row + 1][-4 if table.wide else -1 :]
    named = max((j + 1 for row in head for j, cell in enumerate(row) if cell), default=0)
    width = max(named, int(sheet.widths[sheet.row_numbers(0)[table.header_row] - 1]))
    if sheet.widths.min() == sheet.widths.max():
        return
    for column in range(width, len(sheet.columns)):
        extra = np.intersect1d(filled_rows(sheet, column, table.header_row + 1), rows)
        if len(extra):
            raise DataError(
                f"{sheet.source}, row {extra[0]} has more cells than the header. Put quotes around "
                f"any cell that holds a {sheet.separator!r}, such as a number with a comma."
            )
    short = rows[sheet.widths[rows - 1] < named]
    if len(short) and (numbers > 1 or table.wide):
        raise DataError(
            f"{sheet.source}, row {short.min()} has fewer cells than the header, so its numbers "
            "cannot be matched to columns. Fix the row; if it is the last, the file may be cut "
            "short."
        )
