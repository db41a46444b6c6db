"""Separating new and revised rows from those that the store already has."""

import numpy as np
import pandas as pd

from steelyard.errors import DataError
from steelyard.store import members
from steelyard.store.importing.batches import is_blank
from steelyard.store.importing.publication import as_versions
from steelyard.store.keys import last_by_key, positions
from steelyard.store.report import Summary
from steelyard.store.schema import KEYS, ROW_KEYS
from steelyard.text import format_value

_NOT_VALUES = ["split_adjusted", "lagged", "written"]


def changes(kind: str, rows: pd.DataFrame, old: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """The rows that are new or revised. A blank cell never erases a stored value."""
    if kind == "members":
        old = members.current(old)
    elif "revision" in rows:
        rows, old = as_versions(kind, rows, old, summary), last_by_key(old, ROW_KEYS[kind])
    at = positions(rows, old, ROW_KEYS[kind])
    known = at >= 0
    before = old.take(at[known]).set_axis(rows.index[known])
    revised = np.zeros(len(rows), bool)
    for name in rows.columns.drop([*ROW_KEYS[kind], *_NOT_VALUES], errors="ignore"):
        cells = rows.loc[known, name]
        # A blank end is an open one, and an action's terms belong together.
        if name != "end" and (kind != "actions" or name == "value"):
            cells = cells.mask(is_blank(cells), before[name])
            if kind != "assets":  # which complete each other when they are read
                rows.loc[known, name] = cells
        differs = (cells != before[name]) & ~(cells.isna() & before[name].isna())
        if differs.any() and not revised.any():
            row = differs.index[int(differs.argmax())]
            key = " ".join(
                format_value(rows.at[row, p]) for p in KEYS.get(kind, ROW_KEYS[kind])
            ).strip()
            summary.notes.append(
                f"revised, for example {key}: {name} {format_value(before.at[row, name])} is now "
                f"{format_value(cells[row])}"
            )
        revised[known] |= differs.to_numpy()
    if kind == "members":
        lists = _in_changed_group(rows, old[old["listed"]], ["name", "start"], known)
        revised |= known & lists & rows["listed"].to_numpy()
    elif kind == "actions":
        revised |= known & _in_changed_group(rows, old, KEYS[kind], known & ~revised)
    summary.added, summary.revised = int((~known).sum()), int(revised.sum())
    return rows[~known | revised]


def _in_changed_group(
    rows: pd.DataFrame, old: pd.DataFrame, key: list[str], unchanged: np.ndarray
) -> np.ndarray:
    """A day's members or dividends replace the stored ones, so all are written if any changed."""
    groups = rows.assign(unchanged=unchanged).groupby(key)["unchanged"]
    stored = old.groupby(key).size().reindex(pd.MultiIndex.from_frame(rows[key])).to_numpy()
    return ~(groups.transform("all") & (groups.transform("size") == stored)).to_numpy()


def on_stored_base(rows: pd.DataFrame, old: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """A store has one base currency. Rates on another are crossed through it."""
    base = rows["base"].iloc[0]
    if old.empty or (stored := old["base"].iloc[0]) == base:
        return rows
    bridge = rows["date"].map(rows[rows["currency"] == stored].set_index("date")["rate"])
    if bridge.isna().any():
        raise DataError(
            f"{summary.source} is per {base} and the store's rates are per {stored}, but it has no "
            f"{stored} rate on {rows['date'][bridge.isna()].min():%Y-%m-%d}. Add that, or use a "
            f"file that is per {stored}."
        )
    own = rows["currency"] == stored
    crossed = rows.assign(
        currency=rows["currency"].mask(own, base),
        rate=rows["rate"].mask(own, 1.0) / bridge,
        base=stored,
    )
    summary.notes.append(f"converted to the store's base currency, {stored}")
    return crossed.sort_values(KEYS["fx"], ignore_index=True)
