"""Users' objectives that give the exact solver their own formulation, rightly or wrongly."""

import runpy
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog, minimize

import steelyard
from steelyard.errors import ConfigError, PluginError
from steelyard.formulations import OmegaRatio, SharpeRatio, TailLoss, Variance
from steelyard.plugins.objectives import CVaR, MinVariance, Omega, Sharpe
from steelyard.plugins.solvers import Auto, Exact
from steelyard.plugins.solvers.swarm.solver import Ampso
from support.mandates import best_omega, market_problem
from support.markets import problem_of
from support.runs import SMALL

PLUGIN = """
from dataclasses import dataclass

import numpy as np

import steelyard
from steelyard.formulations import OmegaRatio, Variance
from steelyard.plugins.objectives import Omega


@dataclass(frozen=True)
class Hurdle(Omega):
    daily: float = 0.0002

    def formulation(self, problem):
        return OmegaRatio(problem.active_returns - self.daily)


class Tracking:
    lower_is_better = True

    def __call__(self, weights, problem):
        return np.var(problem.returns @ weights - problem.benchmark_returns, ddof=1)

    def formulation(self, problem):
        return Variance(np.cov(problem.active_returns, rowvar=False))


@steelyard.hookimpl
def steelyard_objectives():
    return {"hurdle": Hurdle, "tracking": Tracking}
"""
PROBLEM = market_problem(0, 5, 3).cap(0.5, 0.2)


@pytest.fixture(scope="module")
def plugin_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "my_objectives.py"
    path.write_text(PLUGIN)
    return path


@pytest.fixture(scope="module")
def plugin(plugin_file):
    return runpy.run_path(str(plugin_file))


def solve(objective, solver=Exact, problem=PROBLEM):
    return solver()(problem, objective, np.random.default_rng(0))


def test_a_subclass_with_its_own_formulation_equals_brute_force(plugin):
    problem = PROBLEM.limit_names(3, 2)
    raised = problem_of(problem.returns, problem.side, 0.3, problem.benchmark_returns + 0.0002)
    optimum = best_omega(raised.cap(0.5, 0.2).limit_names(3, 2))
    solution = Exact(nodes=1000)(problem, plugin["Hurdle"](), None)
    assert Omega()(solution.weights, raised) == pytest.approx(optimum, rel=1e-8)
    assert solution.bound == pytest.approx(optimum, rel=1e-8)


def test_an_independent_objective_equals_scipy(plugin):
    objective, long = plugin["Tracking"](), PROBLEM.side > 0
    expected = minimize(
        lambda weights: 1e4 * objective(weights, PROBLEM),
        np.where(long, 1.3 / 5, -0.1),
        method="SLSQP",
        bounds=np.column_stack([PROBLEM.lower, PROBLEM.upper]),
        constraints={"type": "eq", "fun": lambda w: [w[long].sum() - 1.3, w.sum() - 1]},
        tol=1e-14,
    )
    solution = solve(objective, Auto)
    assert solution.method == "exact"
    assert solution.weights == pytest.approx(expected.x, abs=1e-5)
    assert solution.bound == pytest.approx(expected.fun / 1e4, rel=1e-8)


def test_a_function_with_a_formulation_equals_a_linear_programme():
    def worst_loss(weights, problem):
        return -(problem.returns @ weights).min()

    worst_loss.lower_is_better = True
    worst_loss.formulation = lambda problem: TailLoss(problem.returns, days=1)
    days, legs = len(PROBLEM.returns), np.array([PROBLEM.side > 0, PROBLEM.side < 0])
    expected = linprog(
        np.eye(9)[-1],
        -np.column_stack([PROBLEM.returns, np.ones(days)]),
        np.zeros(days),
        np.column_stack([legs, [0, 0]]),
        [1.3, -0.3],
        [*zip(PROBLEM.lower, PROBLEM.upper, strict=True), (None, None)],
    )
    assert solve(worst_loss).bound == pytest.approx(expected.fun, rel=1e-8)


@pytest.mark.parametrize("name", ["hurdle", "tracking"])
def test_a_backtest_proves_the_optimum_of_a_plugin_files_objective(small_store, plugin_file, name):
    overrides = {**SMALL, "plugins": [str(plugin_file)], "objective.use": name}
    overrides |= {"solver.use": "auto", "start": "2020-06-01"}
    rebalances = steelyard.backtest("esg", small_store, overrides=overrides).rebalances
    assert set(rebalances["solver"]) == {"exact"}
    assert set(rebalances["gap"]) == {0}


def test_the_swarm_uses_the_formulation_for_its_search_and_its_gap(plugin):
    objective = plugin["Hurdle"](daily=0.001)
    solution = solve(objective, Ampso)
    assert solution.bound == solve(objective).bound != solve(Omega()).bound
    assert solution.details["convergence"][-1] == pytest.approx(solution.bound, rel=1e-3)


def test_a_subclass_that_changes_only_a_setting_is_solved_exactly():
    @dataclass(frozen=True)
    class WideTail(CVaR):
        confidence: float = 0.8

    assert np.array_equal(solve(WideTail()).weights, solve(CVaR(0.8)).weights)


class RarePenalty(Omega):
    """It differs from Omega only on portfolios that random samples would not find."""

    def __call__(self, weights, problem):
        return super().__call__(weights, problem) + 10 * (weights[0] == 0.123)


class OwnBind(Omega):
    def bind(self, problem):
        return super().bind(problem)


class LowestSharpe(Sharpe):
    cost = True


class HighestVariance(MinVariance):
    lower_is_better = False


@pytest.mark.parametrize("subclass", [RarePenalty, OwnBind, LowestSharpe, HighestVariance])
def test_an_inherited_formulation_that_is_out_of_date_proves_nothing(subclass):
    with pytest.raises(ConfigError, match=subclass.__name__):
        solve(subclass())
    assert Ampso(evaluations=20)(PROBLEM, subclass(), np.random.default_rng(0)).bound is None


def test_either_name_of_the_direction_wins_over_the_base_class():
    def value(objective):
        solution = Ampso(evaluations=300)(PROBLEM, objective, np.random.default_rng(0))
        return objective(solution.weights, PROBLEM)

    assert value(LowestSharpe()) < 0.7 * value(Sharpe())
    assert value(HighestVariance()) > 1.5 * value(MinVariance())


def with_formulation(base, record, lower=False):
    class Mine:
        lower_is_better = lower

        def __call__(self, weights, problem):
            return base(weights, problem)

        def formulation(self, problem):
            return record(problem)

    return Mine()


def variance(matrix):
    return with_formulation(lambda w, p: w @ matrix @ w, lambda p: Variance(matrix), lower=True)


def omega_but_for_its_optimum(weights, problem):
    return Omega()(weights, problem) - (weights == 0).any()


@pytest.mark.parametrize("solver", [Exact, Auto, lambda: Ampso(evaluations=5)])
@pytest.mark.parametrize(
    ("objective", "message"),
    [
        (with_formulation(Omega(), lambda p: OmegaRatio(p.returns)), "where the objective gives"),
        (with_formulation(omega_but_for_its_optimum, Omega().formulation), "where the objective"),
        (with_formulation(CVaR(), CVaR().formulation), "needs lower_is_better = True"),
        (with_formulation(Omega(), lambda p: "omega"), "one of the records"),
        (with_formulation(Sharpe(), lambda p: SharpeRatio(p.returns.T)), "one column per ticker"),
        (with_formulation(Sharpe(), lambda p: SharpeRatio(p.returns * np.nan)), "finite"),
        (with_formulation(Sharpe(), lambda p: SharpeRatio(pd.DataFrame(p.returns))), "NumPy array"),
        (with_formulation(CVaR(), lambda p: TailLoss(p.returns, 0), True), "`days` above 0"),
        (variance(np.eye(8) + np.triu(np.ones((8, 8)))), "symmetric"),
        (variance(2 - np.eye(8)), "positive semidefinite"),
    ],
)
def test_a_wrong_formulation_is_refused_by_name(objective, message, solver):
    with pytest.raises(PluginError, match=f"Mine.*{message}"):
        solve(objective, solver)


def test_an_objective_may_have_no_formulation_for_a_problem():
    with pytest.raises(ConfigError, match="Mine has none"):
        solve(with_formulation(Omega(), lambda problem: None))
