"""Our own CSV files: one writer, and its exact inverse."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from typing import IO, Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from steelyard.errors import DataError

# What a spreadsheet would run. Leading apostrophes are included so that the guard can always be
# taken off again: the text '=x is written as ''=x.
_FORMULA = r"'*[=+\-@\t\r]"
_ROWS_AT_ONCE = 200_000
_SAMPLE = 20_000  # rows that show whether a column repeats: a few days of a large book


def write_csv(frame: pd.DataFrame, target: str | os.PathLike[str] | IO[Any]) -> None:
    """Write a frame's columns, without its index, as UTF-8 to a path or a stream."""
    if isinstance(target, str | os.PathLike):
        with open(target, "wb") as stream:
            write_csv(frame, stream)
        return
    for block in _blocks(frame):
        target.write(block.decode() if isinstance(target, io.TextIOBase) else block)


def read_own_csv(
    path: str | os.PathLike[str], text: Sequence[str] = (), dates: Sequence[str] = ()
) -> pd.DataFrame:
    """Read what `write_csv` wrote. Columns in `text` stay text, with "" where they are empty."""
    types = dict.fromkeys(text, pa.string()) | dict.fromkeys(dates, pa.timestamp("us"))
    types |= {f"'{name}": kind for name, kind in types.items()}  # as a guarded header has it
    try:
        with open(path, "rb") as stream:
            table = arrow_csv.read_csv(
                stream,
                parse_options=arrow_csv.ParseOptions(newlines_in_values=True),
                convert_options=arrow_csv.ConvertOptions(column_types=types, null_values=[""]),
            )
    except pa.ArrowInvalid as error:
        raise DataError(f"{path} is damaged, or has been edited: {error}") from None
    columns = [_restored(column) for column in table.columns]
    names = unguard(pa.array(table.column_names)).to_pylist()
    return pd.DataFrame(pa.table(columns, names=names).to_pandas())


def unguard(cells: pa.Array) -> pa.Array:
    """Remove the apostrophe that protects formula-like text."""
    if not pc.any(pc.starts_with(cells, "'")).as_py():
        return cells
    return pc.replace_substring_regex(cells, f"^'({_FORMULA})", r"\1")


def _restored(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_null(column.type):
        return column.cast(pa.float64())
    return unguard(column) if pa.types.is_string(column.type) else column


def _blocks(frame: pd.DataFrame) -> Iterator[bytes]:
    names = _text(pa.array([str(name) for name in frame.columns], pa.string()))
    yield (",".join(names.to_pylist()) + "\n").encode()
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        part = frame.iloc[start : start + _ROWS_AT_ONCE]
        cells = [_cells(column).fill_null("") for _, column in part.items()]
        lines = pc.binary_join_element_wise(*cells, ",")
        if len(cells) == 1:  # an empty line would be no row at all
            lines = pc.if_else(pc.equal(lines, ""), '""', lines)
        joined = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")
        yield joined[0].as_buffer().to_pybytes()
        yield b"\n"


def to_arrow(column: pd.Series) -> pa.ChunkedArray:
    """A column in Arrow. Mixed types become text, and categories become their values."""
    try:
        values = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        values = pa.array(column.map(str, na_action="ignore"), pa.string(), from_pandas=True)
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])


def _cells(column: pd.Series) -> pa.Array:
    values = to_arrow(column).combine_chunks()
    if pa.types.is_timestamp(values.type):
        return _by_distinct(values.cast(pa.date32()), lambda days: days.cast(pa.string()))
    if pa.types.is_float64(values.type) and _mostly_repeats(bits := values.view(pa.int64())):
        return _by_distinct(bits, lambda own: _floats(own.view(values.type)))  # as shares do
    if pa.types.is_floating(values.type):
        return _floats(values)
    cells = values.cast(pa.string())
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return _by_distinct(cells, _text) if is_text else cells


def _mostly_repeats(values: pa.Array) -> bool:
    return bool(len(values) > _SAMPLE and len(values[:_SAMPLE].unique()) < _SAMPLE / 2)


def _by_distinct(values: pa.Array, write: Callable[[pa.Array], pa.Array]) -> pa.Array:
    encoded = values.dictionary_encode()
    return write(encoded.dictionary).take(encoded.indices)


def _floats(values: pa.Array) -> pa.Array:
    """100.0 and not 100, so that the column is read back as floats."""
    cells = values.cast(pa.string())
    if pa.types.is_float64(values.type) and not pc.any(pc.equal(pc.floor(values), values)).as_py():
        return cells
    whole = pc.ascii_is_decimal(pc.ascii_ltrim(cells, "-"))
    return pc.binary_join_element_wise(cells, pc.if_else(whole, ".0", ""), "")


def _text(cells: pa.Array) -> pa.Array:
    words = pc.replace_substring_regex(cells, f"^({_FORMULA})", r"'\1")
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(words, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(words, '[",\r\n]'), quoted, words)
