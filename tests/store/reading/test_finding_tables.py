"""Preambles, notices and second tables, and the options that pick rows and columns."""

import pandas as pd
import pytest

from steelyard.errors import ConfigError, DataError
from steelyard.store.reading import Column, read_table

FACTORS = [Column("date", "date"), Column("hml", "number")]
TWO_TABLES = """Made from a made-up database, in percent.

,Mkt-RF,HML
202011  ,2.00  ,-0.50
202012  ,3.00  ,1.50

 Annual Factors: January-December
,Mkt-RF,HML
  2019,10.00,4.00
  2020,12.00,-6.00
"""
FUND = """Made-up Fund
Fund Holdings as of,"Mar 19, 2021"
{preamble}\xa0
Ticker,Name,Market Value,Weight (%)
"A","A INC","6,000.00","60.00"
"B","B INC","4,000.00","40.00"
\xa0
{notice}"""
PRICES = "date,ticker,close\n2024-01-02,A,1\n2024-01-03,A,2\n"


@pytest.mark.parametrize("ending", ["\n", "\r\r", "\r\r\n"])
def test_the_first_table_is_read_and_the_second_is_named(desk, ending):
    path = desk.write(TWO_TABLES.replace("\n", ending))
    frame = read_table(path, FACTORS)
    assert frame["date"].dt.strftime("%F").tolist() == ["2020-11-30", "2020-12-31"]
    assert frame["hml"].tolist() == [-0.5, 1.5]
    (note,) = [note for note in frame.attrs["notes"] if "second table" in note]
    assert "Annual Factors" in note
    row = int(note.split("header is in row ")[1])
    assert row == (8 if ending == "\n" else 15)
    assert read_table(path, FACTORS, header_row=row, map={"date": 1})["hml"].tolist() == [4, -6]


@pytest.mark.parametrize("preamble", ["", 'Stock,"-"\nBond,"-"\n', '"Not an offer to sell\n'])
@pytest.mark.parametrize(
    "notice",
    [
        "",
        '"A made-up notice, which runs\nover several lines, and lists a, b, c, d.\nThe end."',
        '"A made-up notice that is not closed\nand that has a "quote", 2020, 2021, or 2022',
        'This is not "advice, of any kind.\nSee the terms.',
        'Fund Holdings as of,"Mar 19, 2021"\nTicker,Name,Market Value,Weight (%)\nC,C INC,1,100',
        "Sector,Weight\nEnergy,100",
    ],
)
def test_holdings_among_a_preamble_and_a_notice(desk, preamble, notice):
    text = FUND.format(preamble=preamble, notice=notice)
    report = desk.load("members", text, date="2021-03-19")
    assert desk.rows("members", "ticker start") == [("A", "2021-03-19"), ("B", "2021-03-19")]
    assert ("skipped: rows" in str(report)) == bool(notice)


@pytest.mark.parametrize(
    ("rest", "closes"),
    [
        ("\ndate,ticker,dividend\n2024-01-04,A,9\n", [1, 2]),
        ("ticker,date,close,volume\nA,2024-01-04,9,9\n", [1, 2]),
        ("\nAdjusted\ndate,ticker,close\n2024-01-02,A,9\n", [1, 2]),
        ("\nPage 2\ndate,ticker,close\n2024-01-04,A,3\n", [1, 2, 3]),
        ("date,ticker,close\n2024-01-03,A,2\n2024-01-04,A,3\n", [1, 2, 3]),
        ("\nThese rows were added by hand\n2024-01-04,A,3\n", [1, 2, 3]),
    ],
)
def test_a_second_table_is_told_from_a_second_page(desk, rest, closes):
    report = desk.load("prices", PRICES + rest)
    assert desk.column("prices", "close") == closes
    assert ("second table" in str(report)) == (len(closes) == 2)


def test_a_wide_table_above_a_long_one(desk):
    desk.load("prices", "date,X,Y\n2024-01-02,5,6\n2024-01-03,7,8\n\n" + PRICES)
    assert desk.column("prices", "close") == [5, 7, 6, 8]


def test_an_empty_row_does_not_end_a_table(desk):
    desk.load("assets", "ticker,name\nA,Alpha\n\nB,Bank of Beta\nC,Gamma\n\nsector,code\nOil,X\n")
    assert desk.column("assets", "ticker") == ["A", "B", "C"]
    holdings = [Column("ticker", "text"), Column("shares", "number")]
    with pytest.raises(DataError, match="row 4: shares 'lots'"):
        read_table(desk.write("ticker,shares\nA,5\n\nB,lots\nC,7\n"), holdings)


SERIES = "Symbol,Series,Board,Date,Close\nA, EQ,1,2024-01-02,1\nA, N2,1,2024-01-02,2\n"
SERIES += "B, BE,1,2024-01-02,3\nC, EQ,2,2024-01-02,4\n"


@pytest.mark.parametrize(
    ("where", "closes"),
    [
        ({"Series": "EQ"}, [1, 4]),
        ({"series": ["eq", "BE"]}, [1, 3, 4]),
        ({"2": "EQ", "Board": 1}, [1]),
    ],
)
def test_where_picks_rows(desk, where, closes):
    report = desk.load("prices", SERIES, where=where)
    assert desk.column("prices", "close") == closes
    assert f"left out by --where: {4 - len(closes)} row" in str(report)


def test_where_in_a_frame_and_in_a_wide_table(desk):
    frame = pd.DataFrame(
        {"ticker": ["A", "B"], "class": [10, 11], "date": "2024-01-02", "close": 5}
    )
    desk.store.add("prices", frame, where={"class": 11})
    desk.load("prices", "RIC,Venue,2024-01-02\nC,X,6\nC,Y,7\n", where={"Venue": "Y"})
    assert desk.rows("prices", "ticker close") == [("B", 5), ("C", 7)]


def test_rows_keep_their_numbers_when_others_are_left_out(desk):
    with pytest.raises(DataError, match="row 5: close -4"):
        desk.load("prices", SERIES.replace(",4", ",-4"), where={"Series": "EQ"})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("x,x,\nA,2024-01-02,5", {"map": {"ticker": 1, "date": "2", "close": "3"}}),
        ("Title\n\n,date,2\nA,2024-01-02,5", {"map": {"ticker": "1", "close": "2"}}),
        ("A,2024-01-02,5", {"map": {"ticker": 1, "date": 2, "close": 3}}),
        ("5,A,2024-01-02", {"map": {"ticker": 2, "date": 3, "close": 1}, "header_row": 0}),
        ("note\n" * 150 + "ticker,date,close\nA,2024-01-02,5", {"header_row": 151}),
        ("Title,Alpha\nRow,A\nCode,1X\n2024-01-02,5", {"header_row": 2}),
    ],
)
def test_columns_by_number_and_the_headers_row(desk, text, options):
    desk.load("prices", text, **options)
    assert desk.rows("prices", "ticker date close") == [("A", "2024-01-02", 5)]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"where": {"Serie": "EQ"}}, DataError, "no column 'Serie'.*Did you mean 'Series'"),
        ({"where": {"Series": "XX"}}, DataError, "no row in which Series is 'XX'.*BE, EQ, N2"),
        ({"where": "Series=EQ"}, ConfigError, "must be a dict"),
        ({"map": {"close": 9}}, DataError, "no column 9"),
        ({"header_row": 9}, DataError, "no row 9"),
        ({"header_row": -1}, ConfigError, "number from 1"),
    ],
)
def test_a_wrong_choice_is_named(desk, options, error, message):
    with pytest.raises(error, match=message):
        desk.load("prices", SERIES, **options)
