"""Columns of text in which each distinct word is formed once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

_MOST_DECIMALS = 308
_POWERS_OF_TEN = 10.0 ** np.arange(-_MOST_DECIMALS, _MOST_DECIMALS + 1)


@dataclass(frozen=True, eq=False)
class Words:
    """Row i reads `words[codes[i]]`. A missing number reads ""."""

    codes: np.ndarray
    words: list[str]
    by_date: bool = False  # a row a rebalance, not a row a stock

    def __getitem__(self, row: int) -> str:
        return self.words[self.codes[row]]

    def dated(self) -> "Words":
        return replace(self, by_date=True)


def text(values: Any, say: Callable[[Any], str] = str) -> Words:
    codes, distinct = pd.factorize(values)  # the code of a missing value is -1
    return Words(codes + 1, ["", *map(say, distinct.tolist())])


def fixed(values: np.ndarray, decimals: int, sign: str = "") -> Words:
    return text(_rounded(values, decimals), f"{{:{sign},.{decimals}f}}".format)


def percent(values: np.ndarray, decimals: int, sign: str = "") -> Words:
    return text(_rounded(values, decimals + 2), f"{{:{sign}.{decimals}%}}".format)


def significant(values: np.ndarray, digits: int) -> Words:
    """For numbers in any unit. Below a million, no digit before the point is dropped."""
    sizes = np.abs(values)
    powers = np.floor(
        np.log10(sizes, out=np.zeros_like(sizes), where=(sizes > 0) & (sizes < np.inf))
    )
    whole = (powers >= digits - 1) & (powers < 6)
    decimals = np.where(whole, 0, np.minimum(digits - 1 - powers, _MOST_DECIMALS))
    form, large = f"%.{digits}g", 10.0**digits
    return text(
        _rounded(values, decimals.astype(int)),
        lambda value: f"{value:,.0f}" if large <= abs(value) < 1e6 else form % value,
    )


def by_case(say: Callable[..., str], *facts: Any) -> Words:
    """`say` is called once for each distinct combination of the facts."""
    cases = np.zeros(len(facts[0]), dtype=np.int64)
    for fact in facts:
        codes, distinct = pd.factorize(fact, use_na_sentinel=False)
        cases = cases * len(distinct) + codes
    codes, distinct = pd.factorize(cases)
    example = np.empty(len(distinct), dtype=np.int64)
    example[codes] = np.arange(len(codes))
    columns = [fact[example].tolist() for fact in facts]
    return Words(codes, [say(*case) for case in zip(*columns, strict=True)])


def _rounded(values: np.ndarray, decimals: Any) -> np.ndarray:
    scale = _POWERS_OF_TEN[decimals + _MOST_DECIMALS]
    return np.rint(values * scale) / scale + 0.0  # adding zero removes the sign of -0.0
