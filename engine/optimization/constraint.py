"""A linear limit on the sizes of the long and short positions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

OUTSIDE = "weight outside the classes"  # the label of the limit that `exits_first` adds


@dataclass(frozen=True, eq=False)
class Constraint:
    """A linear limit: lower <= sum(long * long weights + short * sizes of shorts) <= upper.

    Attributes:
        label: Its name in `limits.csv` and in messages.
        long: One coefficient per ticker, for a long position.
        short: One coefficient per ticker, for the size of a short position.
        lower: The lower bound.
        upper: The upper bound.
        average: Whether each leg's sum is divided by the leg's size, which gives a weighted mean.
            Where the sizes are fixed, a solver gets coefficients that are already divided.
        unless_barred: Whether it is lifted if the rules bar its stocks from the side that it needs.
    """

    label: str
    long: np.ndarray
    short: np.ndarray
    lower: float = -np.inf
    upper: float = np.inf
    average: bool = False
    unless_barred: bool = False


def value_of(row: Constraint, weights: np.ndarray) -> float:
    """The limited quantity at these signed weights. The average of an empty leg is NaN."""
    long, short = np.maximum(weights, 0.0), np.maximum(-weights, 0.0)
    total = float(row.long @ long + row.short @ short)
    if not row.average:
        return total
    size = float((short if row.short.any() else long).sum())
    return total / size if size else math.nan


def has_leg(row: Constraint, long_budget: float, short_budget: float) -> bool:
    """Whether a book with these budgets has a leg that the limit counts."""
    on_short = row.short.any()
    return bool((long_budget and (row.long.any() or not on_short)) or (short_budget and on_short))


def linear_rows(row: Constraint) -> Iterator[tuple[np.ndarray, np.ndarray, float, float]]:
    """The limit as (long, short, lower, upper), with no division left.

    A leg's average is above a bound if the leg's weighted differences from that bound are.
    """
    if not row.average:
        yield row.long, row.short, row.lower, row.upper
        return
    on_short = bool(row.short.any())
    for bound, ends in ((row.lower, (0.0, np.inf)), (row.upper, (-np.inf, 0.0))):
        if math.isfinite(bound):
            yield row.long - bound * (not on_short), row.short - bound * on_short, *ends


def is_convex(row: Constraint) -> bool:
    """Whether holding one stock both long and short cannot help to meet the limit."""
    if row.average:
        return False
    both = row.long + row.short
    rounding = 1e-12 * np.abs(row.long).max(initial=0.0)
    coefficients = np.concatenate([row.long, row.short])
    has_floor = row.lower > (0 if (coefficients >= 0).all() else -np.inf)
    has_ceiling = row.upper < (0 if (coefficients <= 0).all() else np.inf)
    return not (
        (has_floor and (both > rounding).any()) or (has_ceiling and (both < -rounding).any())
    )
