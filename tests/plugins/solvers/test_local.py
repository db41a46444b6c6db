"""The local solver, on plain functions whose optimum is known in another way."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import steelyard
from steelyard.engine.optimization.feasibility import feasible_point
from steelyard.errors import PluginError
from steelyard.formulations import Variance
from steelyard.plugins.objectives import CVaR, MeanVariance, Sharpe
from steelyard.plugins.solvers import Equal, Exact, Local
from steelyard.testing import check_solver, sample_problem
from support.mandates import market_problem, random_mandate
from support.runs import SMALL, assert_same_tables
from support.sweeps import sweep

PROBLEM = market_problem(0, 16, 8, drift=0.0005)


def sharpe(weights, problem):
    returns = problem.returns @ weights
    return returns.mean() / returns.std(ddof=1)


class PlainVariance:
    lower_is_better = True

    def __call__(self, weights, problem):
        return np.var(problem.returns @ weights, ddof=1)


class KnownVariance(PlainVariance):
    def formulation(self, problem):
        return Variance(np.cov(problem.returns, rowvar=False))


def solve(problem, objective, solver=None):
    solution = (solver or Local())(problem, objective, np.random.default_rng(0))
    assert problem.violations(solution.weights) == []
    return solution


def value(problem, objective, solver=None):
    return objective(solve(problem, objective, solver).weights, problem)


def optimum(problem, objective):
    return value(problem, objective, Exact(nodes=1000))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e4)])
def test_the_sharpe_ratio_on_any_scale(scale, shift):
    solution = solve(PROBLEM, lambda weights, problem: scale * sharpe(weights, problem) + shift)
    assert sharpe(solution.weights, PROBLEM) == approx(optimum(PROBLEM, Sharpe()), rel=1e-5)
    assert (solution.bound, solution.note) == (None, "")


@settings(max_examples=sweep(12, 200))
@given(st.integers(0, 10_000))
def test_the_least_variance_under_random_limits(seed):
    problem = random_mandate(seed)
    assume(feasible_point(problem) is not None)
    found, best = value(problem, PlainVariance()), optimum(problem, KnownVariance())
    names = problem.needs & {"cardinality", "min_position"}  # that search is only a heuristic
    assert best * (1 - 1e-6) <= found <= best * (1.2 if names else 1 + 1e-5)


def test_several_hundred_candidates():
    problem = market_problem(1, 210, 90, days=320, drift=0.0003)
    found = value(problem, sharpe, Local(starts=1))
    assert found == approx(optimum(problem, Sharpe()), rel=1e-5)


@pytest.mark.parametrize("budgets", ["exact", "at_most", "free"])
def test_a_utility_under_a_limit_on_risk_and_any_budgets(budgets):
    problem = sample_problem()
    if budgets != "exact":
        problem = replace(problem, budgets=budgets, candidates="all").cap(0.1, 0.1)
    known = MeanVariance(risk_aversion=0.1)
    most = 0.9 * problem.risk().deviation(solve(problem, known, Exact()).weights)
    problem = problem.limit_risk("volatility", most)
    means = known.formulation(problem).expected_returns

    def utility(weights, problem):
        return means @ weights - 0.1 * problem.period * problem.risk().deviation(weights) ** 2

    assert value(problem, utility, Local(starts=1)) == approx(optimum(problem, known), rel=1e-5)


def test_log_growth_less_trading_costs_and_a_barrier_against_cvxpy():
    side = PROBLEM.side
    held = np.where(side > 0, 1.3 / 16, -0.3 / 8)
    problem = market_problem(0, 16, 8, drift=0.0005, held=held).cap(0.2, 0.1).limit_turnover(0.3)

    def growth(weights, problem):
        with np.errstate(divide="ignore"):
            barrier = np.log(np.abs(weights)).sum()
        trades = np.abs(weights - problem.held).sum()
        return np.log1p(problem.returns @ weights).sum() - 0.1 * trades + 1e-3 * barrier

    w = cp.Variable(len(side))
    sizes, trades = cp.multiply(side, w), cp.norm1(w - held)
    goal = cp.sum(cp.log(1 + problem.returns @ w)) - 0.1 * trades + 1e-3 * cp.sum(cp.log(sizes))
    limits = [w >= problem.lower, w <= problem.upper, trades <= 0.6]
    limits += [(side > 0) @ w == 1.3, (side < 0) @ w == -0.3]
    best = cp.Problem(cp.Maximize(goal), limits).solve(solver="CLARABEL")
    assert value(problem, growth) == approx(best, rel=1e-4)


def test_a_second_start_finds_the_higher_peak():
    problem = market_problem(0, 2, 0)

    def peaks(weights, problem):
        return np.exp(-30 * (weights[0] - 0.5) ** 2) + 2 * np.exp(-200 * (weights[0] - 1) ** 2)

    assert value(problem, peaks, Local(starts=1)) == approx(1)
    found = [Local()(problem, peaks, np.random.default_rng(seed)).weights[0] for seed in range(12)]
    assert max(found) == approx(1, abs=1e-3)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_portfolios_without_a_value_are_avoided(bad):
    def walled(weights, problem):
        return sharpe(weights, problem) if weights.max() < 0.2 else bad

    def concentrated(weights, problem):  # equal weights have no value
        return sharpe(weights, problem) if weights.max() > 0.15 else bad

    found = value(PROBLEM, walled, Local(starts=1))
    assert found == approx(optimum(PROBLEM.cap(0.2), Sharpe()), rel=5e-3)
    assert value(PROBLEM, concentrated) == approx(optimum(PROBLEM, Sharpe()), rel=1e-5)
    with pytest.raises(PluginError, match="<lambda> was NaN or infinitely bad"):
        solve(PROBLEM, lambda weights, problem: bad)


def test_an_infinitely_good_portfolio_wins():
    def best(weights, problem):
        return np.inf if weights[problem.side > 0][0] > 0.5 else weights[problem.side > 0][0]

    assert value(PROBLEM, best) == np.inf


def test_kinks_and_rounded_values_still_come_close():
    assert value(PROBLEM, CVaR(), Local(starts=1)) == approx(optimum(PROBLEM, CVaR()), rel=5e-3)
    rounded = value(PROBLEM, lambda *given: np.float32(sharpe(*given)))
    assert rounded == approx(optimum(PROBLEM, Sharpe()), rel=1e-4)


@pytest.mark.parametrize("rough", [np.median, np.min, lambda r: (r > 0).sum(), lambda r: 1])
def test_a_rough_objective_ends_no_worse_than_equal_weights(rough):
    def objective(weights, problem):
        return rough(problem.returns @ weights)

    problem = market_problem(0, 6, 3)
    assert value(problem, objective) >= value(problem, objective, Equal())


def test_too_few_rounds_are_noted():
    assert "Raise solver.rounds" in solve(PROBLEM, sharpe, Local(rounds=1)).note


def test_it_keeps_the_contract_for_all_that_it_supports():
    check_solver(Local(starts=1, rounds=2), lambda weights, problem: weights @ problem.scores)


def test_a_backtest_repeats_on_any_threads_and_claims_no_proof(small_store):
    short = {**SMALL, "start": "2020-07-01"}
    overrides = {**short, "objective": sharpe, "solver": {"use": "local"}}
    one, two = (steelyard.backtest("esg", small_store, overrides, threads=n) for n in (1, 2))
    assert_same_tables(one, two)
    assert one.rebalances["gap"].isna().all()
    exact = steelyard.backtest("esg", small_store, {**short, "objective": {"use": "sharpe"}})
    assert one.rebalances["objective"].tolist() == approx(exact.rebalances["objective"], rel=1e-5)
