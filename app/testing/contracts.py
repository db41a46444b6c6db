"""The contracts of the hooks that choose a portfolio, and of costs, measures and sources."""

import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from steelyard.engine.optimization.mandate import checked_problem
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.optimization.rebalance import checked_solution
from steelyard.engine.records import ConvexCost, Holdings, Regime, Solution, Trades
from steelyard.engine.registry.contracts import (
    align_to,
    checked_classes,
    checked_convex_cost,
    checked_weights,
    convex_method,
    format_answer,
    frozen,
    lower_is_better_of,
    optional_member,
)
from steelyard.engine.risk import fault_of
from steelyard.errors import DataError, PluginError
from steelyard.plugins.objectives.omega import Omega
from steelyard.plugins.solvers.baselines import Score
from steelyard.plugins.solvers.batches import Batches
from steelyard.runs.measures import MeasureInfo, checked_measure, own_copy
from steelyard.store import Store
from steelyard.store.fetching import fetch
from steelyard.store.options import ImportOptions
from steelyard.testing.calls import (
    DATES,
    checked_answers,
    contract_error,
    require,
    require_instance,
)
from steelyard.testing.samples import (
    sample_matrix,
    sample_performance,
    sample_problem,
    sample_view,
    young_view,
)

_REGIMES = (("bull", "low"), ("sideways", "normal"), ("bear", "high"), ("sideways", "high"))
# For each kind of limit or book that a solver may claim, a problem on which it binds.
_LIMITED: dict[str, Callable[[Problem], Problem]] = {
    "linear": lambda p: p.constrain("first ten", long=np.arange(len(p.side)) < 10, lower=0.8),
    "turnover": lambda p: p.limit_turnover(0.1),
    "risk": lambda p: p.limit_risk("risk", 0.95 * p.risk().deviation(p.held)),
    "cardinality": lambda p: p.limit_names(long=4, short=2),
    "min_position": lambda p: p.require_size(long=0.1, short=0.1),
    "net_exposure": lambda p: replace(p, net_exposure=-0.1),
    "flexible_budgets": lambda p: replace(p, budgets="at_most").cap(short=0.01),
    "two_sided": lambda p: replace(p, budgets="at_most", candidates="all").cap(0.1, 0.1),
}


def check_regime(regime: Any) -> None:
    """Check that a regime detector returns a `Regime`.

    Args:
        regime: The detector.

    Raises:
        AssertionError: It breaks its contract.
    """
    for found in checked_answers(regime, [(sample_view(date),) for date in DATES]):
        require(isinstance(found, Regime), "it must return a steelyard.Regime")


def check_criterion(criterion: Any) -> None:
    """Check that a criterion returns numbers by ticker and has a valid `lower_is_better`.

    Args:
        criterion: The criterion. It is called in each phase of the market.

    Raises:
        AssertionError: It breaks its contract.
    """
    views = [sample_view(DATES[i % 3], *regime) for i, regime in enumerate(_REGIMES)]
    for view, found in zip(
        views, checked_answers(criterion, [(view,) for view in views]), strict=True
    ):
        values = align_to(found, view.tickers)
        if values is None:
            wanted = "must return a Series of numbers, by the view's tickers"
            raise contract_error(f"{wanted}. It returned {format_answer(found)}")
        require(np.isfinite(values).any(), "it gave no stock a value")
        try:
            lower_is_better_of(criterion, view)
        except PluginError as error:
            raise AssertionError(f"The component breaks its contract: {error}") from error


def check_weighting(weighting: Any) -> None:
    """Check that a weighting gives each criterion a weight, and that the weights sum to 1.

    Args:
        weighting: The weighting. It is called with `sample_matrix`.

    Raises:
        AssertionError: It breaks its contract.
    """
    matrices = [sample_matrix(date) for date in DATES]
    for matrix, found in zip(
        matrices, checked_answers(weighting, [(m,) for m in matrices]), strict=True
    ):
        checked_weights(found, matrix, contract_error)


def check_classifier(classifier: Any) -> None:
    """Check that a classifier gives each stock a score and a class.

    Args:
        classifier: The classifier. It is called with and without earlier matrices.

    Raises:
        AssertionError: It breaks its contract.
    """
    matrices, weights = [sample_matrix(date) for date in DATES], frozen(np.array([0.5, 0.3, 0.2]))
    calls = [(matrix, weights, matrices[:i]) for i, matrix in enumerate(matrices)]
    for matrix, found in zip(matrices, checked_answers(classifier, calls), strict=True):
        checked_classes(found, matrix, contract_error)


def check_risk_model(model: Any) -> None:
    """Check that a risk model gives a valid `RiskForecast` for every stock of the view.

    Args:
        model: The risk model. In one of its views, some stocks have only just been listed.

    Raises:
        AssertionError: It breaks its contract.
    """
    views = [sample_view(DATES[0]), young_view()]
    for view, found in zip(views, checked_answers(model, [(view,) for view in views]), strict=True):
        fault = fault_of(found, view.tickers)
        require(not fault, f"it {fault}")


def check_rule(rule: Any) -> None:
    """Check that a rule returns the problem, with the same stocks and no cap raised.

    Args:
        rule: The rule.

    Raises:
        AssertionError: It breaks its contract.
    """
    calls = [(sample_problem(date), sample_view(date)) for date in DATES]
    for (given, _), found in zip(calls, checked_answers(rule, calls), strict=True):
        checked_problem(found, given, contract_error)
        tighter = (found.long_cap <= given.long_cap) & (found.short_cap <= given.short_cap)
        require(tighter.all(), "it must not raise a cap, or rules would depend on their order")


def check_objective(objective: Any) -> None:
    """Check that an objective returns one number for a portfolio, and that its batch form agrees.

    Args:
        objective: The objective.

    Raises:
        AssertionError: It breaks its contract.
    """
    calls = [(frozen(p.held.copy()), p) for p in map(sample_problem, DATES)]
    for found in checked_answers(objective, calls):
        number = isinstance(found, int | float | np.number) and not np.isnan(found)
        require(number, "it must return one number")
    rng = np.random.default_rng(0)
    for weights, problem in calls:
        try:
            Batches(objective, problem)(
                np.array([weights, Score()(problem, objective, rng).weights])
            )
        except PluginError as error:
            raise AssertionError(str(error)) from None


def check_solver(solver: Any, objective: Any = None) -> None:
    """Check that a solver's answers are feasible, under each kind of limit that it `supports`.

    Args:
        solver: The solver.
        objective: The objective to give it. By default, Omega.

    Raises:
        AssertionError: It breaks its contract.
    """
    objective, plain = Omega() if objective is None else objective, sample_problem()
    supports = sorted(optional_member(solver, "supports") or ())
    require(set(supports) <= set(_LIMITED), f"`supports` may hold only {', '.join(_LIMITED)}")
    problems = [plain, sample_problem(short=0), plain.cap(long=0.05, short=0.03)]
    problems += [_LIMITED[kind](plain) for kind in supports]

    def solve(problem: Problem) -> Any:
        found = solver(problem, objective, np.random.default_rng(0))
        return found.weights if isinstance(found, Solution) else found

    answers = checked_answers(solver, [(problem,) for problem in problems], solve)
    for problem, found in zip(problems, answers, strict=True):
        checked_solution(found, problem, contract_error)


def check_cost(cost: Any) -> None:
    """Check that a cost's `trade` and `carry` return finite amounts, for longs and shorts.

    If it has a convex form, that must give the same amounts.

    Args:
        cost: The cost.

    Raises:
        AssertionError: It breaks its contract.
    """
    view = sample_view()
    shares = frozen(np.resize([100.0, -50.0], len(view.tickers)))
    prices = frozen(view.prices(1).to_numpy()[0])
    given = {"trade": Trades(shares, prices), "carry": Holdings(shares, prices, -1000.0, 3)}
    methods = {"trade": optional_member(cost, "trade"), "carry": optional_member(cost, "carry")}
    require(any(methods.values()), "it needs a `trade` method, a `carry` method, or both")
    for name in filter(methods.get, methods):
        [found] = checked_answers(cost, [(given[name], view)], methods[name])
        whole = name == "carry" and isinstance(found, int | float)
        amounts = np.array(found) if whole else align_to(found, view.tickers, absent=0.0)
        finite = amounts is not None and np.isfinite(amounts).all()
        require(finite, f"`{name}` must return a finite amount for each of the view's tickers")
        if amounts is not None and (convex := convex_method(cost)):
            form = checked_convex_cost(convex(view), view.tickers, contract_error)
            _require_same_charge(form, given[name], amounts)


def check_measure(measure: Any) -> None:
    """Check that a measure returns one number, also on a short run and with no benchmark.

    Args:
        measure: The measure. It is called with `sample_performance`.

    Raises:
        AssertionError: It breaks its contract.
    """
    require_instance(measure)
    least = MeasureInfo.of(measure, "measure", contract_error, stated=False).min_months
    full = sample_performance(max(least, 36))
    alone = replace(full, benchmark=full.benchmark * np.nan, turnover=full.turnover.iloc[:0])
    calls = [(full,), (sample_performance(max(least, 0)),), (alone,)]
    answers = checked_answers(measure, calls, lambda performance: measure(own_copy(performance)))
    found = [checked_measure(answer, contract_error) for answer in answers]
    require(found[0] is not None, "it gave no number for a run of three years or more")


def check_source(source: Any, ticker: str) -> None:
    """Check that a store accepts a source's data, and that a second fetch changes nothing.

    Args:
        source: The source. It is really called, so give it a stand-in for anything remote.
        ticker: A ticker that it has data for.

    Raises:
        AssertionError: It breaks its contract.
    """
    require_instance(source)
    with tempfile.TemporaryDirectory() as folder:
        path, options = Path(folder, "source.duckdb"), ImportOptions()

        def fetched() -> Mapping[str, str]:
            try:
                report, failures = fetch(path, "under test", source, [ticker], None, options)
            except (DataError, PluginError) as error:
                cause = str(error).rstrip(".")
                raise contract_error(f"gave data that a store refuses. {cause}") from error
            cause = " ".join(failures).rstrip(".")
            refused = f"{ticker} is left out" in cause
            require(not refused, f"it gave data that a store refuses. {cause}")
            require(report is not None, f"it gave no rows. {cause}".rstrip(". "))
            return Store(path).snapshot().digests

        # The second fetch asks only for the last days, as a daily fetch does.
        require(fetched() == fetched(), "the same days gave two different answers")


def _require_same_charge(form: ConvexCost, given: Trades, charged: np.ndarray) -> None:
    formed = form.of_trades(given.values)
    if isinstance(given, Holdings):
        formed = given.days * (form.of_shorts(given.values).sum() + form.of_cash(given.cash))
        charged = charged.sum()
    if form.omits:  # then the form is only a part of the charge
        charged = np.minimum(charged, formed)
    same = np.allclose(formed, charged, rtol=1e-9, atol=1e-12)
    require(same, "`convex` must give the amounts that `trade` and `carry` charge")
