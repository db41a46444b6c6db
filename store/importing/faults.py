"""Refusing a file's row."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from steelyard.errors import DataError

if TYPE_CHECKING:  # a backtest uses `some`, and should not load the reader for it
    from steelyard.store.reading.convert import Parsed


def refuse(file: Parsed, cells: pd.Series, bad: pd.Series | np.ndarray, problem: str) -> None:
    """Raise for the first bad cell, if there is one. The index of `cells` is the row number."""
    if bad.any():
        at = int(np.argmax(bad))
        cell = cells.iloc[at]
        shown = repr(cell) if isinstance(cell, str) else show(cell)
        raise DataError(f"{file.source}, row {cells.index[at]}: {cells.name} {shown} {problem}")


def recode(
    file: Parsed, cells: pd.Series, code: Callable[[str], str | None], problem: str
) -> pd.Series:
    """Each text's code. A text that has none is refused."""
    coded = cells.map({word: code(word) for word in cells.unique()}).astype("str")
    refuse(file, cells, coded.isna(), problem)
    return coded


def show(value: object) -> str:
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, float):
        return "(empty)" if np.isnan(value) else f"{value:.12g}"
    return "(empty)" if value is pd.NaT else str(value)


def some(names: Iterable[object], most: int = 8) -> str:
    """The first few of a collection of names."""
    words = [str(name) for name in names]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
