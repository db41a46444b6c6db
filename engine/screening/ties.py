"""Making values equal that differ only by floating-point rounding, so that it decides nothing."""

import numpy as np

ROUNDING = 1e-12
"""Values tie if they differ by less than this share of their size."""
_RESIDUE_BITS = 10
# What a sample standard deviation of n values is multiplied by, against the population's.
_SAMPLE_FACTORS = np.sqrt(np.r_[1, 1 + 1 / np.arange(1, 3000)])


def merge_ties(values: np.ndarray) -> np.ndarray:
    """Values that are equal up to rounding all become the lowest. A rounding residue becomes 0."""
    distinct, position = np.unique(values, return_inverse=True)
    tiny = np.flatnonzero((np.abs(distinct) < ROUNDING) & (distinct != 0))
    distinct[[i for i in tiny if _is_residue(distinct[i])]] = 0.0
    starts = np.r_[True, np.abs(np.diff(distinct)) > ROUNDING * np.abs(distinct[1:])]
    return np.asarray(distinct[starts][np.cumsum(starts) - 1][position])


def may_be_zero(values: np.ndarray) -> bool:
    """Whether values that `merge_ties` has kept apart still look like 0 with rounding errors."""
    return bool(0 < np.abs(values).max() < ROUNDING and (values == 0).any())


def _is_residue(value: float) -> bool:
    """Whether a tiny value is what rounding leaves when equal numbers are subtracted.

    Size alone cannot tell, since an illiquidity ratio may really be 1e-15. But such a number uses
    all its binary digits, and a residue has only a few, unless a standard deviation has scaled it.
    """
    digits = np.frexp(value / _SAMPLE_FACTORS)[0] * 2**_RESIDUE_BITS
    return bool((np.abs(digits - np.rint(digits)) < 1e-14 * 2**_RESIDUE_BITS).any())
