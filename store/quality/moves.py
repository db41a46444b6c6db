"""Checks that suit any series: jumps, units, inversions, stale runs and gaps."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from steelyard.store.quality import thresholds
from steelyard.store.quality.finding import Finding
from steelyard.store.quality.series import Series

Reasons = Mapping[int, tuple[str, str]]  # by place: the kind of doubt, and why

_UNIT_ADVICE = {
    "prices": ", such as between pence and pounds. Import the prices again with --fix-units to "
    "keep them all in the first unit"
}


def unit_change(ratio: float) -> float:
    """The factor between two units, such as pence and pounds, that a ratio is near. Else 1."""
    low, high = thresholds.UNIT_RANGE
    return next((unit for unit in thresholds.UNIT_FACTORS if low <= ratio / unit <= high), 1.0)


def large_moves(series: Series) -> np.ndarray:
    """The places of the moves that are worth a closer look."""
    least = thresholds.MOVES[series.kind].spike
    return np.flatnonzero((series.logs > least) | (series.logs < -least))


def undoes(later: np.ndarray | float, move: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.abs(move + later) < thresholds.UNDONE * np.minimum(np.abs(move), 1.0))


def is_spike(series: Series, at: int, size: float, volatility: float) -> bool:
    """Whether a move is far beyond the usual ones, and the next value undoes it."""
    undone = at + 1 < len(series.logs) and undoes(series.logs[at + 1], series.logs[at])
    return bool(undone and abs(size) > thresholds.SPIKE_SIGMAS * volatility)


def unit_reason(series: Series, at: int) -> tuple[str, str] | None:
    if unit_change(math.exp(series.logs[at])) == 1:
        return None
    return "unit_change", "a change of unit" + _UNIT_ADVICE.get(series.kind, "")


def jumps(series: Series) -> Iterator[Finding]:
    """Doubtful moves, in a series that has no evidence but its own values."""
    places, reasons = large_moves(series), {}
    for at, volatility in zip(places.tolist(), series.volatility(places), strict=True):
        move = series.logs[at]
        unusual = abs(move) > thresholds.SPIKE_SIGMAS * volatility
        if series.kind == "fx" and unusual and _is_inverse(series, at):
            reasons[at] = "inverted_rate", "the rate is inverted"
        elif abs(move) > thresholds.MOVES[series.kind].jump:
            reasons[at] = unit_reason(series, at) or ("jump", "an unusually large move")
        elif is_spike(series, at, move, volatility):
            reasons[at] = "jump", "a spike"
    return describe_moves(series, reasons)


def _is_inverse(series: Series, at: int) -> bool:
    product = abs(math.log(series.values[at] * series.values[at - 1]))
    return bool(product < thresholds.UNDONE * min(abs(series.logs[at]), thresholds.UNDONE))


def describe_moves(series: Series, reasons: Reasons) -> Iterator[Finding]:
    """One finding per move. A move and the one that soon undoes it are one wrong stretch."""
    logs, values, dates, ends = series.logs, series.values, series.dates, set()
    for at, (kind, why) in sorted(reasons.items()):
        if at in ends:
            continue
        later = range(at + 1, min(at + 1 + thresholds.UNDONE_WITHIN, series.span(at).stop))
        end = next((place for place in later if undoes(logs[place], logs[at])), None)
        ratio, day = math.exp(logs[at]), str(dates[at])
        change = f" ({ratio - 1:+.0%})" if kind == "jump" and logs[at] else ""
        back = "" if end is None else f", and back on {dates[end]}"
        message = (
            f"{series.label(at)} goes from {values[at - 1]:g} to {values[at]:g} on {day}{change}"
            f"{back}: {why}"
        )
        serious = series.kind == "fx" or bool(abs(logs[at]) > thresholds.SERIOUS_ERROR)
        if end is None:
            yield series.finding(kind, message, at, serious=serious, moves={day: (ratio, 1.0)})
        else:
            ends.add(end)
            yield series.finding(kind, message, at, end, serious=serious, levels={day: ratio})


def repeats(series: Series, least: int) -> list[tuple[int, int]]:
    """The first place and length of each run of `least` or more equal values, longest first."""
    same = np.r_[False, series.values[1:] == series.values[:-1]]
    same[series.starts[:-1]] = False
    places = np.flatnonzero(same)
    firsts = np.flatnonzero(np.diff(places, prepend=-2) > 1)
    lengths = np.diff(firsts, append=len(places)) + 1
    rows = np.flatnonzero(lengths >= least)
    rows = rows[np.argsort(-lengths[rows], kind="stable")]
    return list(zip((places[firsts[rows]] - 1).tolist(), lengths[rows].tolist(), strict=True))


def stale_run(series: Series, at: int, length: int) -> Finding:
    """The first value of a run is real. The repeats hide the move that ends it."""
    noun = "prices" if series.kind == "prices" else "values"
    message = (
        f"{series.label(at)} stays at {series.values[at]:g} for {length:,} {noun} from "
        f"{series.dates[at]}"
    )
    end, ratio = at + length, 1.0
    if end in series.span(at):
        ratio = math.exp(series.logs[end])
        message += f", and then moves by {ratio - 1:+.1%}"
    kind = "stale_price" if series.kind == "prices" else "stale_value"
    return series.finding(kind, message, at + 1, end, levels={str(series.dates[at + 1]): 1 / ratio})


def stale_values(series: Series, least_days: int = 0) -> Iterator[Finding]:
    """Runs of one value, in a series that otherwise moves: a pegged rate does not."""
    for at, length in repeats(series, thresholds.STALE_PRICES):
        before = series.logs[max(series.span(at).start + 1, at - thresholds.STALE_PRICES) : at + 1]
        days = series.intervals[at + 1 : at + length].sum()
        if len(before) and before.all() and days > least_days:
            yield stale_run(series, at, length)


def gaps(series: Series, longest: float) -> Iterator[Finding]:
    """Stretches of over so many days without a value, the longest first."""
    places = np.flatnonzero(series.intervals > longest)
    noun = "price" if series.kind == "prices" else "value"
    for at in places[np.argsort(-series.intervals[places], kind="stable")].tolist():
        since, until = series.dates[at - 1 : at + 1]
        message = f"{series.label(at - 1)} has no {noun} between {since} and {until}"
        yield series.finding("gap", message, at - 1, at)


def early_ends(series: Series, longest: float) -> Iterator[Finding]:
    """Stocks whose values stop over `longest` days before their prices and the other series."""
    grid, ends = series.data.snapshot.prices, series.starts[1:] - 1
    if grid is None or not len(ends):
        return
    rows, newest = {ticker: row for row, ticker in enumerate(grid.tickers)}, series.dates.max()
    for at in ends[(newest - series.dates[ends]).astype(int) > longest].tolist():
        if (row := rows.get(series.keys[series.owner(at)])) is not None:
            last = grid.dates[~np.isnan(grid.close[row])][-1]
            if (last - series.dates[at]).astype(int) > longest:
                message = f"{series.label(at)} ends on {series.dates[at]}, and its prices go on"
                yield series.finding("early_end", message, at, last=pd.Timestamp(last))
