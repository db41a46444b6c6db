"""Triggers in whole backtests."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import steelyard
from support.runs import SMALL

SPAN = SMALL | {"start": "2019-11-01", "end": "2020-06-30"}
EVERY = {
    "ban_starts": {},
    "regime_change": {"on": "phase"},
    "drift": {"max": 0.06},
    "stop_loss": {"loss": 0.1},
    "drawdown": {"max": 0.08},
}
LIMITED = {"rules.turnover.max": 0.1, "rules.position_limit": {"long": 0.1, "short": 0.1}}


@pytest.fixture(scope="module")
def run(small_store):
    return steelyard.backtest(
        "esg", small_store, SPAN | {"triggers": EVERY, "screening.buffer": 0.1}
    )


def on(frame, dates):
    return frame[frame["date"].isin(dates)].reset_index(drop=True)


def shorts_end(run):
    shorts = run.positions["date"][run.positions["shares"] < 0]
    return f"{shorts[shorts < '2020-06-01'].max():%Y-%m-%d}"


def test_triggers_change_no_scheduled_dates_classes(run, small_store):
    plain = steelyard.backtest("esg", small_store, SPAN | {"screening.buffer": 0.1})
    assert set(run.rebalances["action"]) == {"rebalance", "close", "cash"}
    for name in ("screening", "criterion_weights", "profiles"):
        same_dates = on(getattr(run, name), plain.rebalances["date"])
        pd.testing.assert_frame_equal(same_dates, getattr(plain, name), check_exact=True)


def test_a_triggered_date_is_screened_as_if_it_were_the_next_scheduled_one(
    run, small_store, tmp_path
):
    table = run.rebalances
    date = table["date"][(table["trigger"] != "schedule") & (table["action"] == "rebalance")].iloc[
        0
    ]
    ends = steelyard.Store(small_store).snapshot().prices.dates.astype("datetime64[us]")
    ends = pd.Series(ends).groupby(ends.astype("datetime64[M]")).max()
    pd.DataFrame({"date": [*ends[ends < date], date]}).to_csv(tmp_path / "d.csv", index=False)
    dated = {"schedule": {"use": "dates", "file": str(tmp_path / "d.csv")}, "screening.buffer": 0.1}
    other = steelyard.backtest("esg", small_store, SPAN | dated)
    pd.testing.assert_frame_equal(on(run.screening, [date]), on(other.screening, [date]))


def test_the_regime_is_followed_day_by_day(small_store):
    run = steelyard.backtest(
        "esg", small_store, SPAN | {"end": "2020-01-20", "triggers.regime_change": {}}
    )
    daily = SPAN | {
        "schedule": "daily",
        "start": "2019-11-29",
        "end": "2020-01-20",
        "solver.use": "equal",
    }
    daily |= {"criteria": False}
    overrides = {k: v for k, v in daily.items() if not k.startswith("criteria")}
    days = steelyard.backtest(
        "momentum", small_store, overrides | {"regime": "trend", "benchmark": "cap_weighted"}
    )
    regimes = days.rebalances.set_index("date")[["phase", "volatility"]]
    changes = regimes.index[(regimes != regimes.shift()).any(axis=1)]
    assert len(changes) > 2
    assert set(run.rebalances["date"]) == {*changes, pd.Timestamp("2019-12-31")}


def test_a_ban_is_met_on_its_first_day(small_store):
    run = steelyard.backtest("esg", small_store, SPAN | {"triggers.ban_starts": {}})
    assert shorts_end(run) == "2020-03-17"
    assert (run.rebalances["trigger"] == "ban_starts").sum() == 1


def test_esg_on_stoxx_holds_no_short_from_the_bans_first_close(stoxx_store):
    span = {"start": "2020-02-01", "end": "2020-04-15", "solver": "exact"}
    assert (
        shorts_end(steelyard.backtest("esg", stoxx_store, span | {"triggers.ban_starts": {}}))
        == "2020-03-17"
    )


@pytest.mark.parametrize("cause", ["stop_loss", "drawdown", "flow"])
def test_restoring_the_budgets_is_outside_the_turnover_limit(cause, small_store, tmp_path):
    (tmp_path / "f.csv").write_text("date,amount\n2019-12-10,900000\n")
    settings = (
        {"flows": str(tmp_path / "f.csv")}
        if cause == "flow"
        else {f"triggers.{cause}": EVERY[cause]}
    )
    run = steelyard.backtest(
        "esg", small_store, SPAN | LIMITED | settings | {"rules.short_ban": False}
    )
    table = run.rebalances.set_index("date").query("action == 'rebalance'").iloc[1:]
    held = run.details.pivot(index="date", columns="ticker", values="held").loc[table.index]
    gaps = (held.clip(lower=0).sum(axis=1) - 1.3).abs() + (
        held.clip(upper=0).sum(axis=1) + 0.3
    ).abs()
    forced = table["forced_turnover"]
    assert forced.max() > 0.1
    assert forced[forced > 0].tolist() == approx((gaps / 2)[forced > 0].tolist())
    assert (table["turnover"] - forced).max() == approx(0.1)
    assert cause != "flow" or (forced > 0).sum() == 1


def impossible_after_november(problem, view):
    everything = np.ones(len(problem.tickers))
    late = view.date > pd.Timestamp("2019-11-30")
    return problem.constrain("none", long=everything, upper=0.1) if late else problem


@pytest.mark.parametrize(("action", "hold"), [("cash", False), ("close", True)])
def test_conflicting_rules_on_a_scheduled_date_do_not_keep_a_trigger_waiting(
    action, hold, small_store, tmp_path
):
    def at_year_end(view, book, events):
        if view.date == pd.Timestamp("2019-12-31"):
            return steelyard.Close(book.weights.index[:1]) if hold else steelyard.GoToCash()

    settings = {"end": "2020-01-10", "rules.own": impossible_after_november, "conflicts.hold": hold}
    run = steelyard.backtest("esg", small_store, SPAN | settings | {"triggers.own": at_year_end})
    assert run.rebalances["action"].tolist() == ["rebalance", action]
    counts = run.positions.groupby("date").size().reindex(run.nav["date"], fill_value=0)
    assert counts["2019-12-31"] == (counts["2019-12-30"] - 1 if hold else 0)
    assert on(run.screening, [pd.Timestamp("2019-12-31")])["score"].notna().sum() > 50
    assert ("held" in run.notes["kind"].tolist()) == hold
    run.write(tmp_path / "run")


def test_explain_and_the_report_name_the_cause(run, tmp_path):
    stopped = run.rebalances[run.rebalances["action"] == "close"].iloc[0]
    [ticker, *_] = on(run.orders, [stopped["date"]])["ticker"]
    said = repr(run.explain(ticker, stopped["date"]))
    assert "Caused by  stop_loss" in said and f"asked to close {ticker}" in said
    kept = on(run.weights, [stopped["date"]])["ticker"][0]
    assert run.explain(kept, stopped["date"]).date < stopped["date"]
    run.write(tmp_path / "run")
    assert "Triggered decisions" in (tmp_path / "run/report.html").read_text()
    pd.testing.assert_frame_equal(steelyard.open_run(tmp_path / "run").rebalances, run.rebalances)
