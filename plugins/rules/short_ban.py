import datetime
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from steelyard.calendars.bans import ban_calendar
from steelyard.engine.data.view import MarketView
from steelyard.engine.decisions.problem import Problem
from steelyard.plugins.names import some
from steelyard.plugins.rules.spells import ALL, Spell, Spells, Unknown, read_spells


@dataclass(frozen=True)
class ShortBan:
    """Obey a calendar of short-sale bans: a shipped one, or your own file."""

    calendar: str | None = None  # with no file either, consob_2020
    treatment: Literal["long_only", "no_increase"] = "long_only"
    file: str | None = None
    missing: Unknown = "covered"

    def __post_init__(self) -> None:
        _ = self.spells  # a mistake shows before the run starts

    @cached_property
    def spells(self) -> Spells:
        shipped = ban_calendar("consob_2020" if self.calendar is None else self.calendar)
        spells = read_spells(self.file or shipped, ban=True)
        # Both is no error, since a strategy that extends another inherits its `calendar`.
        if self.file and self.calendar:
            remark = f"its bans replace those of the calendar {self.calendar}"
            spells = replace(spells, remarks=[*spells.remarks, remark])
        return replace(spells, unknown=self.missing)

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        covered = self.spells.cover_view(view)
        if not covered.any():
            return problem
        if self.treatment == "long_only":
            return problem.without_shorts()
        return problem.permit_shorts(np.where(covered, np.maximum(-problem.held, 0), np.inf))

    def bans(self, date: pd.Timestamp, assets: pd.DataFrame) -> np.ndarray:
        return self.spells.cover(date, assets)

    def periods(self) -> list[tuple[datetime.date, datetime.date, str]]:
        """Bans that overlap are one period."""
        groups: list[list[Spell]] = []
        ends: list[datetime.date] = []
        for spell in sorted(self.spells.rows, key=lambda spell: spell.start):
            if not ends or spell.start > ends[-1]:
                groups.append([])
                ends.append(spell.end)
            groups[-1].append(spell)
            ends[-1] = max(ends[-1], spell.end)
        return [(g[0].start, end, _label(g)) for g, end in zip(groups, ends, strict=True)]


def _label(spells: list[Spell]) -> str:
    if any(spell.scope == ALL for spell in spells):
        return "Short-sale ban"
    return f"Short-sale ban: {some(sorted({spell.name for spell in spells}), most=6)}"
