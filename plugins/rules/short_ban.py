from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from steelyard.calendars.bans import ban_calendar
from steelyard.engine.problem import Problem
from steelyard.engine.view import MarketView


@dataclass(frozen=True)
class ShortBan:
    """Obey a calendar of short-sale bans."""

    calendar: str = "consob_2020"
    treatment: Literal["long_only", "no_increase"] = "long_only"

    @cached_property
    def _rows(self) -> pd.DataFrame:
        return pd.read_csv(
            ban_calendar(self.calendar), parse_dates=["start", "end"], keep_default_na=False
        )

    def __call__(self, problem: Problem, view: MarketView) -> Problem:
        covered = self.bans(view.date, view.assets)
        if not covered.any():
            return problem
        if self.treatment == "long_only":
            return problem.without_shorts()
        return problem.permit_shorts(np.where(covered, np.maximum(-problem.held, 0), np.inf))

    def bans(self, date: pd.Timestamp, assets: pd.DataFrame) -> np.ndarray:
        rows = self._rows
        countries = set(rows["country"][(rows["start"] <= date) & (date <= rows["end"])])
        return assets["country"].isin(countries).to_numpy() | ("" in countries)

    def periods(self) -> list[tuple[pd.Timestamp, pd.Timestamp, str]]:
        return [(row.start, row.end, "Short-sale ban") for row in self._rows.itertuples()]
