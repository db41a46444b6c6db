"""Each criterion's values on each scheduled date, for the stocks that have one."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from steelyard.engine.data.arguments import ShortHistory
from steelyard.engine.data.market import Market
from steelyard.engine.data.view import Note
from steelyard.engine.decisions.planner import Planner
from steelyard.engine.decisions.threads import thread_pool
from steelyard.engine.screening.preprocessing import preprocess
from steelyard.engine.screening.screener import Screener
from steelyard.errors import DataError
from steelyard.progress import counted
from steelyard.text import format_list


@dataclass(frozen=True, eq=False)
class CriterionValues:
    """Each array has one row per scheduled date. Unlike a backtest, no criterion needs another."""

    market: Market
    labels: tuple[str, ...]
    schedule: np.ndarray  # the dates, as numbers of the market's days
    values: np.ndarray  # by criterion and stock: higher is better, and NaN is no value
    lower: np.ndarray  # by criterion: whether its sign was reversed
    reasons: np.ndarray  # by criterion: why no stock has a value, or else ""
    in_view: np.ndarray  # the number of stocks that could have a value
    phases: np.ndarray
    notes: list[list[Note]]

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.market.dates[self.schedule]

    def caveats(self, start: datetime.date | None) -> Iterator[str]:
        """The dates that lack a criterion, except at first if no `start` asks for them."""
        lacking = self.reasons != ""
        lacking[-1] &= lacking[-2]  # no return follows the last date, so alone it loses nothing
        alike: dict[str, list[str]] = {}
        for label, own, reasons in zip(self.labels, lacking.T, self.reasons.T, strict=True):
            gaps = own if start or own.all() else own & np.logical_or.accumulate(~own)
            if gaps.any():
                first, last = self.dates[gaps][[0, -1]]
                text = (
                    f"not judged on {gaps.sum()} of the dates from {first:%Y-%m-%d} to "
                    f"{last:%Y-%m-%d}. On the last, {reasons[gaps][-1]}."
                )
                alike.setdefault(text, []).append(label)
        for text, labels in alike.items():
            yield f"{format_list(labels)} {'is' if len(labels) == 1 else 'are'} {text}"


def criterion_values(planner: Planner, threads: int | None) -> CriterionValues:
    """The values from `start` on. A date needs a later one, to which a return can run."""
    market, screener, start = planner.market, planner.screener, planner.settings.start
    schedule = np.array(planner.dates.schedule, np.intp)
    schedule = schedule[market.days[schedule] >= np.datetime64(start or market.days[0])]
    if len(schedule) < 2:
        raise DataError(
            f"An analysis needs two scheduled dates, and from {start or market.days[0]} to "
            f"{market.days[-1]} there are {len(schedule)}. Check `start`, `end` and `schedule`."
        )
    labels = screener.criteria.labels
    shape = (len(schedule), len(labels))
    found = CriterionValues(
        market,
        labels,
        schedule,
        values=np.full((*shape, len(market.ids)), np.nan),
        lower=np.zeros(shape, bool),
        reasons=np.full(shape, "", object),
        in_view=np.zeros(len(schedule), int),
        phases=np.full(len(schedule), "", object),
        notes=[[] for _ in schedule],
    )
    with thread_pool(threads) as pool:
        rows = pool.map(lambda row: _fill_date(found, screener, row), range(len(schedule)))
        list(counted("screening dates", rows, len(schedule)))
    if (found.reasons[:-1] != "").all():
        raise DataError(
            f"No criterion has values on a date with a return after it. For {labels[0]} on "
            f"{found.dates[-2]:%Y-%m-%d}, {found.reasons[-2, 0]}. Import more data, or lower "
            "screening.window or the criteria's look-backs."
        )
    return found


def _fill_date(found: CriterionValues, screener: Screener, row: int) -> None:
    day = int(found.schedule[row])
    if isinstance(stocks := screener.criteria.in_view(day), str):
        found.reasons[row] = stocks
        return
    found.in_view[row] = len(stocks)
    with suppress(ShortHistory):  # the date is then in no phase
        found.phases[row] = screener.criteria.regime(day).phase
    for place in range(len(found.labels)):
        try:
            _fill_criterion(found, screener, row, place, stocks)
        except ShortHistory as error:
            found.reasons[row, place] = f"{str(error)[0].lower()}{str(error)[1:]}".rstrip(".")


def _fill_criterion(
    found: CriterionValues, screener: Screener, row: int, place: int, stocks: np.ndarray
) -> None:
    day, (_, options) = int(found.schedule[row]), screener.components.criteria[place]
    column = screener.criteria.column(place, day)
    if not (known := np.isfinite(column.values)).any():
        said = (note.message.rstrip(".") for note in column.notes)
        found.reasons[row, place] = ". ".join(["no stock has a value", *said])
        return
    # `within` changes the order of the stocks. Winsorising would only hide that of the tails.
    groups = screener.groups(options.within, day, stocks[known])
    values = preprocess(column.values[known], options.model_copy(update={"winsorise": 0}), groups)
    found.values[row, place, stocks[known]] = -values if column.lower_is_better else values
    found.lower[row, place] = column.lower_is_better
    found.notes[row] += column.notes
