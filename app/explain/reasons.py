"""The sentences that say why."""

import math
from collections.abc import Sequence

from steelyard.runs.record import RunRecord

_ENTRIES = {
    "class": "Its class put it in the {leg} leg.",
    "filled": "The {leg} leg had too few stocks, so it was added from the neutral class by score.",
    "kept": "It is outside the {leg} class, but a turnover limit lets what is held stay.",
    "kept, in its class": (
        "The book is long-only on this date, and it ranks too low to be a candidate, but a "
        "turnover limit lets what is held stay."
    ),
    "kept, against its class": (
        "It is held {leg}, and a turnover limit lets what is held stay. It cannot join the "
        "{verdict} leg until a rebalance has closed that position."
    ),
    "ranked": "The book is long-only on this date, and it ranks high enough to be a candidate.",
}
GIVEN = "This run replays given weights, so nothing was screened or solved."


def unscreened(run: RunRecord, in_universe: bool) -> str:
    """For a stock with no row in a date's screening."""
    if run.info["kind"] == "simulate":
        return GIVEN
    if in_universe:
        return "It was left out: it had no price yet on this date."
    return "It was left out: it is not in the strategy's universe."


def why_class(profiles: Sequence[str], verdict: str, reason: str, below: int, above: int) -> str:
    """`below` and `above` are the nearest profiles on either side of the score, or -1."""
    if verdict == "excluded":
        return f"It was left out: {reason}."
    sides = [
        f"{side} the {profiles[profile]} profile's"
        for side, profile in (("at or above", below), ("below", above))
        if profile >= 0
    ]
    if not sides:
        return f"The classifier put it in the {verdict} class."
    return f"Its class is {verdict}: its score is {' and '.join(sides)}."


def why_not_held(verdict: str, barred_by: str, long_only: bool) -> str:
    """For a stock that was not offered to the solver."""
    if verdict == "excluded":
        return "A stock that is left out gets no weight."
    if long_only and verdict == "short":
        return "The book is long-only on this date, so it is not sold short."
    if barred_by:
        return f"The rule {barred_by} allows it no position."
    if long_only:
        return "The book is long-only on this date, and it ranks too low to be a candidate."
    if verdict == "neutral":
        return "A neutral stock gets no weight."
    return f"The rules leave it no room in the {verdict} leg."


def why_weight(verdict: str, leg: str, entry: str, bound: str, rule: str) -> str:
    """For a stock that was offered to the solver. `bound` is the limit that its weight is at."""
    limits = {
        "zero": "The solver gave it no weight.",
        "held": "That binds: the position may not be increased.",
        "cap": f"The cap set by the rule {rule} binds."
        if rule
        else "The leg's budget binds: it holds the whole leg.",
        "floor": "The smallest position allowed binds.",
        "": "The solver chose its weight, and no limit on this stock binds.",
    }
    if entry == "kept" and verdict in ("long", "short"):
        entry = "kept, in its class" if verdict == leg else "kept, against its class"
    return f"{_ENTRIES[entry].format(leg=leg, verdict=verdict)} {limits[bound]}"


def binding_limit(rule: str, limit: str, lower: float, value: float, upper: float) -> str:
    at_top = math.isnan(lower) or upper - value <= value - lower
    side, bound = ("maximum", upper) if at_top else ("minimum", lower)
    return f"{limit} at its {side} of {bound:.4g} (rule {rule})"
