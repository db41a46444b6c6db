import numpy as np
import pytest

from steelyard.calendars.trading import schedule_days, trading_days
from steelyard.errors import ConfigError


def ends(calendar, schedule, first, last):
    found = schedule_days(calendar, schedule, np.datetime64(first), np.datetime64(last))
    return [str(day) for day in found]


def test_a_month_ends_on_the_exchanges_last_trading_day():
    assert ends("XLON", "monthly", "2021-05-01", "2021-05-31") == ["2021-05-28"]
    assert ends("XLON", "monthly", "2024-03-01", "2024-03-31") == ["2024-03-28"]
    assert ends("XPAR", "monthly", "2021-05-01", "2021-05-31") == ["2021-05-31"]


def test_an_unfinished_period_has_no_decision():
    assert ends("XPAR", "monthly", "2024-02-01", "2024-03-15") == ["2024-02-29"]
    assert ends("XPAR", "quarterly", "2023-12-01", "2024-06-27") == ["2023-12-29", "2024-03-28"]


def test_a_week_ends_early_on_a_holiday_and_spans_the_new_year():
    assert ends("XPAR", "weekly", "2024-03-25", "2024-04-10") == ["2024-03-28", "2024-04-05"]
    assert ends("XPAR", "weekly", "2024-12-23", "2024-12-31") == ["2024-12-27"]


def test_years_long_past_are_covered():
    assert (
        len(trading_days("XNYS", np.datetime64("1990-01-01"), np.datetime64("1990-12-31"))) == 253
    )


def test_a_misspelt_calendar_gets_a_suggestion():
    with pytest.raises(ConfigError, match="XPAR"):
        ends("xpar", "monthly", "2024-01-01", "2024-02-01")
