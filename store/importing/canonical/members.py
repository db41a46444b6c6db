"""Index membership: spans, dated lists, or changes."""

import re

import pandas as pd

from steelyard.errors import ConfigError
from steelyard.store.importing.canonical.cells import NAT, filled, other_columns, without_marks
from steelyard.store.options import ImportOptions
from steelyard.store.reading.advice import RefusalError
from steelyard.store.reading.candidates import columns_holding, stated_date
from steelyard.store.reading.table import Parsed
from steelyard.store.vendors.declarations import Headers
from steelyard.text import format_list

_CHANGES = {
    "added": r"add|join|enter|entry|inclu|in$|\+1?$",
    "removed": r"remov|del|drop|out|exit|leav|left|exclu|-1?$",
    "": r"current|historical",  # a full list among the changes
}
_SEPARATOR = r"\s*[,;|]\s*"


def one_per_ticker(file: Parsed) -> None:
    """Give each ticker a row, where a cell lists several or columns list the changes."""
    frame = file.frame
    if sides := [name for name in ("added", "removed") if name in frame]:
        frame = pd.concat(frame.assign(ticker=frame[name], action=name) for name in sides)
    elif "members" in frame:
        frame = frame.rename(columns={"members": "ticker"})
    elif not frame["ticker"].str.contains(r"[,;|].*[,;|]").mean() > 0.5:
        return  # one comma is more likely part of a name
    # Python writes a list as ['A', 'B'].
    cells = frame["ticker"].str.replace(r"^[\[{]|[\]}]$|['\"]", "", regex=True)
    frame = frame.assign(ticker=cells.str.split(_SEPARATOR, regex=True)).explode("ticker")
    frame["ticker"] = without_marks(frame["ticker"].astype("str").str.strip())
    file.frame = frame[frame["ticker"] != ""]


def member_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    frame = filled(file.frame, index="", end=NAT)
    start = "start" if "start" in frame else "date"
    if start not in frame:
        raise RefusalError(
            f"{file.source} has no start or date column. Name a column `start`, or name it `date` "
            "if each date has a full list of members.",
            other_columns(file, "start", "date") or [stated_date(file.preamble)],
        )
    _warn_of_losses(file, start)
    frame["change"] = _changes(file)
    listed = (frame["change"] == "") & ("start" not in frame and "end" not in file.frame)
    frame["listed"] = listed
    if "member" in frame:
        frame = frame[frame["member"].fillna(0) != 0]
    file.refuse(frame[start], frame[start].isna(), "is needed. Fill in the date.")
    file.refuse(frame["end"], frame["end"] < frame[start], "is before the start. Fix the row.")
    if options.get("name") and frame["index"].nunique() > 1:
        raise ConfigError(f"{file.source} holds several indices: drop --name.")
    names = options.get("name") or frame["index"].replace("", file.stem or "members")
    return frame[["ticker", "end", "listed", "change"]].assign(name=names, start=frame[start])


def _warn_of_losses(file: Parsed, start: str) -> None:
    """A skipped column may say that a member has left, or that one ticker is two companies."""
    if start == "start" and "end" not in file.frame:
        dated = [file.top[0][j] for j in columns_holding("date", file.top)]
        if ends := [name for name in dated if name in file.skipped]:
            file.warnings.append(
                "no member ever leaves, since the file has no end column. If "
                f"{format_list(ends)} is the end date, undo this import, and add --map end=COLUMN"
            )
    twice = file.frame[file.frame.filter(["ticker", "date", "index", "action"]).duplicated()]
    if len(twice) and start == "date" and Headers(file.skipped).find("Location|Exchange|Standort"):
        file.warnings.append(
            f"listed twice on one date, and stored once: {format_list(twice['ticker'].unique())}. "
            "If these are different companies, give each its own ticker in the file"
        )


def _changes(file: Parsed) -> pd.Series | str:
    """For each row, added or removed, or "" if the row is no change."""

    def change(word: str) -> str | None:
        return next((name for name, form in _CHANGES.items() if re.match(form, word, re.I)), None)

    frame = file.frame
    found = set(map(change, frame["action"].unique())) if "action" in frame else set()
    if "removed" not in found and ("added" not in found or {"start", "end"} & set(frame)):
        return ""
    return file.recode(frame["action"], change, "is neither added nor removed. Fix the cell.")
