"""Each attribution adds up with no residual, and its parts equal plain formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pytest import approx

import steelyard
from steelyard.engine.config.strategy import load_strategy
from steelyard.report import run_report
from steelyard.workspace import Workspace, components_of
from support.accounts import add_prices, open_told
from support.markets import days, snapshot_of, table
from support.reports import figures, words
from support.runs import closes, replay

DAYS, TICKERS = days(260, "2019-06-03"), [f"S{i:02}" for i in range(60)]
SECTORS = pd.Series(np.resize(["Banks", "Energy", "Retail", ""], 60), TICKERS)
ASSETS = table(
    "ticker name country currency sector",
    *((t, t, ("DE", "FR", "IT")[i % 3], "EUR", SECTORS[t]) for i, t in enumerate(TICKERS)),
)
BASE = {
    "regime": "constant",
    "weighting": "equal",
    "classifier": "top_bottom",
    "solver": "score",
    "screening": {"window": 70, "warmup": 0},
    "criteria.volatility.days": 20,
}


def prices(returns=0.0):
    rng = np.random.default_rng(1)
    noise = rng.normal(0, 0.01, (260, 60)) + rng.normal(0, 0.01, (260, 1))
    close = pd.DataFrame(100 * np.cumprod(1 + noise + returns, axis=0), DAYS, TICKERS)
    close.iloc[:150, -5:] = np.nan  # listed late, so in the benchmark before they are eligible
    return close


def caps_of(close):
    first = [(close[t].first_valid_index(), t, 1e9 * (1 + i % 7)) for i, t in enumerate(TICKERS)]
    return table("date ticker market_cap", *first).assign(currency="EUR")


def backtest(close, *layers, **data):
    strategy = replace(load_strategy(None, BASE, *layers), name="test")
    snapshot = snapshot_of(close, assets=ASSETS, caps=caps_of(close), **data)
    return Workspace(snapshot, 1).backtest(strategy, components_of(strategy))


def wide(run, method, column="contribution"):
    rows = run.attribution[run.attribution["method"] == method]
    return rows.pivot(index="date", columns="source", values=column)


def assert_adds_up(run, net, methods):
    """With no residual, so that nothing is merely what the other sources leave."""
    monthly = run.monthly.set_index("date")
    own, benchmark = monthly["strategy"], net * monthly["benchmark"].fillna(0)
    assert list(run.attribution["method"].unique()) == methods
    assert "residual" not in set(run.attribution["source"])
    totals = run.attribution_total.groupby("method")[["contribution", "per_year"]].sum()
    growth = np.array([(1 + own).prod(), (1 + benchmark).prod()])
    for method in methods:
        assert_allclose(wide(run, method).sum(axis=1), own - benchmark, rtol=0, atol=1e-12)
        expected = [np.subtract(*growth), np.subtract(*growth ** (12 / len(own)))]
        assert totals.loc[method].tolist() == approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("net", "book", "schedule"),
    [
        (1.0, {"short": 0}, "monthly"),
        (1.0, {"short": 0.3}, {"use": "monthly", "day": 15}),
        (0.0, {"long": 1, "short": 1}, "weekly"),
    ],
)
def test_it_adds_up_with_flows_lag_costs_and_corporate_actions(tmp_path, net, book, schedule):
    (tmp_path / "flows.csv").write_text("date,amount\n2019-11-13,400000\n2020-02-03,-600000\n")
    close = prices()
    close.loc["2020-01-15":, TICKERS[:12]] = np.nan
    close.loc["2019-12-10":, TICKERS[12:20]] /= 2
    actions = [("2020-01-15", ticker, "delisting", -0.4) for ticker in TICKERS[:12]]
    actions += [("2019-12-10", ticker, "split", 2.0) for ticker in TICKERS[12:20]]
    actions += [("2020-03-10", ticker, "dividend", 2.0) for ticker in TICKERS[20:40]]
    frictions = {
        "flows": str(tmp_path / "flows.csv"),
        "execution": {"lag": 2, "whole_shares": True},
        "costs": {"commission": {"bps": 20}, "borrow": {"bps": 300}, "interest": {"cash_bps": 200}},
        "risk": {"use": "factor"},
    }
    actions = table("date ticker action value", *actions).assign(currency="", to="", cash=0.0)
    run = backtest(close, frictions, {"portfolio": book, "schedule": schedule}, actions=actions)
    assert "delisting" in set(run.trades["reason"]) and run.nav["flow"].any()
    assert_adds_up(run, net, ["stage", "sector", "country", "factor"])
    charged = wide(run, "stage")[["costs", "cash"]].sum(axis=1)
    assert_allclose(charged, run.monthly["strategy"] - run.monthly["gross"], atol=1e-13)


@pytest.fixture(scope="module")
def plain():
    """A 130/30 run with no frictions, and by month and stock: returns, weights, the benchmark's."""
    close = prices()
    close.iloc[:, -5:] = close.iloc[:, -5:].where(DAYS.to_series() >= "2020-01-31", axis=0)
    run = backtest(close, {"risk": {"use": "factor", "statistical": 0}})
    ends = close.loc[[run.nav["date"][0], *run.monthly["date"]]]
    sizes = ends / close.bfill().iloc[0] * caps_of(close).set_index("ticker")["market_cap"]
    targets = run.weights.pivot(index="date", columns="ticker", values="weight").reindex_like(ends)
    held = (
        frame.shift().iloc[1:].fillna(0)
        for frame in (targets, sizes.div(sizes.sum(axis=1), axis=0))
    )
    return run, ends.pct_change().iloc[1:].fillna(0), *held


def test_each_stage_is_the_difference_of_two_plain_portfolios(plain):
    run, returns, weights, benchmark = plain
    classes = run.screening.pivot(index="date", columns="ticker", values="class").fillna("excluded")
    classes = classes.iloc[: len(returns)].set_axis(returns.index)
    eligible, mean = classes != "excluded", lambda own: returns[own].mean(axis=1)
    chain = {
        "benchmark": (benchmark * returns).sum(axis=1),
        "eligible": (benchmark * returns)[eligible].sum(axis=1) / benchmark[eligible].sum(axis=1),
        "equal_weighting": mean(eligible),
        "screen": 1.3 * mean(classes == "long") - 0.3 * mean(classes == "short"),
        "optimiser": (weights * returns).sum(axis=1),
    }
    expected = pd.DataFrame(chain).diff(axis=1).iloc[:, 1:]
    assert (expected.abs().max() > 1e-4).all()
    expected = expected.assign(execution=0.0, costs=0.0, cash=0.0)
    assert_allclose(wide(run, "stage")[expected.columns], expected, atol=1e-12)


def test_sectors_follow_brinson_and_fachler(plain):
    run, returns, weights, benchmark = plain

    def summed(frame):
        return frame.T.groupby(SECTORS.replace("", "unknown")).sum().T

    own = summed(benchmark * returns) / summed(benchmark)
    lead = own.sub((benchmark * returns).sum(axis=1), axis=0)
    expected = {
        "allocation": summed(weights - benchmark) * lead,
        "selection": summed(weights * returns) - summed(weights) * own,
    }
    for part, values in expected.items():
        assert_allclose(wide(run, "sector", part)[values.columns], values, atol=1e-12)


def test_a_return_that_is_all_sectors_is_credited_to_their_factors():
    shocks = pd.DataFrame(np.random.default_rng(2).normal(0, 0.01, (260, 4)), DAYS, SECTORS[:4])
    close = (100 * (1 + shocks).cumprod())[SECTORS].set_axis(TICKERS, axis=1)
    close.iloc[:60] *= np.random.default_rng(3).lognormal(0, 0.01, (60, 60))  # before the run
    rules = {"criteria.volatility.days": 70, "end": "2019-10-31"}
    run = backtest(close, rules, {"risk": {"use": "factor", "statistical": 0}})
    factors = wide(run, "factor")
    sectors = factors.filter(like="sector: ")
    assert abs(sectors.sum(axis=1).iloc[0]) > 1e-4
    assert_allclose(factors.drop(columns=sectors.columns), 0, atol=1e-10)


def test_the_screen_is_credited_with_a_planted_signal():
    signal = np.random.default_rng(4).normal(size=60)
    rows = [("signal", t, DAYS[0], value) for t, value in zip(TICKERS, signal, strict=True)]
    criteria = {"criteria.volatility": False, "criteria.attribute.name": "signal"}
    run = backtest(
        prices(0.001 * signal), criteria, attributes=table("name ticker date value", *rows)
    )
    stages = run.attribution_total.query("method == 'stage'").set_index("source")["contribution"]
    assert stages["screen"] > 0.8 * stages.sum() > 0.1
    assert "factor" not in set(run.attribution["method"])  # the strategy has no risk model


def test_triggers_have_a_stage_and_leave_the_net_exposure_as_it_was():
    triggers = {"stop_loss": {"loss": 0.05}, "drawdown": {"max": 0.04}}
    run = backtest(prices(), {"triggers": triggers})
    assert {"close", "cash"} < set(run.rebalances["action"])
    assert_adds_up(run, 1.0, ["stage", "sector", "country"])
    without = backtest(prices()).monthly["strategy"].to_numpy()
    stages = wide(run, "stage")
    assert_allclose(stages["triggers"], run.monthly["strategy"] - without, atol=1e-12)
    assert_allclose(stages["execution"], 0, atol=1e-12)


def test_fills_over_several_days_belong_to_execution():
    close = prices()
    snapshot = snapshot_of(close, assets=ASSETS, caps=caps_of(close), volume=close * 0 + 1000)
    workspace, runs = Workspace(snapshot, 1), []
    for fill in ("close", {"use": "close", "participation": 0.1}):
        strategy = load_strategy(None, BASE, {"execution": {"lag": 1, "fill": fill}})
        runs.append(workspace.backtest(strategy, components_of(strategy)))
    assert_adds_up(runs[1], 1.0, ["stage", "sector", "country"])
    change = wide(runs[1], "stage") - wide(runs[0], "stage")
    assert (change.pop("execution").abs() > 1e-6).all()
    assert_allclose(change, 0, atol=1e-12)


def test_runs_that_share_a_market_have_their_own_regressions():
    close = prices()
    rows = [("one", "daily", "Mkt-RF", day, np.sin(i) / 100, "EUR") for i, day in enumerate(DAYS)]
    factors = table("name frequency factor date value currency", *rows)
    workspace = Workspace(snapshot_of(close, caps=caps_of(close), factors=factors), 1)
    strategies = [load_strategy(None, BASE, own) for own in ({}, {"factors": "one"})]
    runs = [workspace.backtest(strategy, components_of(strategy)) for strategy in strategies]
    assert [len(run.regression) for run in runs] == [0, 2]


def test_a_delay_is_executions_and_interest_is_cashs():
    close = closes("2020-01-31", A=[100] + [110] * 19 + [121])
    costs = {"execution.lag": 1, "costs.interest.cash_bps": 365, "end": "2020-02-28"}
    run = replay(close, {0: {"A": 0.5}}, costs)
    stages = wide(run, "stage").iloc[0]
    assert stages["targets"] == approx(0.105)
    assert stages["execution"] == approx(-0.05, abs=1e-4)
    assert stages["cash"] == approx(run.ledger["amount"].sum() / 10_000, rel=0.06)
    assert stages["costs"] == 0


def test_against_an_index_there_is_no_allocation():
    close = prices()
    levels = pd.DataFrame({"date": DAYS, "close": close.iloc[:, :9].mean(axis=1).to_numpy()})
    index = levels.assign(name="nine", high=np.nan, low=np.nan, currency="EUR")
    run = backtest(close, {"benchmark": "nine", "risk": {"use": "shrunk"}}, index=index)
    assert_adds_up(run, 1.0, ["stage", "sector", "country", "factor"])
    assert run.attribution["allocation"].isna().all()
    assert "equal_weighting" not in wide(run, "stage")
    assert_allclose(wide(run, "factor")["benchmark"], -run.monthly["benchmark"])


@settings(max_examples=15)
@given(
    st.dictionaries(
        st.integers(0, 60),
        st.lists(st.floats(-0.4, 0.6), min_size=4, max_size=4),
        min_size=1,
        max_size=4,
    ),
    st.integers(0, 3),
    st.booleans(),
)
def test_any_replay_adds_up(targets, lag, benchmarked):
    books = {day: dict(zip(TICKERS, book, strict=False)) for day, book in targets.items()}
    costs = {"execution.lag": lag, "costs.spread.bps": 50, "costs.interest.debt_bps": 500}
    costs |= {"benchmark": "equal_weighted"} if benchmarked else {}
    run = replay(prices().iloc[:110, :6], books, costs, assets=ASSETS)
    assert_adds_up(run, run.monthly["net_exposure"].to_numpy(), ["stage", "sector", "country"])


def test_the_report_shows_it_from_the_folder(plain, tmp_path):
    run = plain[0]
    run.write(tmp_path, report=False)
    page = run_report(steelyard.open_run(tmp_path))
    charts, totals = figures(page), run.attribution_total.set_index(["method", "source"])
    lead = run.metrics["strategy"]["cagr"] - run.metrics["benchmark"]["cagr"]
    whole = totals.loc["stage", "contribution"].sum()
    assert f"Active return {whole:+.2%} {lead:+.2%}" in words(page)
    assert charts["Stages over time"]["All"]["y"][-1] == approx(whole, abs=1e-4)
    bar = charts["By sector"]["Selection"]
    expected = totals.loc[("sector", "Banks"), "selection"]
    assert bar["x"][bar["y"].index("Banks")] == approx(expected, abs=1e-4)
    assert sum(charts["By risk factor"]["Contribution"]["x"]) == approx(whole, abs=1e-3)


def test_an_account_without_its_store_says_what_is_missing(tmp_path):
    add_prices(tmp_path / "s.duckdb", prices().loc["2020-01":"2020-03", TICKERS[:2]])
    account = open_told(tmp_path, {"S00": 1.0})
    account.run()
    whole = account.result()
    assert_adds_up(whole, 1.0, ["stage"])
    (tmp_path / "s.duckdb").unlink()
    bare = account.result()
    assert bare.attribution.empty and bare.metrics == whole.metrics
    assert "There is no attribution" in " ".join(bare.caveats)


def test_the_size_of_the_blocks_changes_no_digit(monkeypatch):
    settings = {"costs.commission.bps": 10, "risk": "factor"}
    whole = backtest(prices(), settings)
    monkeypatch.setattr("steelyard.runs.pnl._BLOCK_ENTRIES", 70)
    monkeypatch.setattr("steelyard.attribution.timeline._CELLS_AT_ONCE", 700)
    in_blocks = backtest(prices(), settings)
    for name in ("nav", "pnl_by_leg", "pnl_by_stock", "attribution"):
        assert getattr(in_blocks, name).equals(getattr(whole, name))
