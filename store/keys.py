"""Sorting and matching rows by key, as integers: much quicker than joining on text."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_SAMPLE = 10_000  # rows that show whether equal values come in runs


def key_codes(frames: Sequence[pd.DataFrame], key: Sequence[str]) -> list[np.ndarray]:
    """One int64 per row of each frame, equal where the keys are and sorting as they do."""
    codes = np.zeros(sum(map(len, frames)), np.int64)
    for name in key:
        column = pd.concat([frame[name] for frame in frames]) if frames[1:] else frames[0][name]
        part, count = _ranks(column)
        codes *= count
        codes += part
    return np.split(codes, np.cumsum([len(frame) for frame in frames[:-1]]))


def _ranks(column: pd.Series) -> tuple[np.ndarray, int]:
    """Numbers from 0 that sort as the values do, and a bound on them."""
    if column.dtype.kind == "M" and len(column) and not column.hasnans:  # no need to hash dates
        days = column.to_numpy().astype("datetime64[D]").view(np.int64)
        days -= days.min()
        return days, int(days.max()) + 1
    long_text = column.dtype == "str" and len(column) > _SAMPLE
    if long_text and len(_run_starts(column.iloc[:_SAMPLE])) < _SAMPLE / 10:
        starts = _run_starts(column)  # as in a file that lists one ticker after another
        codes, values = pd.factorize(column.take(starts), sort=True, use_na_sentinel=False)
        return codes.repeat(np.diff(starts, append=len(column))), len(values)
    codes, values = pd.factorize(column, sort=True, use_na_sentinel=False)
    return codes, len(values)


def _run_starts(column: pd.Series) -> np.ndarray:
    """The rows that differ from the one before. Comparing is several times quicker than hashing."""
    return np.flatnonzero(np.r_[True, column.array[1:] != column.array[:-1]])


def last_by_key(frame: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """The last row of each key, sorted by key."""
    if len(frame) < 2:
        return frame.reset_index(drop=True)
    (codes,) = key_codes([frame], key)
    if (codes[1:] > codes[:-1]).all():
        return frame.reset_index(drop=True)
    order = np.argsort(codes, kind="stable")
    last = np.append(np.diff(codes[order]) != 0, True)
    return frame.take(order[last]).reset_index(drop=True)


def positions(rows: pd.DataFrame, among: pd.DataFrame, key: Sequence[str]) -> np.ndarray:
    """Where each row's key is in `among`, which is sorted by key; -1 if it is not there."""
    if among.empty or rows.empty:
        return np.full(len(rows), -1)
    wanted, present = key_codes([rows, among], key)
    at = np.searchsorted(present, wanted).clip(max=len(present) - 1)
    return np.where(present[at] == wanted, at, -1)


def runs(column: pd.Series) -> dict[str, slice]:
    """The rows of each value of a sorted column."""
    if column.empty:
        return {}
    starts = _run_starts(column).tolist()
    slices = map(slice, starts, [*starts[1:], len(column)])
    return dict(zip(column.array.take(starts).tolist(), slices, strict=True))
