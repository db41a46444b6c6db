"""Finding the table in a sheet."""

from dataclasses import replace

from steelyard.errors import ConfigError, suggest
from steelyard.store.options import ReadOptions
from steelyard.store.reading.across_layout import across_table
from steelyard.store.reading.bounds import first_table
from steelyard.store.reading.candidates import for_missing_columns, late_header
from steelyard.store.reading.cells import is_missing
from steelyard.store.reading.dates import looks_like_date
from steelyard.store.reading.down_layout import down_table
from steelyard.store.reading.headers import Vocabulary, could_be_ticker
from steelyard.store.reading.long_layout import (
    columns_of,
    holds_numbers,
    lacking,
    long_table,
    unknown_cells,
)
from steelyard.store.reading.numbers import looks_like_number
from steelyard.store.reading.selection import is_headless, likely_header, with_numbered_header
from steelyard.store.reading.sheet import Sheet
from steelyard.store.reading.spec import LayoutError, TableSpec
from steelyard.store.reading.table import Table
from steelyard.text import normalise_name


def find_table(sheet: Sheet, spec: TableSpec, options: ReadOptions) -> Table:
    if options.get("date") is None:
        return _find(sheet, spec, options)
    optional = [replace(c, required=False) if c.name == "date" else c for c in spec.columns]
    table = _find(sheet, replace(spec, columns=optional), options)
    if "date" in table.cells:
        raise ConfigError(f"{sheet.source} has its own dates. Leave out --date.")
    return table


def _find(sheet: Sheet, spec: TableSpec, options: ReadOptions) -> Table:
    words = Vocabulary(spec, {k: str(v) for k, v in (options.get("map") or {}).items()})
    rows = range(1 if options.get("header_row") else len(sheet.names) or len(sheet.top))
    headers = [columns_of(sheet, row, words) for row in rows]
    complete = [i for i in rows if headers[i] and not lacking(headers[i], words)]
    complete = [i for i in complete if not _row_of_tickers(sheet.top[i:], headers[i], spec)]
    table = None
    if complete:
        row = _first_header(sheet, {i: headers[i] for i in complete})
        table = _series_above(sheet, row, words, options) or long_table(sheet, row, headers[row])
        if spec.keep_unknown and table.layout == "long":
            table.cells |= unknown_cells(sheet, row, headers[row])
    elif (spec.values or spec.any_numbers) and "date" in spec:
        table = across_table(sheet, words) or down_table(sheet, words, options)
        if table and spec.any_numbers:
            texts = [
                n for n, cells in table.cells.items() if n not in spec and not holds_numbers(cells)
            ]
            table.unknown += [table.headers.pop(name) for name in texts]
            table.cells = {name: cells for name, cells in table.cells.items() if name not in texts}
    if table is None or lacking(dict.fromkeys(table.cells, 0), words):
        likely = likely_header(sheet)
        row = max(rows, key=lambda i: (len(headers[i]) + (i == likely), i == likely))
        if not headers[row] and is_headless(sheet):
            raise _not_found(with_numbered_header(sheet, likely), 0, {}, words)
        raise _not_found(sheet, row, headers[row], words)
    if table.layout == "long" and table.header_row and not sheet.names:
        table.notes.append(f"the header is in row {sheet.row_numbers(table.header_row)[0]}")
    return table


def _first_header(sheet: Sheet, headers: dict[int, dict[str, int]]) -> int:
    """The best header of the first table. `Stock,-` above a wider header is only a preamble."""
    sizes = {i: sum(map(bool, sheet.top[i])) for i in headers}
    rows = [
        i
        for i, found in headers.items()
        if len(found) > 1 or all(sizes[k] <= sizes[i] for k in headers if k > i)
    ]
    end = len(first_table(sheet, rows[0]).top) if len(rows) > 1 else len(sheet.top)
    return max((i for i in rows if i < end), key=lambda i: len(headers[i]))


def _series_above(sheet: Sheet, row: int, words: Vocabulary, options: ReadOptions) -> Table | None:
    """A table with dates down that comes before the long table with its header in `row`."""
    dated = sum(looks_like_date(cells[0], bare=False) for cells in sheet.top[:row])
    if dated < 2 or not words.spec.values or "date" not in words.spec:
        return None
    return down_table(sheet.take(slice(row)), words, options)


def _row_of_tickers(rows: list[list[str]], found: dict[str, int], spec: TableSpec) -> bool:
    """A wide header may hold stocks called RIC and P, which would make a long table's."""
    header, key = rows[0], found.get(spec.key)
    short = all(could_be_ticker(header[j]) for name, j in found.items() if name != "date")
    others = any(cell for j, cell in enumerate(header) if j not in found.values())
    if key is None or not (spec.values and short and others):
        return False
    return all(looks_like_number(row[key]) or is_missing(row[key]) for row in rows[1:6])


def _not_found(sheet: Sheet, row: int, found: dict[str, int], words: Vocabulary) -> LayoutError:
    header = sheet.top[row]
    absent = lacking(found, words) or ([] if found else [words.spec.columns[0].name])
    names = [name[:40] for name in header if name]
    for name, theirs in words.mapped.items():
        if name in absent and normalise_name(theirs) not in map(normalise_name, header):
            return LayoutError(
                f"{sheet.source} has no column {theirs!r}, which --map names. "
                + suggest(theirs, names)
            )
    if not names:
        problem = f"{sheet.source} is empty, or has no header in its first 100 rows."
        return LayoutError(problem, late_header(sheet))
    shown = ", ".join(names[:12]) + (", …" if len(names) > 12 else "")
    if absent == ["numeric"]:
        return LayoutError(f"{sheet.source} has no column of numbers. Its columns are: {shown}.")
    if not absent or len(sheet.top) < 2:
        return LayoutError(f"{sheet.source} has no rows of data under its header ({shown}).")
    # Columns of numbers are looked for only once the dates are found, so there may well be some.
    named = [name for name in absent if name != "numeric" or "date" not in absent]
    return LayoutError(
        f"{sheet.source} has no {' or '.join(named)} column. Its columns are: {shown}. Rename "
        f"the right {'columns' if len(named) > 1 else 'column'}.",
        for_missing_columns(sheet, row, found, absent, words),
    )
