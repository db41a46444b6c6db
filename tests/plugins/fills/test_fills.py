"""Worked examples, through the ledger. The capital is 10,000."""

import numpy as np
import pytest
from pytest import approx

from steelyard.errors import ConfigError, DataError, PluginError
from support.accounts import assert_balanced
from support.markets import table
from support.runs import closes, replay

NAN = np.nan
OPEN = {"execution": {"lag": 1, "fill": "open"}}


def limited(share=0.1, **more):
    return {"execution": {"fill": {"use": "close", "participation": share}, **more}}


def fills(run, *columns):
    days = run.nav["date"].searchsorted(run.trades["date"])
    return [(day, *row) for day, row in zip(days, run.trades[list(columns)].values, strict=True)]


def test_an_order_fills_at_the_next_open_and_pays_its_costs_on_that_price():
    close, opens = closes(A=[100, 110, 120]), closes(A=[99, 104, 111])
    run = replay(close, {0: {"A": 1}}, OPEN | {"costs.commission.bps": 10}, open=opens)
    assert fills(run, "shares", "price", "cost") == [(1, 100, 104, approx(10.4))]
    assert run.nav["nav"].tolist() == approx([10_000, 10_589.6, 11_589.6])
    assert_balanced(run)


@pytest.mark.parametrize("form", ["actions", "adj_close"])
def test_an_open_on_the_day_of_a_split_is_in_the_new_shares(form):
    close, opens = closes(A=[100, 55]), closes(A=[100, 52])
    data = {
        "actions": table("date ticker action value", (close.index[1], "A", "split", 2.0)),
        "adj_close": closes(A=[50, 55]),
    }
    run = replay(close, {0: {"A": 1}}, OPEN, open=opens, **{form: data[form]})
    assert fills(run, "shares", "price") == [(1, approx(200), approx(52))]
    assert run.nav["nav"].iloc[-1] == approx(10_600)


def test_a_foreign_open_is_converted():
    close, opens = closes(A=[500, 550]), closes(A=[500, 520])
    assets = table("ticker name country currency sector", ("A", "", "GB", "GBp", ""))
    fx = table("currency date rate", *[("GBP", day, 0.8) for day in close.index])
    run = replay(close, {0: {"A": 1}}, OPEN, open=opens, assets=assets, fx=fx)
    assert fills(run, "price") == [(1, approx(6.5))]


@pytest.mark.parametrize("wrong", [NAN, 10_400, 95])
def test_a_missing_or_implausible_open_gives_way_to_the_close(wrong):
    close, opens = closes(A=[100, 110]), closes(A=[100, wrong])
    run = replay(close, {0: {"A": 1}}, OPEN, open=opens, high=close + 1, low=close - 7)
    assert fills(run, "price") == [(1, 110)]
    assert "fills at the close" in run.caveats[-1]


@pytest.mark.parametrize(("ratio", "ranged"), [(2, False), (1.03, True)])
def test_opens_on_another_basis_are_refused(ratio, ranged):
    close = closes(A=np.linspace(100, 101, 30))
    ranges = {"high": close * ratio * 1.01, "low": close * ratio * 0.99} if ranged else {}
    with pytest.raises(DataError, match="opens of A are not on the same basis"):
        replay(close, {25: {"A": 1}}, OPEN, open=close * ratio, **ranges)


def test_opens_that_are_always_a_little_off_are_a_caveat():
    close = closes(A=np.linspace(100, 101, 30))
    assert "same side" in replay(close, {25: {"A": 1}}, OPEN, open=close * 1.03).caveats[-1]


def test_what_a_fill_lacks_is_named():
    close = closes(A=[100, 110])
    with pytest.raises(ConfigError, match=r"needs execution\.lag = 1"):
        replay(close, {0: {"A": 1}}, {"execution.fill": "open"}, open=close)
    with pytest.raises(DataError, match="no opens"):
        replay(close, {0: {"A": 1}}, OPEN)
    with pytest.raises(DataError, match="no volumes"):
        replay(close, {0: {"A": 1}}, limited())
    with pytest.raises(ConfigError, match=r"0\.1 is 10%"):
        replay(close, {0: {"A": 1}}, limited(10))


@pytest.mark.parametrize(("whole", "sizes"), [(False, [40.5, 30, 29.5]), (True, [40, 30, 30])])
@pytest.mark.parametrize("side", [1, -1])
def test_the_rest_is_carried_to_the_next_day_with_volume(side, whole, sizes):
    close, volume = closes(A=[100, 101, 102, 103, 104, 105]), closes(A=[405, 0, NAN, 300, 900, 900])
    run = replay(close, {0: {"A": side}}, limited(whole_shares=whole), volume=volume)
    assert fills(run, "shares") == [(d, side * n) for d, n in zip([0, 3, 4], sizes, strict=True)]
    assert run.orders["shares"].tolist() == [side * 100]
    assert_balanced(run)


def test_a_carried_order_follows_a_split():
    close, volume = closes(A=[100, 50, 50]), closes(A=[400, 1000, 1001])
    split = table("date ticker action value", (close.index[1], "A", "split", 2.0))
    run = replay(close, {0: {"A": 1}}, limited(), volume=volume, actions=split)
    assert fills(run, "shares") == [(0, 40), (1, 100), (2, 20)]


def test_a_new_decision_replaces_the_rest_and_shares_that_days_volume():
    close, volume = closes(A=[100] * 4), closes(A=[300, 300, 300, 400])
    run = replay(close, {0: {"A": 1}, 1: {"A": 0.1}}, limited(), volume=volume)
    assert fills(run, "shares") == [(0, 30), (1, 30), (2, -30), (3, -20)]


def test_an_order_that_comes_due_replaces_the_rest_of_an_earlier_one():
    close, volume = closes(A=[100] * 6), closes(A=[300] * 6)
    run = replay(close, {0: {"A": 1}, 1: {"A": 0.4}}, limited(lag=2), volume=volume)
    assert fills(run, "shares") == [(2, 30), (3, 10)]


@pytest.mark.parametrize(
    "answer",
    ["orders.shares", "Trades(-orders.shares, orders.prices)", "Trades(orders.shares, [0])"],
)
def test_a_wrong_answer_is_the_plugins_fault(answer, tmp_path):
    (tmp_path / "p.py").write_text(
        "from steelyard import Trades, hookimpl\n@hookimpl\n"
        f"def steelyard_fills(): return {{'own': lambda: lambda orders, view: {answer}}}\n"
    )
    settings = {"plugins": [str(tmp_path / "p.py")], "execution.fill": "own"}
    with pytest.raises(PluginError, match="The fill 'own'"):
        replay(closes(A=[100]), {0: {"A": 1}}, settings)


def with_a_holiday():
    """Day 12 is a vendor's copy of day 11, on which the price rose from its open."""
    days = np.r_[0:12, 11, 13, 14]
    return closes(A=100.0 + days), closes(A=99.5 + days), closes(A=200.0 + 10 * days)


@pytest.mark.parametrize("volumes", [True, False])
def test_an_order_does_not_get_an_open_from_before_its_decision(volumes):
    close, opens, volume = with_a_holiday()
    run = replay(close, {11: {"A": 1}}, OPEN, open=opens, **{"volume": volume} if volumes else {})
    assert fills(run, "price") == [(2, 112.5)]
    assert "A repeats its last prices and volume" in run.caveats[-1]


def test_a_copied_volume_is_not_used_twice():
    close, _, volume = with_a_holiday()
    run = replay(close, {11: {"A": 1}}, limited(), volume=volume)
    assert fills(run, "shares")[:2] == [(0, approx(31)), (2, approx(33))]


@pytest.mark.parametrize("fill", ["close", {"participation": 1.0}])
def test_a_whole_order_still_fills_at_a_copied_close(fill):
    close, _, volume = with_a_holiday()
    run = replay(close, {11: {"A": 1}}, {"execution": {"lag": 1, "fill": fill}}, volume=volume)
    assert fills(run, "price") == [(1, 111)]


def test_an_unchanged_price_on_a_new_volume_is_no_holiday():
    close, opens, volume = with_a_holiday()
    volume.iloc[12] += 1
    run = replay(close, {11: {"A": 1}}, OPEN, open=opens, volume=volume)
    assert fills(run, "price") == [(1, 110.5)]


def test_explain_gives_the_days_over_which_orders_filled():
    close = closes(A=[100] * 4)
    run = replay(close, {0: {"A": 1}}, limited(), volume=closes(A=[400, 401, 402, 403]))
    first, _, last, _ = close.index.strftime("%Y-%m-%d")
    assert f"filled {first} to {last}" in str(run.explain("A"))
