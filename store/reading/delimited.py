"""Text files: encoding, separator, and rows of any length."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from steelyard.errors import DataError
from steelyard.store.reading import encodings
from steelyard.store.reading.limits import LIMITS, within
from steelyard.store.reading.sheet import Sheet

_SAMPLE = LIMITS["bytes in one row"]


def text_sheet(
    source: str, stem: str, opener: Callable[[], IO[bytes]], stated: str | None
) -> Sheet:
    with opener() as stream:
        start = stream.read(_SAMPLE)
    declared = encodings.declared(start, stated)
    _require_text(source, start.decode(declared or "utf-8", "replace"), len(start) == _SAMPLE)
    encoding, notes = declared or "utf-8", []
    bad = encodings.undecodable(_blocks(source, opener), encoding)
    if bad and not declared:
        encoding, example = "cp1252", encodings.western_example(source, *bad)
        notes.append(f"not UTF-8: read as cp1252, as in {example!r}; --encoding names another")
        bad = encodings.undecodable(_blocks(source, opener), encoding)
    if bad:
        raise encodings.unreadable(source, bad[0], encoding)
    separator, width = _dialect(start.decode(encoding, "ignore").lstrip("\ufeff"))
    within(source, width, "columns")
    try:
        with opener() as stream:
            columns, widths = _parse(source, stream, encoding, separator, width)
    except (pa.ArrowInvalid, csv.Error) as error:
        raise DataError(
            f"{source} cannot be split into rows ({error}). Look for a quote that is never closed."
        ) from None
    sheet = Sheet(source, stem, columns, separator=separator, widths=widths, notes=notes)
    _require_closed_quotes(sheet, width)
    return sheet


def _blocks(source: str, opener: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    size = 0
    with opener() as stream:
        while block := stream.read(2**22):
            size += len(block)
            within(source, size, "bytes")
            yield block


def _require_text(source: str, start: str, more: bool) -> None:
    start = start.lstrip("\ufeff \t\r\n")
    if not start:
        raise DataError(f"{source} is empty. Export it again.")
    if re.match(r"(?i)<(!doctype|html|\?xml|table|head|meta)|%PDF|\{\s*\"|\[\s*\{", start) or (
        len(re.findall("[\0-\x08]", start[:4000])) > max(len(start[:4000]) / 100, 4)
    ):
        raise DataError(
            f"{source} is not CSV, Parquet or Excel: it begins {start[:20]!r}. Save it as one of "
            "those."
        )
    if more and "\n" not in start and "\r" not in start:
        within(source, _SAMPLE + 1, "bytes in one row")


def _dialect(sample: str) -> tuple[str, int]:
    """The separator, and the usual number of cells in a row."""
    lines = [line for line in re.split("[\r\n]", sample, maxsplit=400)[:400] if line.strip()]
    lines = [re.sub('"[^"]*"', "", line) for line in lines]
    found = {}
    for separator in "\t;|,":
        counts = Counter(line.count(separator) + 1 for line in lines if separator in line)
        found[separator] = (counts.total(), counts.most_common(1)[0][0] if counts else 1)
    if stated := re.match(r'(?i)"?sep=([\t;|,])', sample):
        return stated[1], found[stated[1]][1]
    most = max(rows for rows, _ in found.values())
    # The comma comes last, because it may be a decimal mark or part of a title.
    separator = next(s for s, (rows, _) in found.items() if rows > 0.6 * most or s == ",")
    return separator, found[separator][1]


def _parse(
    source: str, stream: IO[bytes], encoding: str, separator: str, width: int
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """Arrow reads the rows of the usual width, and the few others are put back among them."""
    odd: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(i) for i in range(width)]
    table = arrow_csv.read_csv(
        stream,
        arrow_csv.ReadOptions(
            column_names=names, encoding=encoding, use_threads=False, block_size=_SAMPLE
        ),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )
    widths = np.full(table.num_rows + len(odd), width, np.int32)
    if not odd:
        return table.columns, widths
    rows = [
        next(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
        for text in odd.values()
    ]
    widths[list(odd)] = [len(row) for row in rows]
    within(source, int(widths.max()), "columns")
    within(source, int(widths.max()) * len(widths), "cells")
    is_odd = np.zeros(len(widths), bool)
    is_odd[list(odd)] = True
    order = np.where(is_odd, table.num_rows + np.cumsum(is_odd), np.cumsum(~is_odd)) - 1
    usual, columns = table.columns, []
    blank = pa.chunked_array([pa.repeat("", table.num_rows)])
    del table  # so that each column is freed as its copy is made
    for j in range(max(width, widths.max())):
        extra = pa.array([row[j] if j < len(row) else "" for row in rows], pa.string())
        chunks = (usual.pop(0) if usual else blank).chunks
        columns.append(pa.chunked_array([*chunks, extra]).take(order))
    return columns, widths


def _require_closed_quotes(sheet: Sheet, width: int) -> None:
    """An open quote swallows the rows after it, and they would be lost without a word."""
    swallowed = f"[\r\n]([^\r\n]*\\{sheet.separator}){{{min(width - 1, 20)}}}"
    for column in sheet.columns:
        data = (chunk.buffers()[2] for chunk in column.chunks)
        texts = (buffer.to_pybytes() for buffer in data if buffer)
        if any(b"\n" in text or b"\r" in text for text in texts):
            row = pc.index(pc.match_substring_regex(column, swallowed), True).as_py()
            if row >= 0:
                raise DataError(
                    f"{sheet.source}, row {row + 1} opens a quote that it does not close. Mend it."
                )
