"""Ways in which a run's benchmark is not a fair measure of its stocks."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.store.quality import thresholds
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.snapshot import as_days

_TOTAL_RETURN = re.compile(
    r"total|return|(?<![a-z])(tri?|ntr|gtr|nr|gr|net|gross)(?![a-z])|tr$", re.I
)


def partial_benchmark(data: CheckedData) -> Iterator[Finding]:
    """A benchmark weighted by market caps leaves out the universe's stocks that have none."""
    caps = data.snapshot.caps
    if data.benchmark != "cap_weighted" or caps is None or "min_size" in data.filters:
        return
    universe = set(data.grid.tickers if data.only is None else data.only)
    if (covered := len(universe.intersection(caps["ticker"].unique()))) < len(universe):
        message = (
            f"The benchmark covers only {covered} of {len(universe)} stocks in the universe: the "
            'rest have no market cap. Import their caps, or set benchmark = "equal_weighted".'
        )
        yield Finding("partial_benchmark", message)


def price_index(data: CheckedData) -> Iterator[Finding]:
    """An index that shows no dividends, beside stocks that earn them or seem to."""
    if (table := data.snapshot.index) is None or _TOTAL_RETURN.search(data.benchmark):
        return
    bars = table[table["name"] == data.benchmark]
    if bars.empty or _is_adjusted(bars.get("adj_close", np.nan) / bars["close"]):
        return
    grid = data.grid
    if len(data.actions("dividend")) or (
        grid.adj_close is not None and _is_adjusted(grid.adj_close / grid.close)
    ):
        evidence = "The stocks' returns include dividends"
    elif (lag := _lag(data, bars)) > thresholds.DIVIDEND_LAG:
        evidence = (
            f"The typical stock beats it by {lag:.1%} per year, as it would if the closes were "
            "adjusted for dividends"
        )
    else:
        return
    message = (
        f"The benchmark {data.benchmark} may be a price index: nothing in its data shows "
        f"dividends. {evidence}. Comparing a strategy with a price index then flatters the "
        "strategy. Import a total return index with TR in its name, or the index with an adj_close."
    )
    yield Finding("price_index", message)


def _is_adjusted(ratios: np.ndarray | pd.Series) -> bool:
    return bool((np.abs(ratios - 1) > thresholds.RESTATEMENT_NOISE).any())


def _lag(data: CheckedData, bars: pd.DataFrame) -> float:
    """The median stock's growth per year over the index's. 0 if too little is known."""
    _, ours, theirs = np.intersect1d(data.grid.dates, as_days(bars["date"]), return_indices=True)
    if not len(ours):
        return 0.0
    years = (data.grid.dates[ours[-1]] - data.grid.dates[ours[0]]) / np.timedelta64(365, "D")
    growth = np.log(data.grid.close[:, ours[-1]] / data.grid.close[:, ours[0]])
    if years < 1 or (~np.isnan(growth)).sum() < thresholds.MARKET_LEAST:
        return 0.0
    first, last = bars["close"].iloc[theirs[[0, -1]]]
    return float((np.nanmedian(growth) - np.log(last / first)) / years)
