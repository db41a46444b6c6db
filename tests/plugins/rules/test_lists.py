import pytest

from steelyard.errors import ConfigError, DataError
from support.funds import ASSETS, run_fund, said, targets

EVERY_NAME = {"solver": "equal", "end": "2020-04-30"}


def held(rules, **data):
    """The tickers held at each decision, and what the rules noted."""
    run = run_fund(rules, EVERY_NAME, **data)
    return ["".join(row.index[row != 0]) for _, row in targets(run).iterrows()], said(run, "rule")


@pytest.fixture
def listing(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_text(text, encoding)
        return {"exclude": {"file": str(tmp_path / "list.csv")}}

    return write


def test_names_are_excluded_between_inclusive_dates():
    rule = {"tickers": ["A", "L"], "start": "2020-02-28", "end": "2020-03-31"}
    assert held({"exclude": rule})[0] == ["ABCDIJKL", "BCDIJK", "BCDIJK", "ABCDIJKL"]
    assert held({"exclude": {"countries": ["IT", "RU"]}}) == (["BCIKL"] * 4, "")
    assert held({"exclude": {"sectors": ["Energy"]}})[0] == ["BDJL"] * 4


def test_hard_to_borrow_bars_only_shorts():
    assert held({"hard_to_borrow": {"tickers": ["A", "L"]}})[0] == ["ABCDIJK"] * 4


def test_a_short_that_becomes_hard_to_borrow_before_its_fill_is_cut():
    rule = {"tickers": ["L"], "start": "2020-02-03"}
    run = run_fund({"hard_to_borrow": rule}, EVERY_NAME | {"execution.lag": 1})
    assert targets(run)["L"].iloc[0] < 0
    assert "L" not in set(run.trades["ticker"])
    assert "short in L" in said(run, "order_cut")


def test_a_file_has_a_spell_a_row(listing):
    rules = listing(
        "ticker,country,sector,start,end,reason\n"
        "A,IT,Energy,,2020-01-31,described by its country and sector\n"
        ",United Kingdom,,2020-03-01,2020-03-31,\n"
        "B,,,2020-04-30,,\n"
    )
    assert held(rules) == (["BCDIJKL", "ABCDIJKL", "ABDJK", "ACDIJKL"], "")


def test_a_spreadsheets_file_is_read(listing):
    rules = listing("Symbol;From;Until\r\nA;15.02.2020;15.03.2020\r\n", "utf-16")
    assert held(rules)[0] == ["ABCDIJKL", "BCDIJKL", "ABCDIJKL", "ABCDIJKL"]


def test_what_a_file_cannot_match_is_reported(listing):
    names, notes = held(listing("ticker,whenever\nA,2020-03-01\nZZ,2020-03-01\n"))
    assert names == ["BCDIJKL"] * 4
    assert "not in the store: ZZ (row 3)" in notes
    assert "whenever" in notes
    assert "there are no rows" in held(listing("ticker,start\n"))[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker\nA.MI\nB.DE\n", "row 2: no stock in the store has the ticker 'A.MI'"),
        ("sector\nBanks\nEnrgy\n", "row 3: .*Did you mean 'Energy'"),
        ("country\nItlay\n", "row 2: .*ISO 3166"),
        ("ticker,country,sector\n,IT,Energy\n", "row 2 has a country and a sector"),
        ("ticker,start\nA,2020-01-01\n,2020-01-01\n", "row 3 has no ticker"),
        ("ticker,start,end\nA,2020-03-01,2020-02-01\n", "row 2: the start .* is after"),
        ("ticker,start\nA,2020-02-30\n", "row 2"),
        ("ticker,start\nA,01/02/2020\n", "row 2.*dates as in 2024-01-31.$"),
    ],
)
def test_a_bad_file_is_refused_by_row(listing, text, message):
    with pytest.raises((ConfigError, DataError), match=f"list.csv, {message}"):
        held(listing(text))


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({}, "give tickers, countries, sectors or a file"),
        ({"tickers": ["a"]}, "ticker 'a'. Did you mean 'A'"),
        ({"tickers": ["ZZ"], "start": "2030-01-01"}, "ticker 'ZZ'"),
        ({"countries": ["Italy"]}, "ISO 3166"),
        ({"tickers": ["A"], "start": "2020-02-01", "end": "2020-01-01"}, "after end"),
    ],
)
def test_bad_names_are_refused(rule, message):
    with pytest.raises(ConfigError, match=message):
        held({"exclude": rule})


def test_a_name_outside_the_universe_is_no_misspelling():
    run = run_fund({"exclude": {"tickers": ["C", "A"]}}, {"universe.countries": ["IT", "DE"]})
    assert not {"A", "C"} & set(run.weights["ticker"])


def test_a_stock_of_unknown_sector_is_excluded_unless_freed():
    assets = ASSETS.assign(sector=ASSETS["sector"].mask(ASSETS.index == "B", ""))
    names, notes = held({"exclude": {"sectors": ["Energy"]}}, assets=assets)
    assert names[0] == "DJL"
    assert "no known sector, so they count as covered by the rule on Energy: B" in notes
    names, notes = held({"exclude": {"sectors": ["Energy"], "missing": "free"}}, assets=assets)
    assert names[0] == "BDJL"
    assert "outside the rule on Energy: B" in notes


def test_valid_from_and_valid_to_date_a_row(listing):
    names, notes = held(listing("ticker,valid_from,valid_to\nA,2020-02-15,2020-03-15\n"))
    assert (names, notes) == (["ABCDIJKL", "BCDIJKL", "ABCDIJKL", "ABCDIJKL"], "")


def test_stacked_snapshots_are_said_never_to_expire(listing):
    _, notes = held(listing("date,ticker\n2020-01-02,A\n2020-01-02,B\n2020-02-03,B\n"))
    assert "never expires" in notes
    assert held(listing("date,ticker\n2020-01-02,A\n2020-02-03,B\n"))[1] == ""
