"""Books of any exposure, through whole runs on the tiny synthetic fund."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog, minimize

from steelyard.engine.optimization.highs import Unsolved
from steelyard.errors import ConfigError, ConflictError
from steelyard.plugins.objectives import CVaR, MinVariance, Sharpe
from steelyard.plugins.solvers import Equal, Exact, fallback
from steelyard.report import run_report
from steelyard.runs.wording import esg_sentence
from support.funds import ESG, TICKERS, drifted, run_fund, said, targets
from support.mandates import market_problem

SPRING = {"end": "2020-06-30"}
BAN = {"short_ban": {"calendar": "consob_2020"}}
# From March, D is neutral, I is no longer short, and E and H take their places.
CHANGED = {"2019-12-02": TICKERS, "2020-02-03": list("ABCEDFGIHJKL")}


def book(long, short, budgets="exact", candidates="classes"):
    return {
        "portfolio": {"long": long, "short": short, "budgets": budgets, "candidates": candidates}
    }


def legs(run):
    weights = targets(run)
    return np.c_[weights.clip(lower=0).sum(axis=1), -weights.clip(upper=0).sum(axis=1)]


def explained(run, ticker, date):
    return " ".join(str(run.explain(ticker, date)).split())


@pytest.mark.parametrize("solver", ["exact", "equal", {"use": "ampso", "evaluations": 50}])
@pytest.mark.parametrize(("long", "short"), [(1, 1), (0, 0.5), (3, 2), (0.6, 0), (0.5, 1)])
def test_the_legs_have_their_budgets_and_a_ban_preserves_the_net_exposure(long, short, solver):
    run = run_fund(BAN, book(long, short) | SPRING | {"solver": solver})
    free, banned = [long, short], [max(long - short, 0), 0]
    assert legs(run) == approx(np.array([free, free, banned, banned, banned, free]))


def test_a_neutral_book_in_cash_earns_nothing_and_says_why():
    run = run_fund(BAN | {"turnover": {"max": 0.1}, "esg_floor": {"min": 55}}, book(1, 1) | SPRING)
    nav = run.nav.set_index("date")["nav"]["2020-03-31":"2020-06-29"]
    assert nav.max() - nav.min() < 1e-6
    assert legs(run)[-1] == approx([1, 1])
    assert "In cash under a ban" in said(run, "ban")
    assert "The portfolio is in cash" in explained(run, "A", "2020-04-30")
    assert "Exposure by leg" in run_report(run)


def test_explain_and_the_report_cover_short_only_and_two_sided_books():
    run = run_fund({}, book(0, 1))
    assert "no long leg" in explained(run, "A", "2020-01-31")
    assert "Exposure by leg" in run_report(run)
    run = run_fund({}, book(1.5, 0.5, "at_most", "all"))
    held = run.weights.merge(run.details, on=["date", "ticker"])
    assert (held["leg"] == np.where(held["weight"] > 0, "long", "short")).all()
    assert set(held["ticker"]) & set("EFGH")  # the neutral class
    assert "Any stock may be held" in explained(run, "E", "2020-01-31")


@pytest.mark.parametrize(("budgets", "sizes"), [("at_most", [0.4, 0.4]), ("free", [0.8, 0.4])])
def test_legs_that_their_caps_cannot_fill_shrink(budgets, sizes):
    rules = {"position_limit": {"long": 0.2, "short": 0.1}}
    run = run_fund(rules, book(1, 1, budgets) | {"solver": "equal"})
    assert legs(run)[0] == approx(sizes)


def test_an_average_uses_the_actual_size_of_its_leg():
    rules = {"position_limit": {"long": 0.1}, "esg_floor": {"min": 70}}
    run = run_fund(rules, book(1, 0, "free") | {"solver": "equal"})
    weights = targets(run).iloc[0]
    assert 0 < weights.sum() < 0.4
    assert weights @ ESG / weights.sum() == approx(70)
    assert run.limits["value"].iloc[0] == approx(70)


def test_a_conflict_in_a_flexible_book_names_its_limit():
    with pytest.raises(ConflictError, match="is at most 80, but must be at least 90"):
        run_fund({"esg_floor": {"min": 90}}, book(1.3, 0.3, "at_most"))


@pytest.mark.parametrize(
    ("rules", "settings", "message"),
    [
        ({}, book(1, 0.3, "free") | {"objective": "omega"}, "omega.* is a ratio"),
        ({}, book(1, 1, "at_most") | {"objective": "sharpe"}, "sharpe.* is a ratio"),
        ({}, book(1, 1, "at_most"), "cvar.* an empty book"),
        ({}, book(1, 0, "free") | {"objective": "min_variance"}, "an empty book"),
        ({}, book(1, 1, "exact", "all"), 'needs portfolio.budgets = "at_most"'),
        ({}, book(0, 0), "one leg must be above 0"),
        ({}, book(130, 30), "portfolio.long is 130"),
        ({}, book(1.3, 0.3, "at_most") | {"solver": "ampso"}, "ampso.* legs of no fixed size"),
        ({"esg_floor": {"min": 50}}, book(2, 1, "at_most", "all"), "esg_floor.* both sides"),
        ({"min_position": {"long": 0.1}}, book(2, 1, "at_most", "all"), "min_position.* both"),
        (
            {"sector_exposure": {"min": 0.1, "measure": "gross"}},
            book(2, 1, "at_most", "all"),
            "sector_exposure.* both sides",
        ),
    ],
)
def test_refusals(rules, settings, message):
    with pytest.raises(ConfigError, match=message):
        run_fund(rules, settings)


PLUGIN = """
import numpy as np
from steelyard import hookimpl

def old_solver(problem, objective, rng):
    long, short = problem.side > 0, problem.side < 0
    size = problem.short_budget
    return long * (1 + size) / long.sum() - short * size / short.sum()

def old_rule(problem, view):
    return problem.constrain("first", long=np.arange(len(problem.side)) == 0, upper=0.5)

@hookimpl
def steelyard_solvers():
    return {"old": lambda: old_solver}

@hookimpl
def steelyard_rules():
    return {"old": lambda: old_rule}
"""


def test_released_plugins_are_refused_or_flagged_only_where_they_could_misread(tmp_path):
    (tmp_path / "old.py").write_text(PLUGIN)
    own = {"plugins": [str(tmp_path / "old.py")]}
    assert legs(run_fund({}, own | book(1.3, 0.3) | {"solver": "old"}))[0] == approx([1.3, 0.3])
    with pytest.raises(ConfigError, match=r"net exposure.* is not 1"):
        run_fund({}, own | book(1, 1) | {"solver": "old"})
    assert "may assume that the weights sum to 1" in said(
        run_fund({"old": {}}, own | book(1, 1)), "plugin"
    )
    assert not said(run_fund({"old": {}}, own), "plugin")


def two_sided(seed):
    problem = market_problem(seed, days=60)
    return replace(problem, budgets="at_most", candidates="all").cap(0.2, 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_the_two_sided_optimum_is_that_of_a_plain_linear_programme(seed):
    problem = two_sided(seed)
    (days, n), r = problem.returns.shape, problem.returns
    found = Exact()(problem, CVaR(0.9), None).weights
    # The variables are the longs, the shorts, each day's excess loss and the value at risk.
    shorts = np.r_[np.zeros(n), np.ones(n), np.zeros(days + 1)]
    best = linprog(
        np.r_[np.zeros(2 * n), np.full(days, 10 / days), 1],
        np.vstack([np.c_[-r, r, -np.eye(days), -np.ones(days)], shorts]),
        np.r_[np.zeros(days), 0.3],
        [np.r_[np.ones(n), -np.ones(n), np.zeros(days + 1)]],
        [1],
        [(0, 0.2)] * n + [(0, 0.1)] * n + [(0, None)] * days + [(None, None)],
    )
    assert problem.violations(found) == []
    assert CVaR(0.9)(found, problem) == approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("objective", [MinVariance(), Sharpe()])
def test_more_freedom_never_makes_the_optimum_worse(objective):
    either = two_sided(1)
    flexible = replace(either, candidates="classes")
    values = []
    for problem in (replace(flexible, budgets="exact"), flexible, either):
        solution = Exact()(problem, objective, None)
        assert (solution.note, problem.violations(solution.weights)) == ("", [])
        values.append(objective(solution.weights, problem) * (-1) ** objective.lower_is_better)
    assert values[0] <= values[1] + 1e-12 < values[2]


def test_the_swarm_takes_over_a_flexible_book_that_the_exact_method_cannot_solve(monkeypatch):
    def fail(*_):
        raise Unsolved("It failed")

    monkeypatch.setattr(fallback, "solve_exactly", fail)
    monkeypatch.setattr(
        fallback.Ampso.__init__, "__defaults__", (50, *fallback.Ampso.__init__.__defaults__[1:])
    )
    problem = two_sided(0).limit_names(8, 4)
    solution = Exact()(problem, Sharpe(), np.random.default_rng(0))
    assert "not proven" in solution.note
    assert problem.violations(solution.weights) == []


def test_equal_takes_the_nearest_portfolio_within_the_limits():
    plain = market_problem(0, days=2)
    target, values = Equal()(plain, None, None).weights, np.linspace(-1, 1, len(plain.side))
    floor = target @ values + 0.3
    problem = plain.cap(0.15).constrain("tilt", long=values, short=-values, lower=floor)
    limits = [
        {"type": "eq", "fun": lambda w: [w[plain.side > 0].sum() - 1.3, w.sum() - 1]},
        {"type": "ineq", "fun": lambda w: w @ values - floor},
    ]
    bounds = np.c_[problem.lower, problem.upper]
    best = minimize(
        lambda w: (w - target) @ (w - target), target, bounds=bounds, constraints=limits, tol=1e-14
    )
    assert Equal()(problem, None, None).weights == approx(best.x, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_snap_removes_rounding_and_nothing_more(seed):
    problem = two_sided(seed) if seed % 2 else market_problem(seed, days=60).cap(0.2, 0.1)
    first = np.arange(len(problem.side)) < 5
    problem = problem.constrain("first five", long=first, short=-1.0 * first, lower=0.5, upper=0.5)
    exact = Exact()(problem, CVaR(), None).weights
    noisy = exact + np.random.default_rng(seed).normal(0, 2e-7, len(exact))
    snapped = problem.snap(pd.Series(noisy, problem.tickers))
    assert problem.violations(noisy)
    assert problem.violations(snapped) == []
    assert ((snapped != 0) == (exact != 0)).all()
    assert snapped == approx(exact, abs=1e-5)
    assert (problem.snap(exact * 1.1) == exact * 1.1).all()


@pytest.mark.parametrize("solver", ["exact", "equal", {"use": "ampso", "evaluations": 50}])
def test_with_exits_first_a_limit_that_does_not_bind_changes_no_weight(solver):
    settings, orders = SPRING | {"solver": solver}, CHANGED | {"2020-04-01": TICKERS[::-1]}
    limited = run_fund({"turnover": {"max": 3, "exits": "first"}}, settings, orders=orders)
    assert limited.weights.equals(run_fund({}, settings, orders=orders).weights)


@pytest.mark.parametrize("names", [{}, {"cardinality": {"long": 4}}])
def test_with_exits_first_as_little_is_kept_as_the_limits_allow(names):
    def run_with(exits):
        rules = {"position_limit": {"long": 0.4, "short": 0.09}, **names}
        rules["turnover"] = {"max": 0.05, "exits": exits}
        return run_fund(rules, {"execution.lag": 1}, orders=CHANGED)

    run = run_with("first")
    held = drifted(run).loc["2020-02-28"].abs()
    sides = np.repeat([1, 0, -1], [5, 2, 5])  # A to E may be long, and H to L short
    left, eye = held.index.isin(["D", "I"]), np.eye(12)
    caps = np.where(sides > 0, 0.4, 0.09) * abs(sides)
    # The variables are the sizes and the trades.
    least = linprog(
        np.r_[left, np.zeros(12)],
        np.vstack([np.c_[eye, -eye], np.c_[-eye, -eye], np.repeat([0, 0.5], 12)]),
        np.r_[held, -held, 0.05],
        [np.r_[sides == leg, np.zeros(12)] for leg in (1, -1)],
        [1.3, 0.3],
        [(0, cap) for cap in np.where(left, np.minimum(held, caps), caps)] + [(0, None)] * 12,
    )
    assert least.fun > 0.1
    assert run.rebalances["outside_class"].iloc[1] == approx(least.fun, abs=1e-7)
    assert 'exits = "first"' in run_with("optional").caveats[-1]
    assert 'exits = "first"' not in " ".join(run.caveats)


def test_a_small_order_is_dropped_unless_it_closes_a_position():
    # A long is worth about 325,000, and a short 75,000. Only the longs are large enough to open.
    run = run_fund({}, {"solver": "equal", "execution.min_order": 100_000})
    assert set(run.trades["ticker"]) == set("ABCD")
    assert "75,000.00 EUR in L" in said(run, "min_order")
    # A fee cuts NAV, so that no new position is large enough to open.
    settings = {"solver": "equal", "portfolio.short": 0, "execution.min_order": 249_999}
    run = run_fund({}, settings | {"costs.commission.bps": 1000}, orders=CHANGED)
    later = run.orders[run.orders["date"] == "2020-02-28"]
    assert later["ticker"].tolist() == ["D"]
    assert -249_999 < later["value"].item() < 0


def test_the_summary_gives_the_esg_score_of_each_leg():
    run = run_fund({"exclude": {"tickers": ["A", "L"]}}, {"solver": "equal"})
    longs, shorts = ESG[list("BCD")].mean(), ESG[list("IJK")].mean()
    expected = f"{longs:.1f} for the longs, {shorts:.1f} for the shorts, 60.0 for the benchmark"
    assert expected in esg_sentence(run)
    assert esg_sentence(run_fund({}, esg=ESG * np.nan)) == ""
