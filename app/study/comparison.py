"""The Ledoit–Wolf tests between two runs, on the months that both cover."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from steelyard.inference import SIGNIFICANCE, sharpe_test, variance_test
from steelyard.runs.record import RunRecord

_TESTS = {"sharpe": sharpe_test, "log_variance": variance_test}
OWN_RATES = "The runs have different `risk_free` rates. Each run uses its own rate."
_CLUSTERING = (
    "The variance test rejects too often when volatility clusters, as in a crash. Check a "
    "difference in variance with longer blocks: `steelyard compare --block`."
)


class Comparison(NamedTuple):
    """The test of one measure: a row of tests.csv. The figures are NaN if it cannot be tested."""

    measure: str
    months: int
    value: float = math.nan
    against_value: float = math.nan
    difference: float = math.nan
    standard_error: float = math.nan
    p_hac: float = math.nan
    p_bootstrap: float = math.nan


def by_month(run: RunRecord) -> pd.DataFrame:
    """Monthly returns by calendar month, since two exchanges' months end on different days."""
    return run.monthly.set_index(pd.DatetimeIndex(run.monthly["date"]).to_period("M"))


def compare_returns(
    first: pd.Series, second: pd.Series, resamples: int, block: int | None = None, seed: int = 0
) -> Iterator[Comparison]:
    """The returns are those over the risk-free rate."""
    first, second = first.dropna().align(second.dropna(), join="inner")
    for measure, test in _TESTS.items():
        if found := test(first, second, resamples, block, seed):
            figures = found.first, found.second, found.difference, found.standard_error
            p_values = found.p_hac, found.p_bootstrap or math.nan
            yield Comparison(measure, len(first), *figures, *p_values)
        else:
            yield Comparison(measure, len(first))


def variance_caveats(tests: pd.DataFrame) -> list[str]:
    found = (tests["measure"] == "log_variance") & (tests["p_bootstrap"] < SIGNIFICANCE)
    return [_CLUSTERING] if found.any() else []


def pair_caveats(first: RunRecord, second: RunRecord) -> list[str]:
    """What a reader must know before trusting a comparison of two runs."""
    one, other = first.description, second.description
    caveats = list(dict.fromkeys([*one.caveats, *other.caveats]))
    if not by_month(first).index.equals(by_month(second).index):
        caveats.append("The runs cover different months. Only those that both have are tested.")
    if one.data.fingerprint != other.data.fingerprint:
        caveats.append("The runs were made on different data.")
    if one.currency != other.currency:
        caveats.append("The runs' returns are in different currencies.")
    if one.strategy.get("risk_free") != other.strategy.get("risk_free"):
        caveats.append(OWN_RATES)
    return [*caveats, "The p-values hold for one comparison. If you tried many, run a study."]
