"""Bringing ESG scores to one scale: 0 to 100, where higher is better."""

import re

import numpy as np
import pandas as pd

from steelyard.errors import ConfigError
from steelyard.store.quality.score_scales import risk_changes
from steelyard.store.reading.table import Parsed
from steelyard.store.snapshot import SCORES
from steelyard.text import format_list

# From worst to best. A grade becomes the middle of its equal share of 0 to 100.
GRADES = {
    "msci": ["CCC", "B", "BB", "BBB", "A", "AA", "AAA"],
    "refinitiv": [letter + sign for letter in "DCBA" for sign in ("-", "", "+")],
}
_NUMBER = r"(-?\d+(?:\.\d+)?)"
Scale = tuple[pd.Timestamp, float, float]  # the first date, the worst score and the best


def parse_scale(text: str | float | None) -> tuple[list[Scale], str | None]:
    """The scales in a --scale such as `0-10,risk@2020-01-01`, and the grading if it names one."""
    scales, grading = [], None
    for part in [] if text is None else str(text).lower().replace(" ", "").split(","):
        word, _, date = part.partition("@")
        ends = re.fullmatch(rf"{_NUMBER}(?:-|:|\.\.|to){_NUMBER}", word.replace("risk", "100-0"))
        try:
            since = pd.Timestamp.fromisoformat(date) if date else pd.Timestamp.min
            if word in GRADES and not date:
                grading = word
            elif ends and float(ends[1]) != float(ends[2]):
                scales.append((since, float(ends[1]), float(ends[2])))
            else:
                scales.append((since, 0.0, 100 / float(word)))
        except (ValueError, ZeroDivisionError):
            raise ConfigError(
                f"--scale {part!r} is not a scale. Write WORST-BEST (0-10), a multiplier, risk, "
                "msci or refinitiv, with @YYYY-MM-DD if it applies only from that date. "
                "risk@auto, by itself, finds each stock's date."
            ) from None
    return sorted(scales, key=lambda scale: scale[0]), grading


def standardise(file: Parsed, stated: str | float | None) -> pd.DataFrame:
    frame = file.frame
    auto = str(stated).lower().replace(" ", "") == "risk@auto"
    scales, grading = parse_scale(None if auto else stated)
    names = [name for name in SCORES if name in frame]
    if not scales and not auto and "risk" in file.headers.get("esg", "").lower():
        scales = [(pd.Timestamp.min, 100, 0)]
        file.notes.append("risk scores, where lower is better: stored as 100 minus the score")
    risky = _risk_rows(file) if auto else np.zeros(len(frame), bool)
    for name in names:
        if frame[name].dtype.kind != "f":
            frame[name] = _from_grades(file, frame[name], grading)
            continue
        values = written = frame[name].to_numpy()
        for since, worst, best in scales:
            scaled = (written - worst) * (100 / (best - worst)) + 0.0  # adding 0.0 removes a -0.0
            values = np.where(frame["date"] >= since, scaled, values)
        outside = (values < -1e-9) | (values > 100 + 1e-9)
        # A few scores over 100 are mistakes, and most of them are another scale.
        wider = [{"scale": "0-1000"}] if 2 * (written > 100).sum() > (written >= 0).sum() else []
        problem = "is off the scale. Fix the cell, or state the file's scale as WORST-BEST."
        file.refuse(frame[name], outside, problem, wider)
        frame[name] = np.where(risky, 100 - values, values).clip(0, 100)
    return frame


def _risk_rows(file: Parsed) -> np.ndarray:
    """The rows on the risk scale, where stocks change to it in different months."""
    frame = file.frame
    if "esg" not in frame or frame["esg"].dtype.kind != "f":
        raise ConfigError(f"--scale risk@auto needs numeric scores, and {file.source} has none.")
    changes = risk_changes(frame)
    for month, stocks in changes.groupby(changes["date"].astype(str).str[:7]):
        names = format_list(stocks.index, 20)
        file.notes.append(f"risk scores from {month}, stored as 100 minus the score: {names}")
    since = changes["date"].to_dict()
    rest = frame[~frame["ticker"].isin(since)].groupby("ticker")
    low = rest["esg"].median() < 50
    if len(changes):
        # A stock that appears once the change has begun, at the new level, never had the old scale.
        boundary = (changes["before"].median() + changes["after"].median()) / 2
        first = rest["date"].min()
        low = (rest["esg"].median() < boundary) & (rest["date"].max() >= changes["date"].min())
        new = first[(rest["esg"].max() < min(boundary, 50)) & (first >= changes["date"].min())]
        since |= new.to_dict()
        if len(new):
            file.notes.append(
                f"new stocks, with risk scores throughout: {format_list(new.index, 20)}"
            )
    if len(kept := low.index.difference(list(since))):
        doubt = ""
        if doubtful := format_list(kept[low[kept]], 20):
            doubt = f". If those of {doubtful} are risk scores, import them with --scale risk"
        file.warnings.append(
            f"no change of scale was found for {format_list(kept, 20)}, so their scores are "
            f"stored as written{doubt}"
        )
    starts = pd.Series(since, dtype="datetime64[us]").reindex(frame["ticker"])
    return np.asarray(frame["date"].to_numpy() >= starts.to_numpy())


def _from_grades(file: Parsed, cells: pd.Series, grading: str | None) -> pd.Series:
    grades = cells.str.upper().str.replace(" ", "")
    given = grades != ""
    fits = {name: int(grades.isin(steps).sum()) for name, steps in GRADES.items()}
    if grading is None and len(set(fits.values())) == 1:
        problem = "could be an MSCI or a Refinitiv grade."
        file.refuse(cells, given, problem, [{"scale": name} for name in GRADES])
    grading = grading or max(fits, key=lambda name: fits[name])
    steps = GRADES[grading]
    problem = f"is not one of the grades {', '.join(steps)}. Fix the cell."
    odd = given & ~grades.isin(steps)
    file.refuse(cells, odd, problem, [{"missing": [mark]} for mark in cells[odd][:1]])
    scores = {grade: 100 * (i + 0.5) / len(steps) for i, grade in enumerate(steps)}
    worst, best = steps[0], steps[-1]
    file.notes.append(
        f"{cells.name} is in {grading} grades: {worst} is stored as {scores[worst]:.1f} and {best} "
        f"as {scores[best]:.1f}"
    )
    return grades.map(scores).astype(float)
