"""Bad data stops an account, and whatever got through can be reversed or rewound."""

import shutil

import numpy as np
import pytest

import steelyard as sy
from steelyard.errors import ConfigError, DataError
from steelyard.paper import Account
from steelyard.store import Store, database
from steelyard.store.account import ACCOUNT
from support.accounts import (
    add,
    add_actions,
    add_prices,
    assert_balanced,
    open_told,
    paper,
    shares_of,
    write_csv,
)
from support.markets import table
from support.runs import assert_same_tables, closes

BOOK = {"A": 0.8, "B": 0.5, "C": -0.3}
LAGGED = {"execution": {"lag": 1, "whole_shares": True}}
HELD = {"A": 80, "B": 100, "C": -300}
TRADING = ["nav", "trades", "positions", "orders", "weights", "ledger"]


def market(count=50):
    return closes(A=[100] * count, B=[50] * count, C=[10] * count)  # 50 days end on 2020-03-11


@pytest.fixture
def store(tmp_path, kept_open):
    return tmp_path / "s.duckdb"


def started(store, close, settings=LAGGED, **options):
    add_prices(store, close)
    account = open_told(store.parent, BOOK, settings, **options)
    account.run()
    return account


def assert_equals_backtest(account, store, settings=LAGGED):
    backtest = sy.backtest(store.with_name("told.toml"), store, settings)
    assert_same_tables(backtest, account.result(), TRADING)


def test_a_close_that_would_ruin_the_account_stops_it_until_corrected(store):
    account = started(store, market()[:"2020-02-07"])
    bad = market()["2020-02-05":"2020-02-11"].copy()
    bad.loc["2020-02-11", "C"] = 1000
    add_prices(store, bad)
    with pytest.raises(
        DataError, match=r"2020-02-11 was not run.*C.*1,?000.*undo.*--accept 2020-02-11"
    ):
        account.run()
    assert account.status().date == "2020-02-10"
    Store(store).undo()
    add_prices(store, market()["2020-02-05":])
    account.run()
    assert_equals_backtest(account, store)


@pytest.mark.parametrize("day", ["2020-01-31", "2020-02-03"])
def test_a_bad_close_at_the_decision_or_the_fill_can_be_accepted_and_rewound(store, day):
    bad = market()[:day].copy()
    bad.loc[day, "A"] = 10
    add_prices(store, bad)
    account = open_told(store.parent, BOOK, LAGGED)
    with pytest.raises(DataError, match=f"--accept {day}"):
        account.run()
    assert account.run(accept=day).notes[0].kind == "accepted"
    add_prices(store, market()["2020-01-27":])
    account.run()
    status = account.status(backtest=True)
    assert status.backtest.revised_data == pytest.approx(status.nav - 10_000)
    assert status.nav != 10_000 or day == "2020-01-31"
    assert "A" in set(account.result().findings["ticker"])
    wrong = account.result()
    assert "Undoing" in paper("rewind", account.path, "--to", np.datetime64(day) - 1)
    account.run()
    assert_equals_backtest(account, store)
    assert account.result().findings.empty
    assert_same_tables(wrong, account.result(before_rewind=1))


def test_doubtful_data_in_other_stocks_stops_nothing(store):
    account = started(store, market().assign(D=[5] * 30 + [500] * 20))
    assert account.status().date == "2020-03-11"


def test_an_inverted_rate_stops_the_account(store):
    add(store, "assets", table("ticker currency", ("A", "JPY")))
    rates = [(day, 160 if i < 30 else 1 / 160) for i, day in enumerate(market().index[:31])]
    add(store, "fx", table("date JPY", *rates))
    with pytest.raises(DataError, match=r"2020-02-13 was not run.*JPY"):
        started(store, market(31))


def test_a_rewind_to_any_day_and_a_run_give_the_same_account(store):
    close = market() * np.exp(np.random.default_rng(0).normal(0, 0.01, (50, 3)).cumsum(axis=0))
    close.loc["2020-02-06":"2020-02-19", "B"] = np.nan
    settings = {"execution": {"lag": 3}, "costs.borrow.bps": 50}
    account = started(store, close, settings)
    first = account.result()
    for number, day in enumerate(["2020-03-02", "2020-02-18", "2020-02-01", "2020-01-02"], 1):
        account.rewind(day)
        account.run()
        assert_same_tables(first, account.result())
        assert len(account.status().rewinds) == number
    with database.connect(account.path, ACCOUNT) as db:
        kept = db.execute("SELECT count(*) FROM journal WHERE kind = 'closed'").fetchone()[0]
    assert kept == 29 + 7 + 16 + 28 + 29
    with pytest.raises(ConfigError, match="nothing after 2020-03-11"):
        account.rewind("2020-03-11")


def test_a_correction_in_the_undone_days_is_booked_again(store):
    close = market()
    close.loc["2020-02-05":, "A"] = 96
    account = started(store, close[:"2020-02-07"])
    add_actions(store, ("2020-02-05", "A", "dividend", 4))
    add_prices(store, close)
    for _ in range(2):
        account.run("2020-02-14")
        assert account.result().ledger["amount"].tolist() == [320]
        account.rewind("2020-02-06")


@pytest.mark.parametrize("days", [30, 90])
@pytest.mark.parametrize("ticker", ["A", "C"])
def test_a_corrected_and_then_undone_dividend_is_reversed_in_cash(store, days, ticker):
    close = market(100)
    add_actions(store, ("2020-02-05", ticker, "dividend", 0.2))
    account, held = started(store, close[:days]), HELD[ticker]
    before = shares_of(account)
    add_actions(store, ("2020-02-05", ticker, "dividend", 0.3))
    add_prices(store, close[days : days + 1])
    account.run()
    Store(store).undo(3)
    Store(store).undo(1)
    add_prices(store, close[days + 1 : days + 2])
    account.run()
    result = account.result()
    assert (result.ledger["amount"] / held).tolist() == pytest.approx([0.2, -0.2, 0.3, -0.3])
    assert shares_of(account) == before
    assert account.status().nav == pytest.approx(10_000)
    assert_balanced(result)


@pytest.mark.parametrize(
    "action",
    [
        ("delisting", -1),
        ("delisting", 0.1),
        ("merger", 1, "B", 20),
        ("split", 1.1),
        ("spinoff", 0.1, "B"),
    ],
)
def test_a_withdrawn_action_gives_the_position_back(store, action):
    add_actions(store, ("2020-02-10", "A", *action))
    add_prices(store, market()[:"2020-02-12"])
    account = open_told(store.parent, BOOK, LAGGED)
    account.run(accept="2020-02-12")
    assert shares_of(account) != HELD
    Store(store).undo(1)
    add_prices(store, market()[:"2020-02-14"])
    assert "was withdrawn" in account.run().notes[0].message
    assert shares_of(account) == HELD
    assert account.status().nav == pytest.approx(10_000)
    assert_balanced(account.result())


@pytest.mark.parametrize("last", ["2020-02-07", "2020-02-03"])
def test_a_corrected_delisting_pays_the_new_final_return(store, last):
    close = market()
    close.loc[close.index > last, "A"] = np.nan
    add_actions(store, ("2020-02-17", "A", "delisting", -0.5))
    account = started(store, close[:"2020-02-20"])
    add_actions(store, ("2020-02-17", "A", "delisting", -0.25))
    add_prices(store, close["2020-02-21":"2020-02-24"])
    account.run()
    assert account.status().nav == pytest.approx(8_000)
    assert "A" not in shares_of(account)
    assert_balanced(account.result())


def test_a_corrected_currency_leaves_the_shares(store):
    account = started(store, market()[:"2020-02-10"])
    add(store, "fx", table("date GBP", *((day, 0.8) for day in market().index)))
    add(store, "assets", table("ticker currency", ("A", "GBp")))
    add_prices(store, market()[:"2020-02-11"])
    account.run()
    assert shares_of(account) == HELD
    assert account.status().nav == pytest.approx(2_000 + 80 * 1.25)
    assert_balanced(account.result())


def test_prices_that_were_undone_are_named_with_the_rewind(store):
    account = started(store, market()[:"2020-02-07"])
    add_prices(store, market()[:"2020-02-14"])
    account.run()
    Store(store).undo()
    with pytest.raises(DataError, match=r"import 2 .* was undone.*paper rewind .* --to 2020-02-07"):
        account.run()
    assert "was undone" in " ".join(account.status().warnings)
    account.rewind("2020-02-07")
    add_prices(store, market())
    account.run()
    assert_equals_backtest(account, store)


@pytest.mark.parametrize("days", [32, 38])
def test_a_new_ticker_is_suggested_and_an_alias_works_at_any_time(store, days):
    account = started(store, market()[:"2020-02-07"])
    renamed = market(days)["2020-02-05":].rename(columns={"A": "ANEW"})
    renamed.loc["2020-02-12":, "ANEW"] = 110
    add_prices(store, renamed[:"2020-02-14"])
    assert "A may now be ANEW" in account.run().waiting
    add_prices(store, renamed[:-1])
    account.run()
    add(store, "aliases", table("alias ticker", ("ANEW", "A")))
    add_prices(store, renamed[-3:])
    account.run()
    assert (shares_of(account), account.status().nav) == (HELD, pytest.approx(10_800))
    assert account.result().explain("ANEW").ticker == "A"


def test_a_stock_that_leaves_the_universe_is_sold_at_the_next_rebalance(store):
    add(store, "assets", table("ticker country", *((t, "FR") for t in "ABCD")))
    add_prices(store, market()[:"2020-02-10"].assign(D=20))
    settings = LAGGED | {"universe.countries": ["FR"], "solver": "equal"}
    account = open_told(store.parent, BOOK, settings)
    account.run()
    add(store, "assets", table("ticker country", ("A", "NL")))
    add_prices(store, market().assign(D=20))
    account.run("2020-02-28")
    assert "A" in shares_of(account)
    account.run()
    assert "A" not in shares_of(account)


def test_a_copied_folder_reads_the_store_beside_it(tmp_path):
    (tmp_path / "old").mkdir()
    started(tmp_path / "old" / "s.duckdb", market()[:"2020-02-07"])
    new = shutil.copytree(tmp_path / "old", tmp_path / "new")
    add_prices(new / "s.duckdb", market()[:"2020-02-10"])
    outcome = Account(new / "a.duckdb").run()
    assert outcome.days == 1 and "now reads the store beside it" in outcome.warnings[0]
    alone = Account(shutil.copy(tmp_path / "old" / "a.duckdb", tmp_path))
    assert alone.status().store == str(tmp_path / "old" / "s.duckdb")


def test_a_copied_folder_has_a_changed_strategy_only_once_it_is_edited(tmp_path):
    (tmp_path / "old").mkdir()
    started(tmp_path / "old" / "s.duckdb", market()[:"2020-02-07"])
    new = shutil.copytree(tmp_path / "old", tmp_path / "new")
    account = Account(new / "a.duckdb")
    assert not [text for text in account.run().warnings if "has changed" in text]
    (new / "told.py").write_text((new / "told.py").read_text() + "# edited\n")
    assert f"has changed: {new / 'told.py'} was edited. " in account.run().warnings[-1]


def test_an_edit_that_a_set_hides_is_named(store):
    account = started(store, market()[:"2020-02-07"], {"screening.window": 6})
    said = paper("update", account.path)
    assert "screening.window is 5 in told.toml, but an earlier --set makes it 6" in said
    assert "was 6 and is 5" in paper("update", account.path, "--unset", "screening.window")


def test_an_account_from_holdings_can_start_again(store):
    holdings = write_csv(store.with_name("h.csv"), "ticker,shares", ("A", 10))
    add_prices(store, market())
    account = open_told(store.parent, BOOK, holdings=holdings, cash=500)
    account.run()
    first = account.result()
    assert account.rewind("2019-01-01").date == ""
    account.run()
    assert_same_tables(first, account.result())
