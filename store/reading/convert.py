"""From a table's cells to typed columns, leaving out the rows that are not data."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.store.options import ReadOptions
from steelyard.store.reading.advice import RefusalError
from steelyard.store.reading.candidates import other_identifiers
from steelyard.store.reading.cells import CellError, distinct, first, is_missing, is_text
from steelyard.store.reading.dates import Cells, formats_for, parse_dates
from steelyard.store.reading.numbers import (
    divide_ratios,
    looks_like_number,
    parse_numbers,
    percent_mark,
)
from steelyard.store.reading.sheet import Sheet, as_text
from steelyard.store.reading.spec import UNKNOWN, TableSpec
from steelyard.store.reading.table import Parsed, Table, describe_rows, require_even_rows
from steelyard.text import format_list, normalise_name

# NOTE SS is a stock, so a keyword needs a colon or a sentence after it.
_REMARK = re.compile(
    r"(?i)[*#©†`]|\(?\d\)|\[\d\]|(\S+\s+){6}|(sources?|notes?|disclaimer|copyright|quelle|legend"
    r"|data|generated|exported|downloaded|created|printed|updated|end of)\b(.*:|(\s+\S+){3})"
)
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|average|mean|median|count|razem|gesamt)\W*")
_OPEN_END = re.compile(r"(9999|2999|4712)\D?12\D?31.*|(31\D12|12\D31)\D9999|(?i:present|current)")
_EVENT = r"^[\d.:/]+\s*(Dividend|Stock Splits?|Capital Gains?)\s*$"
_GRADE = re.compile(r"(?i)[A-D]{1,3} ?[-+]?")


class Converter:
    def __init__(self, sheet: Sheet, table: Table, spec: TableSpec, options: ReadOptions) -> None:
        self.sheet, self.table, self.spec, self.options = sheet, table, spec, options
        self.notes = sheet.notes + table.notes
        self.rows, self.marks = table.rows, options.get("missing") or ()
        self.top = [] if "down" in table.layout else sheet.top[table.header_row :]
        self.numbers = {n: cells for n, cells in table.cells.items() if spec[n].numeric}
        self.words: dict[str, Cells] = {
            name: distinct(cells) for name, cells in table.cells.items() if name not in self.numbers
        }

    def run(self) -> Parsed:
        try:
            frame = self._frame()
        except CellError as error:
            where = f"row {self.rows[error.position]}"
            if self.table.wide:
                beside = "date" if "across" in self.table.layout else self.spec.key
                where += f", under {self._word(beside, error.position)}"
            column = self.table.headers.get(error.column) or error.column
            message, row = (
                f"{self.sheet.source}, {where}: {column} {error}",
                self.rows[error.position],
            )
            raise RefusalError(message, error.candidates, [row]) from None
        table, sheet = self.table, self.sheet
        if table.unknown:
            self.notes.append(f"unknown columns, skipped: {format_list(table.unknown, 30)}")
        sample = None if sheet.sample is None else sheet
        origin = table.layout, table.headers, table.named_by_file
        cells = self.top, sheet.top[: table.header_row], sample
        return Parsed(frame, sheet.source, sheet.stem, *origin, self.notes, table.unknown, *cells)

    def _frame(self) -> pd.DataFrame:
        dated = {name: c for name, c in self.words.items() if self.spec[name].type == "date"}
        columns: dict[str, Any] = parse_dates(dated, self.options)
        self._drop(columns, self._remarks(columns))
        self._drop(columns, self._action_rows())
        require_even_rows(self.sheet, self.table, self.rows, len(self.numbers))
        for name in list(columns):
            self._require_dates(name, columns[name])
        for name in list(self.numbers):
            if self.spec[name].type == "ratio":
                self.numbers[name] = divide_ratios(self.numbers[name])
            elif self.spec[name].type == "score":
                self._take_grades(name)
        body = self.sheet.top[self.table.header_row + 1 :]
        hint = percent_mark(cell for row in body for cell in row if cell.endswith("%"))
        columns |= parse_numbers(self.numbers, self.options, self.sheet.separator, hint)
        self._apply_percent(columns)
        self.numbers = {}
        self._release_cells()
        self._drop(columns, self._total_row(columns))
        self._drop(columns, self._without_value(columns))
        self._drop(columns, self._without_identifier())
        self._note_aggregates()
        for name in [*columns, *self.words]:
            column = self.spec[name]
            if column.required and not column.blank and name not in self.spec.values:
                self._require(name, self._blank(name, columns))
        for name, (codes, words) in self.words.items():
            if name not in columns:
                columns[name] = pd.array(words, dtype="str").take(codes)
        if date := self.options.get("date"):
            columns["date"] = np.full(len(self.rows), pd.Timestamp(date).as_unit("us").asm8)
        return pd.DataFrame(columns, index=pd.Index(self.rows, name="row"), copy=False)

    def _apply_percent(self, columns: dict[str, np.ndarray]) -> None:
        """Under `Weight (%)`, 5 is 0.05. The store's scores and attributes keep their numbers."""
        for name, cells in self.numbers.items():
            if self.spec.key_from_name or "%" not in self.table.headers.get(name, ""):
                continue
            if not pc.any(pc.match_substring(cells.cast(pa.string()), "%")).as_py():
                columns[name] /= 100
                self.notes.append(f"{name} is in percent, as its header says: divided by 100")

    def _release_cells(self) -> None:
        """The text of a large file is bigger than its numbers, and is not needed again."""
        self.table.cells.clear()
        if self.sheet.sample is None:
            self.sheet.columns.clear()
        pa.default_memory_pool().release_unused()

    def _word(self, name: str, position: int) -> str:
        codes, words = self.words[name]
        return words[int(codes[position])]

    def _where(self, name: str, test: Callable[[str], object]) -> np.ndarray:
        codes, words = self.words[name]
        found = np.array([bool(test(word)) for word in words], bool)
        return found.take(codes) if found.any() else np.zeros(len(codes), bool)

    def _blank(self, name: str, columns: dict[str, np.ndarray]) -> np.ndarray:
        return pd.isna(columns[name]) if name in columns else self._where(name, lambda w: not w)

    def _require(self, name: str, blank: np.ndarray) -> None:
        if blank.any():
            others = other_identifiers(self.top, self.spec) if name == self.spec.key else []
            raise CellError(name, first(blank), "is empty. Fill it in, or remove the row.", others)

    def _drop(self, columns: dict[str, np.ndarray], mask: np.ndarray) -> None:
        if mask.any():
            keep = ~mask
            self.rows = self.rows[keep]
            for name in columns:
                columns[name] = columns[name][keep]
            self.words = {n: (codes[keep], words) for n, (codes, words) in self.words.items()}
            self.numbers = {name: _filtered(cells, keep) for name, cells in self.numbers.items()}

    def _remarks(self, dates: dict[str, np.ndarray]) -> np.ndarray:
        """Empty rows, footnotes, totals, rows of units and repeated headers."""
        required = [name for name in dates if self.spec[name].required]
        if required and "across" not in self.table.layout:
            suspect: np.ndarray = np.isnat(dates[required[0]])
        else:
            key = self.spec.key if self.spec.key in self.words else next(iter(self.words))
            title = normalise_name(self.table.headers.get(key, ""))
            suspect = self._where(
                key, lambda w: not w or _REMARK.match(w) or normalise_name(w) == title
            )
        at = np.flatnonzero(suspect)
        at = at[self._hold_anything(at)] if len(at) else at
        numbers = [_texts(cells, at) for cells in self.numbers.values()]
        skipped = []
        for k, position in enumerate(at.tolist()):
            words = {name: self._word(name, position) for name in self._own_words()}
            values = [cells[k] for cells in numbers if not is_missing(cells[k])]
            if not any(words.values()) and not values:
                continue
            suspect[position] = self._is_remark(words, values, required)
            if suspect[position]:
                skipped.append(position)
        if skipped:
            self.notes.append(f"not data, skipped: {describe_rows(self.rows[skipped])}")
        return suspect

    def _action_rows(self) -> np.ndarray:
        """Yahoo's page has rows such as `0.75 Dividend` among the prices."""
        cells = self.numbers.get("open")
        if cells is None or self.table.layout != "one series" or not is_text(cells):
            return np.zeros(len(self.rows), bool)
        events = np.asarray(pc.match_substring_regex(cells, _EVENT).fill_null(False))
        if events.any():
            self.notes.append(f"dividends and splits, skipped: {describe_rows(self.rows[events])}")
        return events

    def _own_words(self) -> list[str]:
        """The columns of text that come from the row, and not from a header."""
        if "across" in self.table.layout:
            return [name for name in self.words if name != "date"]
        return [n for n in self.words if n != UNKNOWN] if self.table.layout == "long" else ["date"]

    def _hold_anything(self, at: np.ndarray) -> np.ndarray:
        filled = [self._where(name, bool)[at] for name in self._own_words()]
        filled += [np.array(_texts(cells, at), object) != "" for cells in self.numbers.values()]
        return np.asarray(np.any(filled, axis=0))

    def _is_remark(self, words: dict[str, str], values: list[str], dated: list[str]) -> bool:
        filled = {name: word for name, word in words.items() if word}
        titles = [
            normalise_name(w) == normalise_name(self.table.headers.get(n, n))
            for n, w in filled.items()
        ]
        numeric = any(map(looks_like_number, values))
        if filled and all(titles) and not numeric:
            return True
        if not dated or dated[0] not in words:
            return bool(filled) and not numeric and self._lone_remark(filled)
        if re.match(r"\d+[-/.]\w+[-/.]\d|\d{5}", words[dated[0]]):
            return False  # a mistyped date
        opening = next(iter(filled.values()), "")
        if _TOTAL.fullmatch(words[dated[0]]) or (len(filled) == 1 and _TOTAL.fullmatch(opening)):
            return True
        if any(map(_REMARK.match, filled.values())) and (len(filled) == 1 or not numeric):
            return True
        is_entry = "action" in filled or any(map(_GRADE.fullmatch, values))  # data without a number
        return bool(self.numbers) and not numeric and not is_entry

    def _lone_remark(self, filled: dict[str, str]) -> bool:
        first_word = next(iter(filled.values()))
        if self.spec.key not in filled and self.numbers:
            return True
        return any(map(_REMARK.match, filled.values())) and (
            len(filled) == 1 or " " in first_word or bool(self.numbers)
        )

    def _require_dates(self, name: str, dates: np.ndarray) -> None:
        column, marks = self.spec[name], self.marks
        may_be_empty = column.blank or not column.required
        allowed = self._where(
            name, lambda w: may_be_empty and (is_missing(w) or w in marks or _OPEN_END.fullmatch(w))
        )
        bad = np.isnat(dates) & ~allowed
        if bad.any():
            word, stated = self._word(name, first(bad))[:60], self.options.get("date_format")
            self._require(name, bad & (not word))
            problem = f"does not fit --date-format {stated}" if stated else "is not a date"
            formats = formats_for(word) if np.isnat(dates).all() else []
            remedy = "Write it as in 2024-01-31."
            raise CellError(name, first(bad), f"{word!r} {problem}. {remedy}", formats)

    def _take_grades(self, name: str) -> None:
        """A column of letter grades stays text."""
        cells = self.numbers[name]
        if is_text(cells) and pc.any(pc.match_substring_regex(cells, "^ *[A-Da-d]")).as_py():
            codes, words = distinct(cells)
            words = ["" if is_missing(w) or w in self.marks else w for w in words]
            if 2 * sum(bool(_GRADE.fullmatch(word)) for word in words) > sum(map(bool, words)):
                self.words[name] = codes, words
                del self.numbers[name]

    def _total_row(self, columns: dict[str, np.ndarray]) -> np.ndarray:
        """In a table without a column of dates, Total may be a stock: the numbers decide."""
        key, none = self.spec.key, np.zeros(len(self.rows), bool)
        if key not in self.words or (self.table.layout == "long" and "date" in columns):
            return none
        named = self._where(key, _TOTAL.fullmatch)
        if not named.any() or named.all():
            return none
        for values in (v for v in columns.values() if v.dtype.kind == "f"):
            total, rest = np.nansum(values[named]), np.nansum(values[~named])
            if total and np.isclose(total, rest, rtol=1e-3):
                self.notes.append("a total, skipped: it is the sum of the others")
                return named
        return none

    def _note_aggregates(self) -> None:
        """Total and SUM are also stocks, so one that is not the others' sum is kept."""
        if self.table.wide and "ticker" in self.words:
            codes, words = self.words["ticker"]
            names = [w for k, w in enumerate(words) if _TOTAL.fullmatch(w) and (codes == k).any()]
            if names:
                self.notes.append(
                    f"stored, though named like a total or an average: {format_list(names)}. If it "
                    "is not a stock, remove it from the file, and undo any import of it"
                )

    def _without_value(self, columns: dict[str, np.ndarray]) -> np.ndarray:
        spec, table = self.spec, self.table
        present = [*columns, *self.words]
        names = [n for n in present if n in spec.values or (spec.any_numbers and n not in spec)]
        if not names or any(spec[name].blank for name in names):
            return np.zeros(len(self.rows), bool)
        empty: np.ndarray = np.logical_and.reduce([self._blank(name, columns) for name in names])
        what = "a value" if spec.any_numbers else min(names, key=spec.values.index)
        if empty.any() and table.wide:
            self.notes.append(f"empty or missing cells, skipped: {empty.sum():,}")
        elif empty.any() and spec.skip_missing:
            self.notes.append(f"without {what}, skipped: {describe_rows(self.rows[empty])}")
        else:
            self._require(names[0], empty)
        return empty

    def _without_identifier(self) -> np.ndarray:
        """Vendors list firms for which they have no identifier. NA is a ticker, but no ISIN."""
        key = self.spec.key
        if key not in self.words or not self.spec.skip_missing:
            return np.zeros(len(self.rows), bool)
        coded = re.search(r"(?i)isin|sedol|cusip", self.table.headers.get(key, ""))
        wide = self.table.wide
        blank = self._where(
            key,
            lambda w: (
                is_missing(w) if coded else w.startswith(("$$ER", "#N/A")) or (wide and not w)
            ),
        )
        if blank.any():
            self.notes.append(f"without an identifier, skipped: {describe_rows(self.rows[blank])}")
        return blank


def _texts(cells: pa.ChunkedArray, at: np.ndarray) -> list[str]:
    if not len(at):
        return []
    mask = np.zeros(len(cells), bool)
    mask[at] = True
    return as_text(cells.filter(mask))


def _filtered(cells: pa.ChunkedArray, keep: np.ndarray) -> pa.ChunkedArray:
    """Copies only the chunks that lose a cell."""
    masks = np.split(keep, np.cumsum([len(chunk) for chunk in cells.chunks])[:-1])
    pairs = zip(cells.chunks, masks, strict=True)
    return pa.chunked_array([c if mask.all() else c.filter(mask) for c, mask in pairs], cells.type)
