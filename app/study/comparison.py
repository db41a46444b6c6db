"""The Ledoit–Wolf tests between two runs, on the months that both cover."""

from typing import Any

import pandas as pd

from steelyard.inference import sharpe_test, variance_test
from steelyard.report.verdict import LEVEL
from steelyard.runs.record import RunRecord

_TESTS = {"sharpe": sharpe_test, "log_variance": variance_test}
COLUMNS = (
    "measure",
    "months",
    "value",
    "against_value",
    "difference",
    "standard_error",
    "p_hac",
    "p_bootstrap",
)
_CLUSTERING = (
    "The variance test rejects too often where volatility comes in spells, as in a crash. Check a "
    "difference in variance with longer blocks: `steelyard compare --block`."
)


def by_month(run: RunRecord) -> pd.DataFrame:
    """Monthly returns by calendar month, since two exchanges' months end on different days."""
    return run.monthly.set_index(pd.DatetimeIndex(run.monthly["date"]).to_period("M"))


def compare_returns(
    first: pd.Series, second: pd.Series, resamples: int, block: int | None = None, seed: int = 0
) -> list[dict[str, Any]]:
    """A row for each measure. One that cannot be tested has only its number of months."""
    first, second = first.dropna().align(second.dropna(), join="inner")
    rows = []
    for measure, test in _TESTS.items():
        row: list[Any] = [measure, len(first)]
        if found := test(first, second, resamples=resamples, block=block, seed=seed):
            row += [found.first, found.second, found.difference, found.standard_error]
            row += [found.p_hac, found.p_bootstrap]
        rows.append(dict(zip(COLUMNS, row, strict=False)))
    return rows


def variance_caveats(tests: pd.DataFrame) -> list[str]:
    found = (tests["measure"] == "log_variance") & (tests["p_bootstrap"] < LEVEL)
    return [_CLUSTERING] if found.any() else []


def pair_caveats(first: RunRecord, second: RunRecord) -> list[str]:
    """What a reader must know before trusting a comparison of two runs."""
    one, other = first.info, second.info
    caveats = list(dict.fromkeys([*one["caveats"], *other["caveats"]]))
    if not by_month(first).index.equals(by_month(second).index):
        caveats.append("The runs cover different months. Only those that both have are tested.")
    if one["data"]["fingerprint"] != other["data"]["fingerprint"]:
        caveats.append("The runs were made on different data.")
    if one["strategy"]["currency"] != other["strategy"]["currency"]:
        caveats.append("The runs' returns are in different currencies.")
    return [*caveats, "The p-values hold for one comparison. If you tried many, run a study."]
