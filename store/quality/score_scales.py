"""Finding the date on which each stock's ESG score became a risk score, where lower is better."""

import numpy as np
import pandas as pd

from steelyard.store.keys import runs
from steelyard.store.quality import thresholds


def risk_changes(scores: pd.DataFrame) -> pd.DataFrame:
    """By ticker: the `date` of the change, and the scores `before` and `after` it.

    A change is a lasting fall, far larger than the stock's other moves. It is clear if it crosses
    50, since 100 minus the new score is then nearer the old one. A fall that stays below 50 counts
    only while other stocks change clearly. A lone fall years from the rest is no change of scale.
    """
    scores = (
        scores[["ticker", "date", "esg"]]
        .dropna(subset="esg")
        .sort_values(["ticker", "date"], ignore_index=True)
    )
    dates, values = scores["date"].array, scores["esg"].to_numpy()
    spans = runs(scores["ticker"]).items()
    found = ((ticker, own, _lasting_fall(values[own])) for ticker, own in spans)
    rows = {
        ticker: (dates[own.start + at], *values[own][at - 1 : at + 1])
        for ticker, own, at in found
        if at
    }
    falls = pd.DataFrame(rows.values(), list(rows), ["date", "before", "after"])
    clear = falls["date"][falls["before"] > 50]
    if clear.empty:
        return falls[:0]
    middle = clear.sort_values().iloc[len(clear) // 2]
    clear = clear[(clear - middle).abs() <= thresholds.SCALE_CHANGE_SPREAD]
    return falls[falls["date"].between(clear.min(), clear.max())]


def _lasting_fall(values: np.ndarray) -> int | None:
    """The place of the first score after the fall."""
    moves = values[1:] - values[:-1]
    if moves.min(initial=0.0) > -thresholds.SCALE_BREAK:
        return None
    at = int(moves.argmin())
    before, after, others = values[at], values[at + 1], np.abs(np.delete(moves, at))
    usual = np.median(others) if len(others) else 0.0
    middle = (before + after) / 2
    lasting = values[at + 1 :].max() < middle < np.median(values[: at + 1])
    if after < 50 and lasting and before - after > thresholds.SCALE_BREAK_FACTOR * usual:
        return at + 1
    return None
