"""Limits on forecast risk, and limits relative to the benchmark, through whole runs."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from steelyard import testing
from steelyard.errors import ConfigError, ConflictError, DataError
from steelyard.plugins.risk_models import Factor
from steelyard.plugins.rules.position_limit import PositionLimit
from support.funds import CARBON, ESG, TICKERS, covariance, prices, run_fund, said, targets
from support.markets import table

ALL = {"portfolio.short": 0, "portfolio.candidates": "all"}
NEUTRAL = {"portfolio.long": 0.5, "portfolio.short": 0.5}
EQUAL = np.full(12, 1 / 12)


def each_date(run):
    return [(weights.to_numpy(), covariance(date)) for date, weights in targets(run).iterrows()]


def deviation(weights, matrix):
    return np.sqrt(weights @ matrix @ weights)


@pytest.mark.parametrize("solver", ["exact", "auto", "score"])
@pytest.mark.parametrize(
    ("rule", "most", "benchmark"), [("tracking_error", 0.01, 1), ("volatility", 0.0535, 0)]
)
def test_a_limit_on_risk_binds_and_is_recorded(solver, rule, most, benchmark):
    run = run_fund({rule: {"max": most}}, ALL | {"solver": solver, "end": "2020-01-31"})
    [(weights, matrix)] = each_date(run)
    assert deviation(weights - benchmark * EQUAL, matrix) == approx(most, abs=1e-6)
    assert run.limits[["rule", "upper", "binding"]].to_numpy().tolist() == [[rule, most, True]]
    assert run.rebalances["forecast_volatility"][0] == approx(deviation(weights, matrix))
    assert run.rebalances["forecast_tracking_error"][0] == approx(
        deviation(weights - EQUAL, matrix)
    )
    assert f"at its maximum of {most:g} (rule {rule})" in str(run.explain("A"))


def test_a_neutral_books_tracking_error_is_its_volatility():
    run = run_fund({"tracking_error": {"max": 0.06}}, NEUTRAL)
    assert [deviation(*date) for date in each_date(run)] == approx(run.limits["value"].tolist())


def test_beta_is_to_the_benchmark_under_the_forecast():
    for weights, matrix in each_date(run_fund({"beta": {"min": 0.05, "max": 0.05}}, NEUTRAL)):
        assert weights @ matrix @ EQUAL / (EQUAL @ matrix @ EQUAL) == approx(0.05)


def test_an_imported_index_has_a_beta_from_its_returns_and_no_tracking_error():
    close = prices()
    level = close[["A", "B", "L"]].mean(axis=1)
    rows = [("X", day, value, value, value, "EUR") for day, value in level.items()]
    index, settings = table("name date close high low currency", *rows), {"benchmark": "X"}
    run = run_fund({"beta": {"min": 0.6, "max": 0.6}}, settings, index=index)
    for date, weights in targets(run).iterrows():
        x, y = (series.pct_change()[:date].tail(20) for series in (level, close))
        assert np.polyfit(x, y @ weights, 1)[0] == approx(0.6)
    with pytest.raises(DataError, match=r"'tracking_error'.*imported index"):
        run_fund({"tracking_error": {"max": 0.1}}, settings, index=index)


def test_a_conflict_names_the_rules_and_the_least_risk():
    rules = {"tracking_error": {"max": 0.01}, "turnover": {"max": 1}, "exclude": {"tickers": ["A"]}}
    message = r"tracking_error \(max = 0.01\); exclude .*'tracking error' is at least 0.01\d+"
    with pytest.raises(ConflictError, match=message):
        run_fund(rules, ALL)
    run = run_fund(rules, ALL | {"conflicts.relax": ["tracking_error"]})
    assert "Relaxed tracking_error" in said(run, "relaxed")


def test_the_swarm_refuses_a_limit_on_risk_by_name():
    with pytest.raises(ConfigError, match=r"does not support risk limits.*'volatility'"):
        run_fund({"volatility": {"max": 0.2}}, {"solver": "ampso"})


@pytest.mark.parametrize(
    "rules",
    [
        {"tracking_error": {"max": 0.1}},
        {"position_limit": {"active": 0.1}},
        {"sector_exposure": {"max": 0.1, "relative": True}},
        {"attribute_limit": {"name": "carbon", "relative": 0.5, "measure": "net"}},
    ],
)
def test_relative_limits_are_refused_with_free_budgets(rules):
    with pytest.raises(ConfigError, match=f"{next(iter(rules))}.*fixed net exposure"):
        run_fund(rules, {"portfolio.budgets": "free", "objective": "mean_variance"})


def test_no_forecast_is_built_unless_something_asks(monkeypatch):
    asked = run_fund({}, {"risk": "statistical"})
    assert asked.rebalances["forecast_volatility"].notna().all()
    monkeypatch.setattr(Factor, "__call__", lambda self, view: pytest.fail("it was built"))
    plain = run_fund({"esg_floor": {"relative": 0.5}})
    assert plain.rebalances["forecast_volatility"].isna().all()
    assert plain.factor_exposures.empty


def test_a_relative_esg_floor_counts_the_unscored_at_the_benchmarks_average():
    esg = ESG.where(ESG.index != "A")
    run = run_fund({"esg_floor": {"relative": 1.2, "missing": "benchmark"}}, ALL, esg=esg)
    assert (targets(run) @ esg.fillna(esg.mean())).tolist() == approx([1.2 * esg.mean()] * 2)


@pytest.mark.parametrize(
    ("limit", "multiple"),
    [
        ({"relative": 0.3}, 0.3),
        ({"relative": 2}, 2),
        ({"relative": True, "min": 0.2, "max": 0.2}, 0.2),
    ],
)
def test_a_relative_attribute_limit(limit, multiple):
    run = run_fund({"attribute_limit": {"name": "carbon", **limit}}, ALL)
    assert (targets(run) @ CARBON).tolist() == approx([multiple * CARBON.mean()] * 2)


@pytest.mark.parametrize("net", [1.0, 0.6])
def test_active_positions_are_limited_both_ways_unless_a_rule_bars_the_stock(net):
    rules = {"position_limit": {"active": 0.02}, "exclude": {"tickers": ["C"]}}
    for ordered in (rules, dict(reversed(rules.items()))):
        weights = targets(run_fund(ordered, ALL | {"portfolio.long": net}))
        active = (weights.drop(columns="C") - net / 12).to_numpy()
        assert (weights["C"] == 0).all()
        assert (active.min(), active.max()) == approx((-0.02, 0.02))


def test_a_multiple_of_the_benchmarks_weight_bars_other_stocks():
    rows = [(ticker, "2019-12-02", 1e9, "EUR") for ticker in TICKERS[:6]]
    caps = table("ticker date market_cap currency", *rows)
    rules = {"position_limit": {"multiple": 1.2}}
    weights = targets(run_fund(rules, ALL | {"benchmark": "cap_weighted"}, caps=caps))
    sizes = (prices() / prices().iloc[0])[TICKERS[:6]].loc[weights.index]
    ratios = weights[TICKERS[:6]] / sizes.div(sizes.sum(axis=1), axis=0)
    assert ratios.max(axis=1).tolist() == approx([1.2, 1.2])
    assert not weights[TICKERS[6:]].any(axis=None)


def test_an_optional_exposure_limit_is_skipped_where_no_stock_has_a_sector():
    blank = pd.DataFrame(
        "", pd.Index(TICKERS, name="ticker"), ["name", "country", "currency", "sector"]
    )
    run = run_fund({"sector_exposure": {"max": 0.1, "optional": True}}, assets=blank)
    assert run.limits.empty
    assert "No stock has a known sector" in said(run, "rule")


def test_costs_that_are_not_optimised_are_a_caveat(tmp_path):
    (tmp_path / "fee.py").write_text(
        "from steelyard import hookimpl\n"
        "from steelyard.plugins.costs import Spread\n"
        "class Fee(Spread):\n"
        "    def trade(self, trades, view): return 1.0 * (trades.shares != 0)\n"
        "@hookimpl\n"
        "def steelyard_costs(): return {'fee': Fee}\n"
    )
    costs = {"fee": {"bps": 900}, "commission": {"minimum": 5}}
    settings = {"objective": "mean_variance", "plugins": [str(tmp_path / "fee.py")]}
    run = run_fund({}, settings | {"costs": costs, "end": "2020-01-31"})
    caveats = " ".join(run.caveats)
    assert "The cost fee has no convex form" in caveats
    assert "The minimum fee of the cost commission is charged but not optimised" in caveats
    assert targets(run).iloc[0].tolist() == approx(
        targets(run_fund({}, settings)).iloc[0], abs=1e-6
    )


def test_costs_in_the_objective_cut_turnover():
    settings = {"objective": "mean_variance", "costs.spread.bps": 100, "end": "2020-04-30"}
    aware, blind = (run_fund({}, settings | {"objective.costs": on}) for on in (True, False))
    assert aware.rebalances["turnover"].sum() < 0.5 * blind.rebalances["turnover"].sum()


def test_the_rules_run_once_per_date_if_only_the_objective_reads_the_book(monkeypatch):
    dates, cap = [], PositionLimit.__call__
    monkeypatch.setattr(
        PositionLimit, "__call__", lambda *given: dates.append(given[1].date) or cap(*given)
    )
    settings = {"objective": "mean_variance", "costs.spread.bps": 100}
    rules = {"position_limit": {"long": 0.5}}
    ahead = run_fund(rules, settings)
    assert dates == ahead.rebalances["date"].tolist()
    # This rule reads the book, and does not bind.
    in_turn = run_fund(rules | {"liquidity": {"share": 99}}, settings)
    assert ahead.weights.equals(in_turn.weights)


def test_a_problem_can_still_be_copied_and_pickled():
    problem = testing.sample_problem()
    assert copy.deepcopy(problem).period == 1 / 12
    assert pickle.loads(pickle.dumps(problem)).violations(problem.held) == []


@pytest.mark.parametrize(
    ("name", "rule", "message"),
    [
        ("tracking_error", {"max": 2}, r"0\.02 is 2%"),
        ("volatility", {"max": 0}, "standard deviation per year"),
        ("beta", {}, "give min or max"),
        ("esg_floor", {"relative": 0.05}, "1.05 is 5% above"),
        ("attribute_limit", {"name": "carbon", "relative": 0.5, "max": 9}, "be combined"),
        ("position_limit", {"multiple": 0.5}, "multiple must be 1 or more"),
    ],
)
def test_bad_parameters_are_refused(name, rule, message):
    with pytest.raises(ConfigError, match=f"rules.{name}.*{message}"):
        run_fund({name: rule})
