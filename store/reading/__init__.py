"""The one reader for users' files."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from steelyard.errors import DataError


@dataclass(frozen=True)
class Column:
    name: str
    type: Literal["date", "text", "number"]
    required: bool = True
    blank: bool = False
    synonyms: tuple[str, ...] = ()


def read_table(
    path: str | os.PathLike[str], columns: Sequence[Column], **options: Any
) -> pd.DataFrame:
    raw = pd.read_csv(path, dtype=str, keep_default_na=False).rename(columns=str.lower)
    raw.index += 2
    out = pd.DataFrame(index=raw.index)
    for column in columns:
        names = [n for n in (column.name, *column.synonyms) if n in raw]
        if not names and column.required:
            raise DataError(f"{path} has no {column.name} column.")
        cells = raw[names[0]] if names else pd.Series("", index=raw.index, dtype="str")
        if column.type == "date":
            cells = pd.to_datetime(cells).astype("datetime64[us]")
        elif column.type == "number":
            cells = cells.replace("", "nan").astype(float)
        out[column.name] = cells
    return out
