"""Checks that suit both scores and attributes, which come rarely and often repeat."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from steelyard.store.quality import moves, thresholds
from steelyard.store.quality.finding import CheckedData, Finding
from steelyard.store.quality.series import Series


def attributes(data: CheckedData) -> Iterator[Finding]:
    table = data.snapshot.attributes
    for name, rows in () if table is None else table.groupby("name"):
        yield from doubtful_records(
            Series.of(data, "attributes", rows, "ticker", "value", str(name))
        )


def doubtful_records(series: Series, gaps: bool = True) -> Iterator[Finding]:
    """Jumps, units, inversions and stale runs in one score or attribute, gaps and early ends."""
    if (usual := usual_interval(series)) is not None:
        longest = max(thresholds.MISSED_RECORDS * usual, thresholds.ESG_MAX_AGE)
        yield from (*_jumps(series), *_reversals(series), *_frozen(series, longest))
        if gaps and (series.kind == "esg" or _is_regular(series)):
            yield from (*moves.gaps(series, longest), *moves.early_ends(series, longest))


def usual_interval(series: Series) -> float | None:
    """The typical days between a stock's records. None if no stock has two."""
    intervals = series.intervals[series.intervals > 0]
    return float(np.median(intervals)) if len(intervals) else None


def _is_regular(series: Series) -> bool:
    """Whether records come on a schedule. Some attributes are dated only when they change."""
    low, high = np.quantile(series.intervals[series.intervals > 0], [0.25, 0.75])
    return bool(high <= 2 * low)


def _jumps(series: Series) -> Iterator[Finding]:
    values, reasons = series.values, {}
    if series.kind == "esg":
        change = np.abs(np.diff(values, prepend=np.nan)) * (series.intervals > 0)
        tenfold = (np.abs(series.logs) > np.log(thresholds.SCORE_FACTOR)) & (change > 20)
        doubtful = tenfold | (change > thresholds.SCORE_JUMP)
        if series.name != "ESG":  # a pillar can really jump, so it must also move straight back
            doubtful &= moves.undoes(np.roll(series.logs, -1), series.logs)
        for at in np.flatnonzero(doubtful).tolist():
            reasons[at] = "jump", "another scale, a risk score, or a wrong value"
    elif (values >= 0).all():  # a value that can be negative may come near 0 by chance
        places = moves.large_moves(series)
        usual = np.quantile(np.abs(series.logs[series.intervals > 0]), 0.75) if len(places) else 0
        calm = usual < 1 or len(values) < thresholds.VOLATILITY_LEAST
        for at in places.tolist() if calm else ():
            reasons[at] = moves.unit_reason(series, at) or ("jump", "maybe another unit")
    return moves.describe_moves(series, reasons)


def _whole(
    series: Series, kind: str, text: str, first: np.datetime64, last: np.datetime64
) -> Finding:
    name = f"The {series.name} score" if series.kind == "esg" else f"The attribute {series.name}"
    return Finding(kind, f"{name} {text}", "", pd.Timestamp(first), pd.Timestamp(last), series.kind)


def _reversals(series: Series) -> Iterator[Finding]:
    """Dates on which the stocks' order is reversed, in data that otherwise keeps its order."""
    at = np.flatnonzero(series.intervals)
    day, dates = pd.factorize(series.dates[at].view(np.int64))
    # Ranks, so that one wrong value does not decide.
    count, ranks = np.bincount(day), np.unique(series.values, return_inverse=True)[1]
    new, old = (own - (np.bincount(day, own) / count)[day] for own in (ranks[at], ranks[at - 1]))
    spread = np.sqrt(np.bincount(day, new**2) * np.bincount(day, old**2))
    tested = (count >= thresholds.SCALE_BREAK_STOCKS) & (spread > 1e-9)
    correlation = np.bincount(day, new * old)[tested] / spread[tested]
    turned = correlation < -thresholds.KEPT_ORDER
    if turned.all() or np.median(correlation[~turned]) > thresholds.KEPT_ORDER:
        for date in np.sort(dates[tested][turned]).astype("datetime64[D]"):
            text = f"reverses the order of the stocks on {date}. Check its sign and scale"
            yield _whole(series, "reversal", text, date, date)


def _frozen(series: Series, longest: float) -> Iterator[Finding]:
    """Stretches in which records keep coming and no stock's value changes, as it used to."""
    at = np.flatnonzero(series.intervals)
    changed = series.dates[at[series.values[at] != series.values[at - 1]]]
    dates, changes = (np.unique(own.view(np.int64)) for own in (series.dates, changed))
    if len(changes) < 3 or len(series.keys) < thresholds.SCALE_BREAK_STOCKS:
        return
    longest = max(longest, thresholds.MISSED_RECORDS * float(np.median(np.diff(changes))))
    ends = np.r_[dates[dates.searchsorted(changes[1:]) - 1], dates[-1]]
    for since, until in np.c_[changes, ends][ends - changes > longest].astype("datetime64[D]"):
        text = f"does not change for any stock from {since} to {until}"
        yield _whole(series, "stale_value", text, since + 1, until)
