"""A DataFrame of dates by tickers as a criterion."""

import numpy as np
import pandas as pd

from steelyard.engine.data.view import MarketView, tickers_meant
from steelyard.errors import ConfigError
from steelyard.store.quality.coverage import is_overdue
from steelyard.text import format_list

_SHAPE = "A criterion's DataFrame has one row per date and one column per ticker"
_LONG_WEEKEND = np.timedelta64(4, "D")


class Frame:
    """Gives the latest row that is known. A row is known from its own date's close.

    Args:
        table: Dates by tickers, or one column of values indexed by date and ticker. It is copied.
        max_age: The calendar days after which a row expires. None means never.
        key: Where the strategy has it, for the notes.
    """

    def __init__(self, table: pd.DataFrame | pd.Series, max_age: int | None, key: str) -> None:
        if max_age is not None and max_age < 0:
            raise ValueError(f"max_age must be 0 or more, not {max_age}")
        table = _wide(table)
        days = _days(table.index)
        order = np.argsort(days)
        self._days, self._values, self._max_age = days[order], _numbers(table)[order], max_age
        self._key = key
        self._on_first_days = len(days) > 2 and (days == days.astype("datetime64[M]")).all()
        self._names = np.array([str(name) for name in table.columns], dtype=object)
        for what, labels in (("date", days.astype(str)), ("column", self._names)):
            if len(repeated := pd.unique(labels[pd.Index(labels).duplicated()])):
                raise ValueError(
                    f"the DataFrame repeats the {what} {format_list(repeated, 3)}. Keep one of each"
                )

    def __call__(self, view: MarketView) -> pd.Series:
        known = view.vocabulary("ticker")
        if known.isdisjoint(self._names):
            raise ConfigError(
                f"no column of the DataFrame is a ticker in the store. It has "
                f"{format_list(self._names, 3)}, and the store has {format_list(view.tickers, 3)}. "
                "Rename the columns, or import them as aliases."
            )
        if (row := self._row(view)) is None:
            return pd.Series(np.nan, view.tickers)
        tickers = tickers_meant(view, self._names, self._days[row])
        values = pd.Series(self._values[row], tickers)
        if not values.index.is_unique:  # a stock has several names. Its ticker today comes first
            values = values.iloc[np.argsort(tickers != self._names, kind="stable")]
            values = values.groupby(level=0).first()
        values = values.dropna()
        return values.reindex(view.tickers.append(values.index.difference(view.tickers)))

    def _row(self, view: MarketView) -> int | None:
        """The row for the view's date. It notes why there is none, or why it is an old one."""
        days, today = self._days, np.datetime64(view.date, "D")
        row = int(np.searchsorted(days, today, side="right")) - 1
        if row < 0:
            view.note(f"{self._key} has no row before {days[0]}.")
            return None
        age = (today - days[row]).astype(int)
        if self._max_age is not None and age > self._max_age:
            view.note(f"{self._key} is past its max_age: the latest row is of {days[row]}.")
            return None
        usual = float(np.median(np.diff(days).astype(int))) if len(days) > 1 else 365.0
        following = days[row + 1 : row + 2]
        if is_overdue(np.array([age]), usual):
            view.note(
                f"{self._key} has no recent row, so the row of {days[row]} is used. Add "
                "later rows, or set `max_age` or `end`."
            )
        elif age > 7 and _ends_this_month(following, today):
            view.note(
                f"{self._key} has a row dated {following[0]}, just after this decision, so the "
                f"row of {days[row]} is used. If the values were known by the month's last "
                "trading day, date them on that day."
            )
        elif self._on_first_days and age < usual - 7:
            view.note(
                f"{self._key} dates every row on a month's first day, and each is taken as known "
                "then. If a row describes the period that begins on that day, this is look-ahead: "
                "date it on the period's last day."
            )
        return row


def _ends_this_month(days: np.ndarray, today: np.datetime64) -> bool:
    last = (today.astype("datetime64[M]") + 1).astype("datetime64[D]") - 1
    return bool(last in days and not np.is_busday(last) and last - today <= _LONG_WEEKEND)


def _indexed(table: pd.DataFrame) -> pd.DataFrame:
    """With its columns of dates and of tickers, if it has them, in the index."""
    kinds = {name: dtype.kind for name, dtype in table.dtypes.items() if dtype.kind != "f"}
    tickers = [name for name in kinds if str(name).lower() in ("ticker", "symbol")]
    dates = [name for name in kinds if str(name).lower() == "date"]
    if not (dates or _is_dated(table.index)):
        dates = [name for name in kinds if kinds[name] == "M"]
    if len(dates) == 1:
        return table.set_index(dates + tickers)
    return table.set_index(tickers, append=True) if tickers and _is_dated(table.index) else table


def _is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or str(index.name).lower() == "date"


def _wide(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    table = _indexed(table) if isinstance(table, pd.DataFrame) else table
    if table.index.nlevels == 2:
        if len(columns := pd.DataFrame(table).columns) != 1:
            raise ValueError(
                f"a long DataFrame needs one column of values, and this has {len(columns)}: "
                f"{format_list(columns, 3)}. Give each criterion its own"
            )
        if len(repeated := table.index[table.index.duplicated()]):
            raise ValueError(f"the DataFrame repeats {format_list(repeated[0])}. Keep one of each")
        dates = int(_is_dated(table.index.get_level_values(1)))
        table = pd.DataFrame(table).iloc[:, 0].unstack(dates).T
    if isinstance(table, pd.Series):
        raise ValueError(f"a Series by ticker does not say when it was known. {_SHAPE}")
    if table.empty or table.index.nlevels > 1 or table.columns.nlevels > 1:
        problem = "is empty" if table.empty else "has several levels of labels"
        raise ValueError(f"the DataFrame {problem}. {_SHAPE}")
    return table


def _days(index: pd.Index) -> np.ndarray:
    """A period counts from its last day, and a time from its own day in its own zone."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    elif not isinstance(index, pd.DatetimeIndex):
        # Text such as "2020-01" would be read as the month's first day, before it was known.
        text = index.astype(str)
        whole = text.where(text.str.match(r"\d{4}-?\d\d-?\d\d"))
        dates = pd.to_datetime(whole.str[:10], format="ISO8601", errors="coerce")
        index = index if dates.hasnans else dates
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        raise ValueError(
            f"the DataFrame's index has {format_list(index, 3)}, which are not all dates such as "
            f"2021-01-29. {_SHAPE}"
        )
    return np.asarray(index.tz_localize(None).to_numpy().astype("datetime64[D]"))


def _numbers(table: pd.DataFrame) -> np.ndarray:
    try:
        if any(kind.kind in "mM" for kind in table.dtypes):
            raise TypeError("a column holds dates")
        return table.astype("Float64").to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the DataFrame must hold only numbers ({error}). {_SHAPE}") from None
