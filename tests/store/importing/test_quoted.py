"""The currency that a file of prices states."""

import pytest

DATASTREAM = "Name,FIRST,SECOND\nCode,A(P),B(P)\nCURRENCY,U$,{}\n15/01/2024,5,6\n"
LONG = "date,ticker,close,currency\n2024-01-15,A,5,USD\n2024-01-15,B,6,{}\n"
ACROSS = "Code,CURRENCY,15/01/2024,16/01/2024\nA(P),U$,5,5\nB(P),{},6,6\n"


def currencies(desk):
    return dict(desk.rows("assets", "ticker currency"))


@pytest.mark.parametrize("layout", [DATASTREAM, LONG, ACROSS])
def test_a_stated_currency_becomes_the_assets(desk, layout):
    desk.load("assets", "ticker,name\nA,First\n")
    assert not desk.load("prices", layout.format("SF")).warnings
    assert desk.rows("assets", "ticker name currency") == [("A", "First", "USD"), ("B", "", "CHF")]
    assert desk.load("prices", layout.format("SF")).id is None


def test_a_folder_in_which_only_some_files_state_one(desk):
    desk.write("Currency,SEK\nDate,Close\n2024-01-15,5\n", "stocks/A.csv")
    desk.write("Date,Close\n2024-01-15,6\n", "stocks/B.csv")
    desk.store.import_files("prices", desk.folder / "stocks")
    assert currencies(desk) == {"A": "SEK"}


@pytest.mark.parametrize("unclear", ["£", "$", "EUR\n2024-01-16,B,6,CHF"])
def test_an_unclear_currency_is_left_to_the_option(desk, unclear):
    (warning,) = desk.load("prices", LONG.format(unclear)).warnings
    assert "no single, clear currency for B" in warning
    assert currencies(desk) == {"A": "USD"}
    assert not desk.load("prices", LONG.format(unclear), currency="GBp").warnings
    assert currencies(desk) == {"A": "USD", "B": "GBp"}


def test_only_the_option_replaces_a_stored_currency(desk):
    desk.load("assets", "ticker,currency\nA,EUR\nB,GBX\n")
    (warning,) = desk.load("prices", LONG.format("GBp")).warnings
    assert "for A (USD, not EUR)." in warning
    assert currencies(desk) == {"A": "EUR", "B": "GBX"}
    desk.load("prices", LONG.format("USD"), currency="CAD")
    assert currencies(desk) == {"A": "CAD", "B": "CAD"}
