"""Numbers with either decimal mark, thousands marks, signs of currency and suffixes."""

import re
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.store.options import ReadOptions
from steelyard.store.reading.cells import MISSING, CellError, first, is_text

_SUFFIXES = {
    "e-2": "%",
    "e3": "k|tsd|tys",
    "e6": "m|mm|mn|mln|mio",
    "e9": "b|bn|mld|mrd",
    "e12": "t|tn",
}
_NUMBER = re.compile(
    rf"(?i)[-+−(']*[$€£¥]? ?-?[.,]?\d[\d.,'’\s]*(e[-+]?\d+|{'|'.join(_SUFFIXES.values())})?"
    r"[ $€£¥)]*"
)
_EXPONENT = r"([eE][-+]?\d+)?$"
_MACHINE = r"^[-+]?\d+\.\d+e0$"  # a workbook's true number
_AMBIGUOUS = r"^[-+]?[1-9]\d?\d?[.,]\d\d\d(e-2|e3|e6|e9|e12)?$"
_LARGE = 100_000  # rows, from which a second thread pays


def _form(decimal: str) -> str:
    groups = "[, ']" if decimal == "." else "[. ']"
    whole = rf"(\d+|[1-9]\d?\d?({groups}\d\d\d)+|[1-9]\d?({groups}\d\d)+{groups}\d\d\d)"
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}"


def looks_like_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def percent_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of percentages such as -1,76%, which shows even if they are not read."""
    marks = {m[1] for cell in cells if (m := re.fullmatch(r"[-+]?\d+([.,])\d\d? ?%", cell))}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(
    columns: Mapping[str, pa.ChunkedArray], options: ReadOptions, separator: str, hint: str | None
) -> dict[str, np.ndarray]:
    """Each column's numbers, with NaN where missing. One decimal mark holds for the whole file.

    `hint` is the mark to take if these columns prove none.
    """
    values: dict[str, np.ndarray] = {}
    messy: dict[str, pa.ChunkedArray] = {}
    marks = [str(mark) for mark in options.get("missing") or ()]
    unmarked = [_without(cells, marks) if marks else cells for cells in columns.values()]
    with ThreadPoolExecutor(2) as pool:  # Arrow converts without the GIL
        convert = pool.map if any(len(cells) > _LARGE for cells in unmarked) else map
        plain = list(convert(_plain, unmarked))
    for name, cells, found in zip(columns, unmarked, plain, strict=True):
        if found is None:
            messy[name] = pa.chunked_array(map(_tidy, cells.cast(pa.string()).chunks), pa.string())
        else:
            values[name] = found
    # In a file with semicolons, even 1.234 may be a thousand and more.
    if messy or separator == ";" or "," in (options.get("decimal"), hint):
        texts = {name: cells for name, cells in columns.items() if is_text(cells)} | messy
        decimal = options.get("decimal") or _decimal_mark(texts, separator, hint)
        for name in texts:
            if name in messy or decimal == ",":
                cells = messy.get(name) or _keep(texts[name], ~np.isnan(values[name]))
                values[name] = _convert(name, cells, columns[name], decimal)
    for name, found in values.items():
        if np.isinf(found).any():
            raise CellError(name, first(np.isinf(found)), "is infinite. Fix or empty the cell.")
    return values


def _keep(cells: pa.ChunkedArray, mask: np.ndarray | pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.if_else(mask, cells, None)


def _without(cells: pa.ChunkedArray, marks: list[str]) -> pa.ChunkedArray:
    text = pc.utf8_trim_whitespace(cells.cast(pa.string()))
    numeric = [re.escape(mark) + "([.,]0+)?" if looks_like_number(mark) else "" for mark in marks]
    marked = pc.or_(
        pc.is_in(text, pa.array(marks)), pc.match_substring_regex(text, f"^({'|'.join(numeric)})$")
    )
    return _keep(cells, pc.invert(marked))


def _plain(cells: pa.ChunkedArray) -> np.ndarray | None:
    """The quick way, for a column that holds nothing but plain numbers and empty cells."""
    values, start = np.empty(len(cells)), 0
    for chunk in cells.chunks:
        if is_text(cells) and pc.min(pc.binary_length(chunk)).as_py() == 0:
            chunk = _keep(chunk, pc.not_equal(chunk, ""))
        if pa.types.is_float32(chunk.type) or pa.types.is_decimal(chunk.type):
            chunk = chunk.cast(pa.string())  # 10.1, and not 10.100000381
        try:
            part = chunk.cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return None
        values[start : start + len(chunk)] = part.to_numpy(zero_copy_only=False)
        start += len(chunk)
    return values


def _tidy(cells: pa.Array) -> pa.Array:
    """Leave only a sign, digits, marks and an exponent: (€1.5M) becomes -1.5e6."""
    unusual = pc.invert(pc.match_substring_regex(cells, r"^-?\d[\d.,]*$")).fill_null(False)
    text = pc.utf8_trim(pc.utf8_normalize(cells.filter(unusual), "NFKC"), ' \t\r\n"\0')
    text = _keep(text, pc.invert(pc.match_substring_regex(text, MISSING)))
    steps = [
        (r"^'|\s*[$€£¥]\s*", ""),
        (r"^\((.*)\)$", r"-\1"),
        ("^[−–]", "-"),
        ("’", "'"),
        *((rf"(?i)(\d) ?({words})\.?$", rf"\1{power}") for power, words in _SUFFIXES.items()),
    ]
    for pattern, replacement in steps:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return pc.replace_with_mask(cells, unusual, text)


def _find(columns: Mapping[str, pa.ChunkedArray], *tests: tuple[str, bool]) -> CellError | None:
    """The first cell that matches, or does not match, each pattern. Its text is the message."""
    for name, cells in columns.items():
        start = 0
        for chunk in cells.chunks:
            at = np.arange(len(chunk))
            for pattern, wanted in tests:
                found = pc.equal(pc.match_substring_regex(chunk.take(at), pattern), wanted)
                at = at[found.fill_null(False).to_numpy(zero_copy_only=False)]
            if len(at):
                return CellError(name, start + int(at[0]), repr(chunk[at[0]].as_py()))
            start += len(chunk)
    return None


def _decimal_mark(columns: Mapping[str, pa.ChunkedArray], separator: str, hint: str | None) -> str:
    """The mark that some cell proves: 12,5 and 1.234,5 and 1.234.567 all prove the comma."""
    comma = _find(columns, (r",|\..*\.", True), (_form(","), True), (_form("."), False))
    point = _find(
        columns, (r"\.|,.*,", True), (_form("."), True), (_form(","), False), (_MACHINE, False)
    )
    if comma and point:
        problem = f"{comma} has a decimal comma, but the file also has {point}. Fix the wrong one."
        raise CellError(comma.column, comma.position, problem)
    if comma or point:
        return "," if comma else "."
    if hint:
        return hint
    unsure = _find(columns, ("[.,]" if separator == ";" else ",", True), (_AMBIGUOUS, True))
    if unsure:
        problem = (
            f"{unsure} is ambiguous: nothing shows whether its separator marks decimals or "
            "thousands. Write the numbers with a decimal point and no thousands separator."
        )
        raise CellError(unsure.column, unsure.position, problem, [{"decimal": m} for m in ".,"])
    return "."


def _convert(
    name: str, cells: pa.ChunkedArray, written: pa.ChunkedArray, decimal: str
) -> np.ndarray:
    if bad := _find({name: cells}, (_form(decimal), False), (_MACHINE, False)):
        cell = str(written[bad.position].as_py()).strip()[:60]
        mark = f" with the decimal mark '{decimal}'" if looks_like_number(cell) else ""
        # A cell with a digit holds a value, which would be lost if it were taken as missing.
        marks = [] if re.search(r"\d", cell) else [{"missing": [cell]}]
        raise CellError(name, bad.position, f"{cell!r} is not a number{mark}. Fix the cell.", marks)
    text = cells
    for mark in (" ", "'", "," if decimal == "." else "."):
        text = pc.replace_substring(text, mark, "")
    if decimal == ",":
        machine = pc.ends_with(cells, "e0")
        text = pc.replace_substring(pc.if_else(machine, cells, text), ",", ".")
    return np.array(text.cast(pa.float64()).to_numpy())


def divide_ratios(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Write 3:2, 3/2 and `3 for 2` as numbers. Excel makes the time 03:02:00 of the first."""
    if not is_text(cells):
        return cells

    def divided(cell: str | None) -> str | None:
        ratio = re.fullmatch(
            r"\s*(\d+(?:\.\d+)?)[- ]*(?::|/|for)[- ]*0?([1-9]\d*(?:\.\d+)?)(?::00)?\s*", cell or ""
        )
        return f"{float(ratio[1]) / float(ratio[2]):.20f}e0" if ratio else cell

    return pa.chunked_array([[divided(cell) for cell in cells.to_pylist()]], pa.string())
