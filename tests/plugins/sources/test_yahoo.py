"""yfinance's own parser reads the replies of a stand-in for Yahoo. Nothing reaches the network."""

import datetime as dt
import json
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

from steelyard.cli.commands.fetch import app
from steelyard.errors import DataError
from support.stores import Desk

yfinance = pytest.importorskip("yfinance")

ZONE = "Europe/London"


def stamp(day):
    return int(pd.Timestamp(f"{day} 08:00", tz=ZONE).timestamp())


class StandIn:
    """Serves bars that are as traded in `closes`, adjusted as Yahoo adjusts them."""

    def __init__(self):
        self.closes, self.splits, self.dividends = {}, {}, {}
        self.kind, self.trading, self.limited, self.asked = "EQUITY", False, 0, []

    def ticker(self, symbol):
        reader = yfinance.scrapers.history.PriceHistory(self, symbol, ZONE, session=object())
        return SimpleNamespace(
            history=reader.history, get_history_metadata=reader.get_history_metadata
        )

    def get(self, url, params, timeout):
        self.asked.append(dt.datetime.fromtimestamp(max(params["period1"], 0), dt.UTC).date())
        if self.limited:
            self.limited -= 1
            raise yfinance.exceptions.YFRateLimitError
        chart = {"result": None, "error": {"description": "No data found"}}
        if not url.endswith("GONE"):
            chart = {"result": [self.chart(params["period1"])], "error": None}
        return SimpleNamespace(text=json.dumps(chart), json=lambda: {"chart": chart})

    cache_get = get

    def adjusted(self, day, value):
        for date, ratio in self.splits.items():
            value /= ratio if date > day else 1
        return value

    def chart(self, since):
        days = [day for day in self.closes if stamp(day) >= since]
        closes = [self.adjusted(day, self.closes[day]) for day in days]
        end = int(pd.Timestamp.now("UTC").timestamp()) + (60 if self.trading else -5 * 86400)
        session = {"start": end - 30600, "end": end, "gmtoffset": 0, "timezone": "GMT"}
        quote = dict.fromkeys(["open", "high", "low", "close"], closes)
        dividends = {
            d: {"date": stamp(d), "amount": self.adjusted(d, cash)}
            for d, cash in self.dividends.items()
        }
        splits = {
            d: {"date": stamp(d), "numerator": ratio, "denominator": 1, "splitRatio": f"{ratio}:1"}
            for d, ratio in self.splits.items()
        }
        return {
            "meta": {
                "currency": "GBp",
                "instrumentType": self.kind,
                "exchangeTimezoneName": ZONE,
                "validRanges": ["max"],
                "currentTradingPeriod": {"regular": session},
            },
            "timestamp": [stamp(day) for day in days],
            "indicators": {
                "quote": [quote | {"volume": [1000] * len(days)}],
                "adjclose": [{"adjclose": closes}],
            },
            "events": {k: v for k, v in (("dividends", dividends), ("splits", splits)) if v},
        }


@pytest.fixture
def yahoo(monkeypatch):
    stand_in = StandIn()
    stand_in.closes = {"2024-06-03": 500, "2024-07-01": 510, "2024-07-02": 520}
    monkeypatch.setattr(yfinance, "Ticker", stand_in.ticker)
    return stand_in


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def fetch(desk, *tickers):
    arguments = ["yahoo", *tickers, "--store", str(desk.store.path), "--set", "wait=0"]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_fetching_is_incremental_and_as_traded_across_a_split(desk, yahoo):
    yahoo.dividends = {"2024-07-01": 10}
    fetch(desk, "A.L")
    yahoo.closes |= {"2024-07-03": 530, "2024-07-04": 270}
    yahoo.splits = {"2024-07-04": 2}
    fetch(desk, "A.L")
    assert yahoo.asked[-1] > dt.date(2024, 6, 20)
    assert desk.column("prices", "close") == [500, 510, 520, 530, 270]
    assert desk.column("prices", "adj_close") == [250, 255, 260, 265, 270]
    assert desk.rows("actions", "date value") == [("2024-07-01", 10), ("2024-07-04", 2)]
    assert desk.rows("assets", "ticker currency") == [("A.L", "GBp")]
    assert "Nothing new" in fetch(desk, "A.L")


def test_a_first_action_brings_the_earlier_ones(desk, yahoo):
    desk.load("aliases", "alias,ticker\nA.L,A LN\n")
    desk.load("prices", "date,ticker,close\n2024-06-03,A LN,500\n2024-07-01,A LN,510\n")
    yahoo.dividends = {"2024-06-03": 4, "2024-07-02": 5}
    fetch(desk, "A.L")
    assert desk.rows("actions", "ticker value") == [("A LN", 4), ("A LN", 5)]


def test_an_unfinished_day_is_left_out_but_its_split_is_undone(desk, yahoo, monkeypatch):
    noon = pd.Timestamp("2024-07-03 12:00", tz=ZONE)
    monkeypatch.setattr(pd.Timestamp, "now", lambda tz=None: noon.tz_convert(tz))
    yahoo.closes["2024-07-03"], yahoo.splits, yahoo.trading = 261, {"2024-07-03": 2}, True
    fetch(desk, "A.L")
    assert desk.column("prices", "close") == [500, 510, 520]


def test_an_empty_reply_is_named_and_the_rest_is_stored(desk, yahoo):
    with pytest.raises(DataError, match="GONE: Yahoo says: No data found"):
        fetch(desk, "GONE", "A.L")
    assert set(desk.column("prices", "ticker")) == {"A.L"}


def test_a_rate_limit_is_retried_and_then_reported(desk, yahoo):
    yahoo.limited = 4
    with pytest.raises(DataError, match=r"limiting the rate.*Not fetched: A\.L, B\.L"):
        fetch(desk, "A.L", "B.L")
    assert not desk.store.path.exists()
    yahoo.limited = 3
    assert "Stored as import 1" in fetch(desk, "A.L")


def test_pairs_extend_the_rates_and_indices_are_indices(desk, yahoo):
    desk.load("fx", "date,JPY\n2024-07-01,170\n")
    yahoo.kind = "CURRENCY"
    fetch(desk, "EURJPY=X")
    assert desk.column("fx", "JPY") == [170, 520]
    yahoo.kind = "INDEX"
    fetch(desk, "^FTSE")
    assert set(desk.column("index", "name")) == {"^FTSE"}
