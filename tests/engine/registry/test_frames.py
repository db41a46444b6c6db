"""A DataFrame of dates by tickers as a criterion."""

import numpy as np
import pandas as pd
import pytest

from steelyard import ConfigError
from steelyard.engine.data.view import notes_of
from steelyard.engine.registry.frames import Frame
from steelyard.store.securities import Name, Securities
from support.markets import days, snapshot_of, view_of

CLOSE = pd.DataFrame(100.0, days(260), ["A", "B", "C"])
TABLE = pd.DataFrame(
    {"A": [1, 4, 7], "B": [2, np.nan, 8], "C": [3, 6, 9]},
    pd.to_datetime(["2020-01-31", "2020-02-29", "2020-03-31"]),
)


def seen(table, date, max_age=None, **data):
    view = view_of(snapshot_of(CLOSE, **data), date)
    values = Frame(table, max_age, "criteria.x")(view)
    return values.dropna().to_dict(), " ".join(note.message for note in notes_of(view, ""))


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE.iloc[::-1, ::-1],
        TABLE.to_period("M"),
        TABLE.set_axis(TABLE.index.date),
        TABLE.set_axis(TABLE.index.strftime("%Y-%m-%d")),
        TABLE.set_axis((TABLE.index + pd.Timedelta(hours=23)).tz_localize("America/New_York")),
        TABLE.rename_axis("Date").reset_index(),
        TABLE.convert_dtypes(),
        TABLE.stack(),
        TABLE.rename_axis(index="date", columns="ticker").T.stack().reset_index(),
        TABLE.reset_index(),
        TABLE.T.stack(),
        TABLE.rename_axis(index="DATE", columns="Symbol").stack().reset_index(),
        TABLE.melt(var_name="ticker", ignore_index=False),
    ],
    ids=range(14),
)
def test_a_row_is_known_from_its_own_close_and_nan_is_not_filled(table):
    assert seen(table, "2020-01-30") == ({}, "criteria.x has no row before 2020-01-31.")
    assert seen(table, "2020-01-31") == ({"A": 1, "B": 2, "C": 3}, "")
    assert seen(table, "2020-03-30") == ({"A": 4, "C": 6}, "")
    assert seen(table, "2020-03-31") == ({"A": 7, "B": 8, "C": 9}, "")


def test_an_old_row_is_noted_or_expires():
    values, note = seen(TABLE, "2020-02-28")
    assert values["A"] == 1 and "2020-02-29, just after this decision" in note
    values, note = seen(TABLE, "2020-09-30")
    assert values["A"] == 7 and "no recent row, so the row of 2020-03-31" in note
    assert seen(TABLE, "2020-04-30", max_age=29)[0] == {}
    assert seen(TABLE, "2020-04-30", max_age=30)[0]["A"] == 7


def test_rows_on_first_days_are_noted_while_their_period_runs():
    table = TABLE.resample("MS").last()
    assert "this is look-ahead" in seen(table, "2020-03-13")[1]
    assert seen(table, "2020-03-31") == ({"A": 7, "B": 8, "C": 9}, "")


def test_columns_may_be_aliases_and_other_tickers():
    names = [Name("ISIN1", "A", is_ticker=False), Name("NEW", "B", np.datetime64("2020-03-02"))]
    table = TABLE.rename(columns={"A": "ISIN1"}).assign(NEW=[np.nan, 5, 50])
    assert seen(table, "2020-01-31", securities=Securities(names))[0] == {"A": 1, "B": 2, "C": 3}
    assert seen(table, "2020-03-31", securities=Securities(names))[0] == {"A": 7, "NEW": 50, "C": 9}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.T, "index has A, B, C, which are not all dates"),
        (TABLE.reset_index(drop=True), "index has 0, 1, 2"),
        (TABLE.set_axis(["2020-01", "2020-02", "2020-03"]), "not all dates"),
        (TABLE.iloc[[0, 0]], "repeats the date 2020-01-31"),
        (TABLE[["A", "A"]], "repeats the column A"),
        (TABLE.assign(A="high"), "only numbers"),
        (TABLE.iloc[:0], "is empty"),
        (TABLE.iloc[0], "does not say when it was known"),
        (TABLE.add_suffix(".PA"), "no column .* is a ticker.*A.PA"),
        (TABLE.stack().to_frame("x").assign(y=1), "one column of values, and this has 2: x"),
    ],
    ids=range(10),
)
def test_a_table_that_cannot_be_read_is_refused(table, message):
    with pytest.raises((ValueError, ConfigError), match=message):
        seen(table, "2020-03-31")
