"""Descriptions of stocks, and their aliases."""

import pandas as pd

from steelyard.store.codes import country_code
from steelyard.store.importing.canonical.cells import (
    NAT,
    currencies_of,
    filled,
    other_columns,
    without_marks,
)
from steelyard.store.options import ImportOptions
from steelyard.store.reading.advice import RefusalError
from steelyard.store.reading.cells import is_missing
from steelyard.store.reading.table import Parsed
from steelyard.text import format_list


def asset_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame = filled(file.frame, name="", country="", sector="")
    countries = without_marks(frame["country"])
    codes = {word: country_code(word) for word in countries.unique() if word}
    if unknown := [word for word, code in codes.items() if not code]:
        file.notes.append(f"countries kept as written, with no ISO code: {format_list(unknown)}")
    return frame.assign(
        name=without_marks(frame["name"]),
        country=file.recode(countries, lambda word: codes.get(word) or word, ""),
        currency=currencies_of(file, options),
        sector=without_marks(frame["sector"]),
    )


def alias_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    names = file.frame.columns.drop(["ticker", "start", "end"], errors="ignore")
    if names.empty:
        problem = f"{file.source} has no alias column. Rename the right column to `alias`."
        raise RefusalError(problem, other_columns(file, "alias", "text"))
    frame = filled(file.frame, start=NAT, end=NAT)
    file.refuse(frame["end"], frame["end"] < frame["start"], "is before the start. Fix the row.")
    rows = pd.concat(frame[["ticker", "start", "end"]].assign(alias=frame[name]) for name in names)
    return rows[~rows["alias"].map(is_missing) & (rows["alias"] != rows["ticker"])]
