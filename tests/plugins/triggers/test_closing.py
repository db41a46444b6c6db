"""Worked examples, in replays of given weights. The capital is 10,000."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from steelyard import events
from steelyard.errors import ConfigError, PluginError
from support.markets import table
from support.runs import closes, replay

STOP = {"triggers.stop_loss.loss": 0.25}


def numbered(run, frame, *columns):
    days = run.nav["date"].searchsorted(frame["date"])
    return [(day, *row) for day, row in zip(days, frame[list(columns)].values, strict=True)]


def causes(run):
    return numbered(run, run.rebalances, "trigger", "action")[1:]


def plugin(folder, body):
    (folder / "p.py").write_text(
        "from steelyard import *\nseen = []\n"
        f"def own(view, book, events):\n    {body}\n"
        "@hookimpl\ndef steelyard_triggers(): return {'own': lambda: own}\n"
    )
    return {"plugins": [str(folder / "p.py")], "triggers.own": {}}


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_a_stop_closes_one_long_or_short_once_and_after_the_lag(lag):
    close = closes(
        A=[100] * 3 + [80, 75, 70, 60, 60, 60],
        B=[100] * 3 + [120, 124, 130, 130, 90, 90],
        C=[50] * 9,
    )
    seen, settings = [], STOP | {"execution.lag": lag, "costs.commission.bps": 10}
    run = replay(close, {0: {"A": 0.5, "B": -0.2, "C": 0.3}}, settings, [seen.append])
    assert causes(run) == [(4, "stop_loss", "close"), (5, "stop_loss", "close")]
    assert numbered(run, run.trades, "ticker", "shares")[3:] == [
        (4 + lag, "A", -50),
        (5 + lag, "B", 20),
    ]
    assert run.trades["cost"].tolist() == approx(run.trades["value"].abs() / 1000)
    due = [event.trigger for event in seen if isinstance(event, events.RebalanceDue)]
    assert due == ["schedule", "stop_loss", "stop_loss"]


def test_a_loss_counts_from_the_last_fill_and_at_its_price():
    close = closes(A=[100, 100, 80, 80, 61, 59, 57, 57])
    settings = STOP | {"execution": {"lag": 1, "fill": "open"}}
    run = replay(close, {0: {"A": 0.5}, 2: {"A": 0.6}}, settings, open=close - 2)
    assert causes(run)[1:] == [(6, "stop_loss", "close")]  # 75% of 78 is 58.5


def test_a_split_a_dividend_or_a_spin_off_is_no_loss():
    close = closes(A=[100, 50, 30, 15, 15, 11], N=[np.nan] * 3 + [15, 12, 12])
    rows = [(1, "split", 2.0, ""), (2, "dividend", 20.0, ""), (3, "spinoff", 1.0, "N")]
    actions = table(
        "date ticker action value to", *[(close.index[d], "A", *rest) for d, *rest in rows]
    ).assign(cash=np.nan, currency="")
    run = replay(close, {0: {"A": 1}}, STOP, actions=actions)
    assert causes(run) == [(5, "stop_loss", "close")]
    assert run.positions["ticker"].iloc[-1] == "N"


def test_a_suspended_position_is_judged_against_its_fill_when_it_comes_back():
    close = closes(A=[100] + [np.nan] * 12 + [70, 70], B=[1] * 15)
    assert causes(replay(close, {0: {"A": 0.5, "B": 0.5}}, STOP)) == [(13, "stop_loss", "close")]


def test_a_stop_cancels_the_rest_of_its_stocks_order_and_no_other():
    close, volume = (
        closes(A=[100, 70, 70, 70], B=[100] * 4),
        closes(A=[200, 0, 900, 900], B=[150] * 4),
    )
    run = replay(
        close,
        {0: {"A": 0.5, "B": 0.5}},
        STOP | {"execution.fill.participation": 0.1},
        volume=volume,
    )
    totals = run.trades.groupby("ticker")["shares"].agg(list).to_dict()
    assert totals == {"A": [20, -20], "B": [15, 15, 15, 5]}


def test_a_scheduled_date_overrules_a_stop_and_says_so():
    run = replay(closes(A=[100, 70, 70]), {0: {"A": 0.5}, 1: {"A": 0.5}}, STOP)
    assert causes(run) == [(1, "schedule", "rebalance")]
    assert run.notes["message"].str.contains("decides instead").sum() == 1


def test_a_drawdown_goes_to_cash_and_its_peak_starts_again():
    close = closes(A=[100, 120, 103, 101, 90, 80, 80, 70, 67, 50, 50])
    settings = {"triggers.drawdown.max": 0.15, "triggers.drift.max": 0.01}
    run = replay(close, {0: {"A": 1}, 6: {"A": 1}}, settings)
    assert causes(run) == [
        (3, "drawdown", "cash"),
        (6, "schedule", "rebalance"),
        (8, "drawdown", "cash"),
    ]
    assert run.nav["nav"].iloc[-1] == approx(10_100 * 67 / 80)
    assert run.metrics["strategy"]["turnover"] == approx(1.5)


def test_cash_takes_the_place_of_a_scheduled_rebalance():
    run = replay(
        closes(A=[100, 80, 70, 70]),
        {d: {"A": 1} for d in range(3)},
        {"triggers.drawdown.max": 0.15},
    )
    assert causes(run) == [(1, "drawdown", "cash"), (2, "schedule", "rebalance")]


def test_a_withdrawal_is_no_drawdown(tmp_path):
    close = closes(A=[100, 100, 100, 90])
    (tmp_path / "f.csv").write_text(f"date,amount\n{close.index[1]:%Y-%m-%d},-5000\n")
    run = replay(
        close, {0: {"A": 1}}, {"triggers.drawdown.max": 0.15, "flows": str(tmp_path / "f.csv")}
    )
    assert causes(run) == [(3, "drawdown", "cash")]  # 10% of twice the NAV


@pytest.mark.parametrize("lag", [0, 2])
def test_drift_returns_to_the_last_weights_once(lag):
    close = closes(A=[100] * 3 + [120, 125, 125, 125, 125], B=[100] * 8)
    run = replay(
        close, {0: {"A": 0.5, "B": 0.5}}, {"triggers.drift.max": 0.05, "execution.lag": lag}
    )
    assert causes(run) == [(4, "drift", "rebalance")]
    assert run.rebalances["turnover"].iloc[1] == approx(125 / 225 - 0.5)
    assert run.positions["value"].iloc[-2:].tolist() == approx([5_625, 5_625])


def test_a_triggered_rebalance_leaves_a_stopped_stock_out():
    close = closes(A=[100, 70, 70, 70], B=[100, 100, 100, 200], C=[100] * 4)
    run = replay(close, {0: dict.fromkeys("ABC", 0.3)}, STOP | {"triggers.drift.max": 0.1})
    assert causes(run) == [(1, "stop_loss", "close"), (3, "drift", "rebalance")]
    assert run.weights["ticker"].iloc[-2:].tolist() == ["B", "C"]


def test_the_example_trails_longs_and_shorts():
    close = closes(A=[200, 100, 130, 111, 110, 110], B=[50, 100, 80, 91, 91, 93])
    example = str(Path(__file__).parents[3] / "examples/trigger.py")
    run = replay(
        close,
        {1: {"A": 0.5, "B": -0.5}},
        {"plugins": [example], "triggers.trailing_stop.loss": 0.15},
    )
    assert numbered(run, run.trades, "ticker")[2:] == [(3, "A"), (4, "B")]


def test_a_trigger_sees_the_days_events_and_the_runs_unit_values(tmp_path):
    body = "view.note(f'{book.unit_values.round().tolist()} {[type(e).__name__ for e in events]}')"
    run = replay(
        closes(A=[100, 100, 110]), {0: {"A": 1}}, plugin(tmp_path, body) | {"execution.lag": 1}
    )
    assert run.notes["message"].tolist() == [
        "[10000.0] []",
        "[10000.0, 10000.0] ['Filled']",
        "[10000.0, 10000.0, 11000.0] ['Marked']",
    ]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return True", "must return None, steelyard.Rebalance"),
        ("return GoToCash", "must return None"),
        ("return Close(view.prices(1).iloc[0] > 0)", "must give `Close` tickers"),
        ("return Close('AA')", "'AA', which is not a ticker"),
    ],
)
def test_a_wrong_answer_is_named(body, words, tmp_path):
    with pytest.raises(PluginError, match=words):
        replay(closes(A=[100, 100]), {0: {"A": 1}}, plugin(tmp_path, body))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"stop_loss": {"loss": 25}}, r"0\.25 is 25%"),
        ({"drawdown": {"max": 15}}, r"0\.15 is 15%"),
        ({"drift": {}}, "max is missing"),
        ({"schedule": {"use": "ban_starts"}}, "Use another"),
        ({"regime_change": {}}, "has no regime"),
    ],
)
def test_mistakes_are_named(entry, words):
    with pytest.raises(ConfigError, match=words):
        replay(closes(A=[100, 100]), {0: {"A": 1}}, {"triggers": entry})


def test_a_position_that_resumes_while_the_book_is_in_cash_is_closed():
    close = closes(A=[100] + [np.nan] * 12 + [100] * 3, B=[100] * 11 + [70] * 5)
    run = replay(close, {0: {"A": 0.5, "B": 0.5}}, {"triggers.drawdown.max": 0.1})
    assert causes(run) == [(11, "drawdown", "cash"), (13, "drawdown", "cash")]
    assert run.nav["cash"].iloc[13:].tolist() == approx([8_500] * 3)


def test_a_stopped_stock_stays_out_when_a_merger_hands_out_its_shares():
    close = closes(A=[100, 70, 70, 70, 70], B=[70, 70, 70, np.nan, np.nan])
    actions = table("date ticker action value to", (close.index[3], "B", "merger", 1.0, "A"))
    run = replay(
        close, {0: {"A": 0.5, "B": 0.35}}, STOP, actions=actions.assign(cash=np.nan, currency="")
    )
    assert causes(run) == [(1, "stop_loss", "close"), (3, "stop_loss", "close")]
    assert numbered(run, run.trades, "ticker", "shares")[-1] == (3, "A", approx(-50))
