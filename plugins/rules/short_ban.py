import datetime
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from steelyard.calendars.bans import ban_calendar
from steelyard.engine.data.view import MarketView
from steelyard.engine.optimization.problem import Problem
from steelyard.plugins.rules.restrictions import (
    ALL,
    Restriction,
    Restrictions,
    Unknown,
    read_restrictions,
)
from steelyard.text import format_list


@cache  # a study builds the rule twice per run
def _shipped(calendar: Path) -> Restrictions:
    return read_restrictions(calendar, ban=True)


@dataclass(frozen=True)
class ShortBan:
    """Obey a calendar of short-sale bans: a shipped one, or your own file.

    Attributes:
        calendar: A shipped calendar. With no `file` either, it is consob_2020.
        treatment: During a ban the whole book is "long_only", or a covered short may have
            "no_increase".
        file: Your own calendar, which replaces `calendar`.
        missing: Whether a stock of unknown country or sector is "covered" by the rule or "free".
        optional: Whether `missing` also applies if no stock has a country. By default that is an
            error.
    """

    calendar: str | None = None
    treatment: Literal["long_only", "no_increase"] = "long_only"
    file: str | None = None
    missing: Unknown = "covered"
    optional: bool = False

    def __post_init__(self) -> None:
        _ = self.restrictions  # a mistake shows before the run starts

    @cached_property
    def restrictions(self) -> Restrictions:
        """The bans from the file, or else from the shipped calendar."""
        shipped = ban_calendar("consob_2020" if self.calendar is None else self.calendar)
        restrictions = read_restrictions(self.file, ban=True) if self.file else _shipped(shipped)
        # Giving both is allowed, since a strategy that extends another inherits its `calendar`.
        if self.file and self.calendar:
            remark = f"its bans replace those of the calendar {self.calendar}"
            restrictions = replace(restrictions, remarks=[*restrictions.remarks, remark])
        return replace(restrictions, unknown=self.missing, optional=self.optional)

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        covered = self.restrictions.cover_view(view)
        if not covered.any():
            return problem
        if self.treatment == "long_only":
            return problem.without_shorts()
        return problem.permit_shorts(np.where(covered, np.maximum(-problem.held, 0), np.inf))

    def bans(self, date: pd.Timestamp, assets: pd.DataFrame) -> np.ndarray:
        return self.restrictions.cover(date, assets)

    def periods(self) -> list[tuple[datetime.date, datetime.date, str]]:
        """The first day, last day and label of each ban. Bans that overlap are one period."""
        groups: list[list[Restriction]] = []
        ends: list[datetime.date] = []
        for restriction in sorted(self.restrictions.rows, key=lambda row: row.start):
            if not ends or restriction.start > ends[-1]:
                groups.append([])
                ends.append(restriction.end)
            groups[-1].append(restriction)
            ends[-1] = max(ends[-1], restriction.end)
        return [(g[0].start, end, _label(g)) for g, end in zip(groups, ends, strict=True)]


def _label(restrictions: list[Restriction]) -> str:
    if any(restriction.scope == ALL for restriction in restrictions):
        return "Short-sale ban"
    return f"Short-sale ban: {format_list(sorted({row.name for row in restrictions}), most=6)}"
