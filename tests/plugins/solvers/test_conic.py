"""The cone programmes against cvxpy, which is given the whole covariance matrix."""

from dataclasses import replace
from itertools import combinations

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from steelyard import Book, testing
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.optimization import cones
from steelyard.engine.optimization.feasibility import feasible_point, is_feasible
from steelyard.engine.optimization.legs import complete_legs
from steelyard.engine.optimization.outlook import Outlook
from steelyard.plugins import objectives
from steelyard.plugins.objectives import MeanVariance
from steelyard.plugins.solvers import Auto, Equal, Exact
from steelyard.workspace import components_of

NAV = 5e7
COSTS = {
    "commission": {"bps": 3},
    "spread": {"bps": 8},
    "impact": {},
    "tax": {"bps": {"GB": 50, "FR": 30}},
    "borrow": {"bps": 80},
    "interest": {"cash_bps": 50, "debt_bps": 300},
}
BOOKS = {
    "130/30": {},
    "long-only": {"short_budget": 0.0, "candidates": "all"},
    "neutral": {
        "net_exposure": 0.0,
        "short_budget": 1.0,
        "budgets": "at_most",
        "candidates": "all",
    },
    "free": {"net_exposure": 1.5, "short_budget": 0.5, "budgets": "free", "candidates": "all"},
}


@pytest.fixture(scope="module")
def view():
    return testing.sample_view()


def posed(view, book="130/30", costs=None, edit=lambda problem: problem):
    problem = testing.sample_problem()
    models = components_of(load_strategy(None, {"costs": costs or {}})).costs
    held = pd.Series(np.random.default_rng(0).normal(0.025, 0.04, 40), view.tickers)
    problem = replace(
        problem,
        **BOOKS[book],
        _outlook=Outlook(view, problem.scores, 1 / 12, models),
        _book=Book(held, NAV, BOOKS[book].get("short_budget", 0.3)),
    )
    return complete_legs(edit(problem.cap(0.12, 0.08)), problem.scores).problem


def root(view):
    risk = view.risk()
    exposures = risk.exposures.to_numpy()
    common = exposures @ risk.factor_covariance.to_numpy() @ exposures.T
    return np.linalg.cholesky(common + np.diag(risk.specific_variance)).T


def limits(problem, view, w, scale=1):
    long, short = cp.sum(cp.pos(w)), cp.sum(cp.neg(w))
    rows = [w >= scale * problem.lower, w <= scale * problem.upper]
    rows += [long <= scale * problem.long_budget, short <= scale * problem.short_budget]
    if problem.budgets == "at_most":
        rows.append(cp.sum(w) == problem.net_exposure)
    if problem.budgets == "exact":
        rows += [(problem.side > 0) @ w == scale * problem.long_budget, cp.sum(w) == scale]
    if problem.max_turnover is not None:
        rows.append(cp.norm1(w - problem.held) <= 2 * problem.max_turnover)
    for limit in problem.risk_limits:
        active = w - scale * limit.relative * problem.net_exposure * view.benchmark_weights().values
        rows.append(cp.norm(root(view) @ active) <= scale * limit.upper)
    return rows


def utility(problem, view, w, with_costs, relative=False):
    scores = (problem.scores - problem.scores.mean()) / problem.scores.std()
    expected = 0.05 * np.sqrt(view.risk().specific_variance.to_numpy() / 12) * scores
    active = w - relative * view.benchmark_weights().to_numpy()
    value = expected @ w - 2 * cp.sum_squares(root(view) @ active) / 12
    if not with_costs:
        return value
    trade, cash = w - problem.held, 1 - cp.sum(w)
    tax = view.assets["country"].map({"GB": 50e-4, "FR": 30e-4}).fillna(0).to_numpy()
    impact = view.returns(63).std() * np.sqrt(NAV / view.traded_values(63).mean())
    dealing = 7e-4 * cp.norm1(trade) + tax @ cp.pos(trade) + impact.values @ cp.abs(trade) ** 1.5
    yearly = 80e-4 * cp.sum(cp.neg(w)) - 50e-4 * cash + 250e-4 * cp.neg(cash)
    return value - dealing - yearly * 365.25 / 365 / 12


def best(value, rows):
    return cp.Problem(cp.Maximize(1e3 * value), rows).solve("CLARABEL") / 1e3


def solved(problem, objective, solver=None):
    solution = (solver or Exact())(problem, objective, np.random.default_rng(0))
    assert problem.violations(solution.weights) == []
    return solution


@pytest.mark.parametrize("costs", [None, COSTS], ids=["no costs", "costs"])
@pytest.mark.parametrize("book", BOOKS)
def test_mean_variance_optima(view, book, costs):
    problem, objective, w = posed(view, book, costs), MeanVariance(risk_aversion=2), cp.Variable(40)
    optimum = best(utility(problem, view, w, costs), limits(problem, view, w))
    solution = solved(problem, objective)
    assert not solution.note
    assert solution.weights == approx(w.value, abs=3e-5)
    assert objective(solution.weights, problem) == approx(optimum, abs=1e-8)
    assert not ((solution.weights != 0) & (abs(solution.weights) < 1e-6)).any()


@pytest.mark.parametrize("relative", [False, True])
def test_mean_variance_under_limits_on_risk_and_turnover(view, relative):
    def edit(problem):
        return problem.limit_risk("risk", 0.045, relative=True).limit_turnover(0.72)

    problem, w = posed(view, "long-only", COSTS, edit), cp.Variable(40)
    best(utility(problem, view, w, True, relative), limits(problem, view, w))
    weights = solved(problem, MeanVariance(risk_aversion=2, relative=relative)).weights
    assert weights == approx(w.value, abs=3e-5)
    assert problem.risk(True).deviation(weights) == approx(0.045, abs=1e-6)


@pytest.mark.parametrize("name", ["Omega", "Sharpe", "Sortino", "CVaR", "MinVariance"])
def test_each_objective_has_its_optimum_under_a_limit_on_risk(view, name):
    objective, free = getattr(objectives, name)(), posed(view)
    most = 0.9 * free.risk(True).deviation(solved(free, objective).weights)
    problem = free.limit_risk("risk", most, relative=True)
    form, y, ratio = objective.formulation(problem), cp.Variable(40), name[0] in "OS"
    scale, daily = cp.Variable() if ratio else 1, 100 * getattr(form, "returns", np.eye(40)) @ y
    risk = {
        "Omega": lambda: cp.sum(cp.neg(daily)) / 756,
        "Sharpe": lambda: cp.norm(daily - cp.mean(daily)),
        "Sortino": lambda: cp.norm(cp.neg(daily)),
        "CVaR": lambda: cp.sum_largest(-daily, form.days),
        "MinVariance": lambda: 1e4 * cp.quad_form(y, form.covariance),
    }[name]()
    rows = limits(problem, view, y, scale) + [cp.mean(daily) == 0.1] * ratio
    cp.Problem(cp.Minimize(risk), rows).solve("CLARABEL")
    solution = solved(problem, objective)
    expected = objective(y.value / y.value.sum(), problem)
    assert objective(solution.weights, problem) == approx(expected, rel=1e-6)
    assert not solution.note


def test_equal_takes_the_nearest_portfolio_within_a_limit_on_risk(view):
    free, w = posed(view, "long-only"), cp.Variable(40)
    problem = free.limit_risk(
        "risk", 0.5 * free.risk(True).deviation(np.full(40, 0.025)), relative=True
    )
    best(-cp.sum_squares(w - 0.025), limits(problem, view, w))
    assert solved(problem, None, Equal()).weights == approx(w.value, abs=1e-5)


def test_auto_keeps_any_objective_within_a_limit_on_risk(view):
    problem = posed(view, edit=lambda p: p.cap(1.0 * (np.arange(40) < 30), 1.0))
    problem = problem.limit_risk("risk", 0.07, relative=True)

    class Greedy:
        def __call__(self, weights, problem):
            return self.bind(problem)(weights)

        def bind(self, problem):
            return lambda portfolios: portfolios @ problem.scores

    assert "broke a limit on risk" in solved(problem, Greedy(), Auto()).note


@pytest.fixture(scope="module")
def few(view):
    """Three of eight stocks, and the least tracking error of each such set."""
    problem = replace(testing.sample_problem(short=0), candidates="all")
    problem = problem.cap(np.where(np.arange(40) < 8, 0.6, 0.0)).limit_names(3)
    problem = complete_legs(problem, problem.scores).problem
    w, caps = cp.Variable(40), cp.Parameter(40)
    rows = [w >= 0, w <= caps, cp.sum(w) == 1]
    error = cp.norm(root(view) @ (w - view.benchmark_weights().values))

    def over_all_sets(value, more=()):
        programme = cp.Problem(cp.Maximize(value), [*rows, *more])
        for names in combinations(range(8), 3):
            caps.value = 0.6 * np.isin(np.arange(40), names)
            yield programme.solve("CLARABEL")

    return problem, w, error, over_all_sets


def test_feasibility_under_limits_on_names_and_risk_is_exact(few):
    problem, _, error, over_all_sets = few
    least = -max(over_all_sets(-error))
    assert feasible_point(problem.limit_risk("risk", least * 0.999, relative=True)) is None
    tight = problem.limit_risk("risk", least * 1.001, relative=True)
    assert tight.violations(feasible_point(tight)) == []
    solved(tight, MeanVariance())


def test_mean_variance_with_limits_on_names_reaches_the_best_set(few, view):
    problem, w, error, over_all_sets = few
    most = -1.1 * max(over_all_sets(-error))
    value = utility(testing.sample_problem(), view, w, False)
    optimum = max(over_all_sets(100 * value, [error <= most])) / 100
    problem, objective = (
        problem.limit_risk("risk", most, relative=True),
        MeanVariance(risk_aversion=2),
    )
    solution = solved(problem, objective, Exact(nodes=200))
    assert objective(solution.weights, problem) == approx(optimum, abs=1e-8)
    assert solution.bound == approx(optimum, abs=1e-8)


def tilted(view, seed):
    """A long-only problem that must beat the benchmark's score, and its least tracking error."""
    rng, benchmark = np.random.default_rng(seed), view.benchmark_weights().to_numpy()
    scores, w = rng.normal(size=40), cp.Variable(40)
    floor = scores @ benchmark + rng.uniform(0.05, 0.6)
    problem = posed(view, "long-only", edit=lambda p: p.constrain("s", long=scores, lower=floor))
    rows = [w >= 0, w <= 0.12, cp.sum(w) == 1, scores @ w >= floor]
    error = cp.norm(root(view) @ (w - benchmark))
    return problem, cp.Problem(cp.Minimize(error), rows).solve("CLARABEL")


@pytest.mark.parametrize("seed", range(6))
def test_a_limit_on_tracking_error_is_feasible_exactly_from_its_least_value(view, seed):
    problem, least = tilted(view, seed)
    for multiple in (0.5, 0.999, 1.001, 1.1, 3):
        limited = problem.limit_risk("risk", least * multiple, relative=True)
        assert is_feasible(limited) == (multiple > 1)
    impossible = problem.constrain("all", long=1.0, upper=1 - 1e-8)
    assert not is_feasible(impossible.limit_risk("risk", 1.0, relative=True))


def test_a_loose_limit_on_tracking_error_needs_no_programme(view, monkeypatch):
    problem, least = tilted(view, 0)
    monkeypatch.delattr(cones.ConeModel, "solve")
    assert is_feasible(problem.limit_risk("risk", 3 * least, relative=True))


@pytest.mark.parametrize("book", BOOKS)
def test_a_solve_without_refinement_has_the_same_answer(view, book, monkeypatch):
    problem = posed(view, book, COSTS, lambda problem: problem.limit_risk("risk", 0.5))
    quick = Exact()(problem, MeanVariance(), np.random.default_rng(0))
    monkeypatch.setitem(cones._ATTEMPTS, "quick", ())
    refined = Exact()(problem, MeanVariance(), np.random.default_rng(0))
    assert quick.weights == approx(refined.weights, abs=1e-6)
