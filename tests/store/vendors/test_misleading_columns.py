"""Exports in which the most obvious column is the wrong one. The numbers are made up."""

import pytest


def warned(report, words):
    return any(words in warning for warning in report.warnings)


def test_the_annual_table_below_a_single_factor_is_skipped(desk):
    text = ",Mom\n202011,1.5\n202012,-2.5\n\nAnnual Factors:\nJanuary-December\n,Mom\n2019,24.5\n"
    desk.load("factors", text)
    assert desk.rows("factors", "date value") == [("2020-11-30", 0.015), ("2020-12-31", -0.025)]


@pytest.mark.parametrize(
    ("purpose", "actions"),
    [
        ("Interim Dividend - Rs 1,100 Per Share", [("dividend", 1100)]),
        ("Dividend Rs .50 Per Share", [("dividend", 0.5)]),
        ("Dividend Re.0.50 Per Share", [("dividend", 0.5)]),
        ("Dividend - Rs. - 2.5000", [("dividend", 2.5)]),
        ("Dividend - Rs 5 Per Share And Special Rs 3 Per Share", [("dividend", 8)]),
        ("Bonus 1:10 NCRPS / Dividend Rs 2", [("dividend", 2)]),
    ],
)
def test_amounts_in_an_indian_exchanges_text(desk, purpose, actions):
    desk.load("actions", f'SYMBOL,PURPOSE,EX-DATE\nQQA,"{purpose}",15-Mar-2021\n')
    assert desk.rows("actions", "action value") == actions


COMPUSTAT = """datadate,tic,prccd,qunit,cshoc,div,divd,divsp,curcdd,curcddv
20210315,QQA,2000,100,1000000,,,,EUR,
20210316,QQA,17,1,1000000,3,1,2,EUR,USD
"""


def test_a_price_for_a_lot_of_shares_is_stored_per_share(desk):
    desk.load("prices", COMPUSTAT)
    assert desk.column("prices", "close") == [20, 17]
    assert desk.column("caps", "market_cap") == [20e6, 17e6]


def test_compustats_dividend_includes_the_special_one_and_has_its_own_currency(desk):
    desk.load("actions", COMPUSTAT)
    assert desk.rows("actions", "date value currency") == [("2021-03-16", 3, "USD")]


@pytest.mark.parametrize("options", [{}, {"scale": "1e6"}])
@pytest.mark.parametrize(
    "text",
    [
        "ticker,date,lastupdated,evebit,marketcap\nQQA,2021-03-15,2021-03-16,9,250\n",
        "tic,datadate,curcd,mkvalt\nQQA,20210315,USD,250\n",
    ],
)
def test_caps_in_millions_are_multiplied_once(desk, text, options):
    desk.load("caps", text, **options)
    assert desk.rows("caps", "market_cap currency") == [(250e6, "USD")]


def test_the_currency_of_the_accounts_is_not_that_of_the_prices(desk):
    desk.load("assets", "permaticker,ticker,isdelisted,currency\n1,QQA,N,JPY\n")
    assert desk.rows("assets", "ticker currency") == [("QQA", "USD")]


@pytest.mark.parametrize(
    "text",
    [
        "date,ratio,from_factor,to_factor\n2021-03-15,0.25,4,1\n",
        "Ex-Date,Dividend Amount,Dividend Frequency,Dividend Type\n2021-03-15,4,None,Stock Split\n",
    ],
)
def test_a_split_of_four_for_one(desk, text):
    desk.load("actions", text, "splits.csv", ticker="QQA")
    assert desk.rows("actions", "action value") == [("split", 4)]


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("permno,start,ending\n99901,2021-03-19,2021-06-30\n", "2021-06-30"),
        ("PERMNO,MbrStartDt,MbrEndDt\n99901,2021-03-19,2021-06-30\n", "2021-06-30"),
        ("gvkeyx,from,thru,tic,co_tic\n3,20210319,20210630,I0003,99901\n", "2021-06-30"),
        ("Instrument,Constituent RIC,Date\n.IDX,99901,2021-03-19\n", ""),
        ("Fund Ticker,Holding Ticker,Date\nFUND,99901,03/19/2021\n", ""),
        (
            "Ticker Symbol:,FUND\nHoldings:,As of 19-Mar-2021\n\n"
            "Name,Ticker,Identifier,Weight,Shares Held\nA,99901,X1,99,5\nCash,CASH_USD,X2,1,5\n",
            "",
        ),
    ],
)
def test_members_are_the_stocks_and_keep_their_last_day(desk, text, end):
    desk.load("members", text)
    assert desk.rows("members", "ticker start end") == [("99901", "2021-03-19", end)]


@pytest.mark.parametrize(
    "text",
    [
        "Date,Ex-Dividend Date,Dividend\n2021-04-15,2021-03-15,0.5\n",
        "Ex-Dividend Date,Dividend,Type,Payment Date,Yield\n2021-03-15,0.5,Annual,2021-04-15,1%\n",
    ],
)
def test_a_dividend_is_dated_on_its_ex_date(desk, text):
    desk.load("actions", text, ticker="QQA")
    assert desk.rows("actions", "date action value") == [("2021-03-15", "dividend", 0.5)]


def test_a_skipped_column_that_may_end_a_membership_is_a_warning(desk):
    report = desk.load("members", "ticker,start,gone\nQQA,2020-01-15,2021-01-15\n")
    assert warned(report, "If gone is the end date")


def test_one_ticker_on_two_exchanges_is_a_warning(desk):
    text = "date,ticker,Exchange\n2021-03-19,QQA,Paris\n2021-03-19,QQA,Madrid\n"
    assert warned(desk.load("members", text), "listed twice on one date, and stored once: QQA")


@pytest.mark.parametrize(("day", "early"), [("01", True), ("28", False)])
def test_monthly_bars_dated_on_their_first_day_are_a_warning(desk, day, early):
    rows = "".join(f"2021-0{month}-{day},11,9,10\n" for month in (4, 6, 7))
    report = desk.load("prices", "Date,High,Low,Close\n" + rows, "QQA.csv")
    assert warned(report, "a month early") == early
