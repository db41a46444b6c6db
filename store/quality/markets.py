"""Checks on exchange rates, indices and market caps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.store.quality import moves, thresholds
from steelyard.store.quality.coverage import is_overdue
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.quality.series import Series

_DAILY, _CAP_AGE = (
    int(age.astype(int)) for age in (thresholds.MAX_PRICE_AGE, thresholds.MAX_CAP_AGE)
)


def exchange_rates(data: CheckedData) -> Iterator[Finding]:
    if (table := data.snapshot.fx) is not None:
        series = Series.of(data, "fx", table, "currency", "rate")
        found = [*moves.jumps(series), *moves.stale_values(series), *moves.gaps(series, _DAILY)]
        flipped = {finding.key for finding in found if finding.kind == "inverted_rate"}
        yield from (*found, *_late(series))
        yield from (finding for finding in _upside_down(series) if finding.key not in flipped)


def _late(series: Series) -> Iterator[Finding]:
    """Rates that end before the prices. The last one stands in for a few days, as over holidays."""
    grid, usual = series.data.snapshot.prices, thresholds.ASSUMED_INTERVAL["fx"]
    for at in (series.starts[1:] - 1).tolist():
        end = series.dates[at]
        if grid is not None and is_overdue(np.array([(grid.dates[-1] - end).astype(int)]), usual):
            message = f"{series.label(at)} ends on {end}, and the prices go on to {grid.dates[-1]}."
            since, last = pd.Timestamp(end + thresholds.LATE_MARGIN), pd.Timestamp(grid.dates[-1])
            yield series.finding("late_data", message, at, date=since, last=last)


def _upside_down(series: Series) -> Iterator[Finding]:
    """Rates that are inverted throughout. Only what is known of the currencies can show it."""
    base = series.data.snapshot.fx_base
    weak, strong = thresholds.WEAK_CURRENCIES.split(), thresholds.STRONG_CURRENCIES.split()

    def is_dearer(one: str, other: str) -> bool:
        return (one in strong and other in weak) or (one == "GBP" and other in strong)

    for code, first, stop in zip(series.keys, series.starts, series.starts[1:], strict=False):
        rate = np.median(series.values[first:stop])
        if (rate < 1 and is_dearer(base, code)) or (rate > 1 and is_dearer(code, base)):
            message = (
                f"The {code} rate is about {rate:.4g} per {base}, which looks inverted. Import "
                f"the rates as {code} per {base}, which is about {1 / rate:.4g}"
            )
            days, ratios = series.dates[first:stop].astype(str), np.exp(series.logs[first:stop])
            each = {str(day): (r, 1 / r) for day, r in zip(days, ratios.tolist(), strict=True)}
            yield series.finding("inverted_rate", message, first, stop, serious=True, moves=each)


def indices(data: CheckedData) -> Iterator[Finding]:
    if (table := data.snapshot.index) is not None:
        ratio = (table.get("adj_close", np.nan) / table["close"]).groupby(table["name"]).ffill()
        table = table.assign(
            level=table["close"] * ratio.groupby(table["name"]).bfill().fillna(1.0)
        )
        series = Series.of(data, "index", table, "name", "level")
        yield from (*moves.jumps(series), *moves.stale_values(series), *moves.gaps(series, _DAILY))


def market_caps(data: CheckedData) -> Iterator[Finding]:
    """A cap that is stated in another currency starts a new series."""
    if (table := data.snapshot.caps) is None:
        return
    for _, rows in table.groupby("currency"):
        series = Series.of(data, "caps", rows, "ticker", "market_cap")
        yield from (*moves.jumps(series), *moves.stale_values(series, _CAP_AGE))
    series = Series.of(data, "caps", table, "ticker", "market_cap")
    yield from (*moves.gaps(series, _CAP_AGE), *moves.early_ends(series, _CAP_AGE))
