"""Corporate actions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.store.importing.canonical.cells import (
    currencies_of,
    filled,
    other_columns,
    without_marks,
)
from steelyard.store.options import ImportOptions
from steelyard.store.reading.advice import RefusalError
from steelyard.store.reading.spec import UNKNOWN
from steelyard.store.reading.table import Parsed, describe_rows
from steelyard.store.schema import KEYS
from steelyard.text import normalise_name

_ACTIONS = {
    "split": ("splits", "stocksplit", "stocksplits", "reversesplit"),
    "dividend": ("dividends", "div", "cashdividend", "specialdividend", "regulardividend"),
    "delisting": ("delist", "delisted"),
    "rename": ("renamed", "tickerchange", "symbolchange"),
    "merger": ("merged", "acquisition", "acquired", "takeover"),
    "spinoff": ("spunoff", "demerger"),
}
_TERMS = ["value", "currency", "to", "cash"]


def action_rows(file: Parsed, options: ImportOptions) -> pd.DataFrame:
    """Beside the stored columns, `repeated` marks a payout that has two identical rows."""
    frame = _with_terms(file, _one_per_action(file))
    _validate(file, frame)
    value, action = frame["value"], frame["action"]
    frame["value"] = value.mask(action == "rename").mask((action == "merger") & value.isna(), 0.0)
    return _numbered(file, frame).assign(split_adjusted=options.get("split_adjusted", False))


def _one_per_action(file: Parsed) -> pd.DataFrame:
    frame = file.frame
    if "action" in frame:
        words = {word: name for name, others in _ACTIONS.items() for word in (name, *others)}
        problem = f"is not one of {', '.join(_ACTIONS)}. Fix or remove the row."
        frame = filled(frame, value=np.nan, dividend=np.nan, split=np.nan)
        frame["action"] = file.recode(
            frame["action"], lambda w: words.get(normalise_name(w)), problem
        )
        for name in ("dividend", "split"):
            frame["value"] = frame["value"].fillna(frame[name].where(frame["action"] == name))
        return frame
    if named := [name for name in ("dividend", "split") if name in frame]:
        # Yahoo's form: a column for each, with 0 on the days when nothing happened.
        frame = pd.concat(frame.assign(action=name, value=frame[name]) for name in named)
        return frame[frame["value"].fillna(0) != 0]
    amounts = [{"map": {name: file.headers.get("value", "")}} for name in ("dividend", "split")]
    listed = any(normalise_name(cell) in _ACTIONS for row in file.top[1:] for cell in row)
    raise RefusalError(
        f"{file.source} has no action column. Add one, or name the amounts dividend or split.",
        other_columns(file, "action", "text") if listed else amounts,
    )


def _with_terms(file: Parsed, frame: pd.DataFrame) -> pd.DataFrame:
    """`currency`, `to` and `cash`, blank on the rows that they do not apply to."""
    frame = filled(frame, currency="", to="", cash=0.0)
    action, to, cash = frame["action"], without_marks(frame["to"]), frame["cash"].fillna(0.0)
    plain = action.isin(["split", "dividend"])
    if (unused := plain & ((to != "") | (cash != 0))).any():
        rows = describe_rows(frame.index[unused])
        file.notes.append(f"to and cash do not apply to a split or a dividend, skipped: {rows}")
    pays = (action == "dividend") | ((action == "merger") & (cash != 0))
    paid = replace(file, frame=frame.assign(currency=frame["currency"].where(pays, "")))
    return frame.assign(
        currency=currencies_of(paid, {}).array, to=to.mask(plain, ""), cash=cash.mask(plain, 0.0)
    )


def _validate(file: Parsed, frame: pd.DataFrame) -> None:
    value, to, cash = frame["value"], frame["to"], frame["cash"]
    split, dividend, delisting, rename, merger, spinoff = (frame["action"] == a for a in _ACTIONS)
    for bad, meaning in (
        (split & ~(value > 0), "a split's new shares per old share, such as 2 or 0.1"),
        (dividend & ~(value >= 0), "a dividend's cash per share"),
        (delisting & (value < -1), "a delisting's final return, such as -0.3"),
        (merger & (value < 0), "the acquirer's shares per old share"),
        (spinoff & ~(value > 0), "a spin-off's new shares per old share, such as 0.25"),
    ):
        file.refuse(value, bad, f"cannot be {meaning}. Fix the cell.")
    for cells, bad, problem in (
        (to, rename & (to == ""), "is empty, but a rename needs the new ticker. Fill it in."),
        (to, spinoff & (to == ""), "is empty, but a spin-off needs the new company. Fill it in."),
        (
            to,
            merger & (value > 0) & (to == ""),
            "is empty, but this merger pays in shares. Give the acquirer's ticker, or put the "
            "amount of a cash deal under `cash` and leave `value` empty.",
        ),
        (
            to,
            to == frame["ticker"],
            "is the row's own ticker. If a ticker passes to the other company on that day, add a "
            "rename, and name the renamed company by its other ticker here.",
        ),
        (to, delisting & (to != ""), "does not apply to a delisting. Make the row a merger."),
        (cash, cash < 0, "is negative. Give the cash paid per old share."),
        (
            cash,
            ~merger & (cash != 0),
            "applies only to a merger. Make the row a merger, or add a dividend.",
        ),
        (
            frame["action"],
            merger & ~(value > 0) & (cash == 0),
            "pays nothing. Give the acquirer's shares under `value`, or `cash`, or both. If the "
            "terms are unknown, make the row a delisting.",
        ),
        (
            value,
            rename & ~value.fillna(1).isin([0, 1]),
            "does not apply to a rename. If the number of shares changes too, add a split.",
        ),
    ):
        file.refuse(cells, bad, problem)


def _numbered(file: Parsed, frame: pd.DataFrame) -> pd.DataFrame:
    """Number each day's dividends and spin-offs, in an order that does not depend on the file's."""
    key = KEYS["actions"]
    several = frame["action"].isin(["dividend", "spinoff"])
    copies = several & frame.duplicated([*key, *_TERMS, *frame.columns.intersection([UNKNOWN])])
    frame = frame.assign(repeated=copies, counts=several & ~copies)
    if (equal := frame["counts"] & frame.duplicated([*key, *_TERMS])).any():
        file.notes.append(
            "equal payouts on one day, all counted because they differ in another column: "
            + describe_rows(frame.index[equal])
        )
    frame = frame.sort_values([*key, "to", "currency", "value"], kind="stable")
    frame["number"] = (frame.groupby(key)["counts"].cumsum() - 1).clip(lower=0)
    return frame[[*key, "number", *_TERMS, "repeated"]].sort_index(kind="stable")
