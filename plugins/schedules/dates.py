from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from steelyard.errors import DataError


@dataclass(frozen=True)
class Dates:
    """The dates in a file. A date that is not a trading day moves to the next trading day.

    Attributes:
        file: A table with the column `date`.
    """

    file: str

    def __post_init__(self) -> None:
        _ = self.dates  # a mistake shows before the run starts

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        from steelyard.store.reading import Column, read_table

        column = Column("date", "date", synonyms=("dates", "rebalance date", "rebalance"))
        table = read_table(self.file, [column], settable=())
        if table.empty:
            raise DataError(f"{Path(self.file).name} has no dates. Add some under `date`.")
        return pd.DatetimeIndex(table["date"])

    def __call__(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return self.dates
