"""What is doubtful in the scores and attributes that a decision reads."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from steelyard.engine.data.panel import Panel
from steelyard.store.quality import records, scores, thresholds
from steelyard.store.quality.finding import CheckedData
from steelyard.store.quality.series import Series
from steelyard.store.snapshot import Snapshot, as_days

Note = tuple[str, str, str]  # kind, message and ticker
DOUBTFUL = "doubtful_"  # a note of such a kind quotes a finding


class Doubts:
    """The findings on one score or attribute. `rows` are its records, and `column` its values."""

    def __init__(
        self, snapshot: Snapshot, rows: pd.DataFrame, column: str, name: str, ids: pd.Index
    ) -> None:
        self._data, self._name, self._ids = CheckedData(snapshot), name, ids.to_numpy(object)
        kind = "attributes" if column == "value" else "esg"
        series = Series.of(self._data, kind, rows, "ticker", column, name)
        self._always: list[Note] = []
        self._usual = usual = records.usual_interval(series)
        if kind == "esg":
            chosen = CheckedData(replace(snapshot, esg=rows))
            self._found = list(scores.doubtful_scores(chosen, [column], gaps=False))
            if usual is not None and usual >= thresholds.YEARLY:
                self._always = [(found.kind, found.message, "") for found in scores.no_lag(chosen)]
            self._usual = None  # a score expires by itself, so it is never too old
        else:
            self._found = list(records.doubtful_records(series, gaps=False))
        if self._found or self._usual:
            dated = as_days(rows["date"])
            known = np.fmax(dated, as_days(rows.get("available", rows["date"])))
            self._lag = np.median((known - dated).astype(int))
            days = np.where(rows[column].isna(), np.nan, dated.astype(int))
            self._dates = Panel(rows.assign(day=days), "day", ids)

    def on(self, day: np.datetime64, stocks: np.ndarray, max_age: int) -> list[Note]:
        """A note for each doubt about the records that are in use for these stocks."""
        if not (self._found or self._usual):
            return self._always
        dated = self._dates.at(np.array([day]), stocks, max_age)[:, 0]
        if not (known := ~np.isnan(dated)).any():
            return []
        ids, dates = self._ids[stocks[known]], dated[known].astype(np.int64).astype("datetime64[D]")
        return [*self._always, *self._in_use(day, ids, dates), *self._old(day, ids, dates)]

    def _in_use(self, day: np.datetime64, ids: np.ndarray, dates: np.ndarray) -> Iterator[Note]:
        in_use: dict[str, np.datetime64] = dict(zip(ids, dates, strict=True)) if self._found else {}
        in_use[""] = np.sort(dates)[len(dates) // 2]  # for a finding on all the stocks
        for found in self._found:
            if found.key in in_use and found.covers(pd.Timestamp(in_use[found.key])):
                ticker = found.key and self._data.ticker_on(found.key, day)
                yield DOUBTFUL + found.kind, found.message, ticker

    def _old(self, day: np.datetime64, ids: np.ndarray, dates: np.ndarray) -> Iterator[Note]:
        if self._usual is None:
            return
        ages = (day - dates).astype(int) - self._lag
        if (old := ages > thresholds.OLD_FACTOR * self._usual + thresholds.LATE_GRACE).any():
            oldest = int(ages.argmax())
            message = (
                f"The attribute {self._name} is far older than its usual {self._usual:.0f} days "
                f"for {old.sum()} of {len(old)} stocks: the value for "
                f"{self._data.ticker_on(ids[oldest], day)} is from {dates[oldest]}. Import newer "
                "values, or set `max_age`."
            )
            yield "old_attribute", message, ""
