"""The batch form of a user's objective, and the warning about a slow one."""

import itertools
import signal
import threading

import numpy as np
import pytest

import steelyard
from steelyard.errors import PluginError, SlowRunWarning
from steelyard.plugins.solvers import Local
from steelyard.plugins.solvers.swarm import pace
from steelyard.plugins.solvers.swarm.solver import Ampso
from steelyard.testing import check_objective
from support.mandates import market_problem
from support.runs import SMALL, assert_same_tables

PROBLEM = market_problem(0, 6, 3)
SOLVERS = [Ampso(evaluations=300), Local()]
PLUGIN = """
import steelyard

def utility(weights, problem, aversion: float = 5.0):
    returns = problem.returns @ weights
    return returns.mean() - aversion * returns.var()

def bind(problem, aversion):
    return lambda rows: [utility(row, problem, aversion) for row in rows]

utility.bind = bind

@steelyard.hookimpl
def steelyard_objectives():
    return {"utility": utility}
"""


def with_batch_form(form):
    """The variance, and a list that grows with each call of the plain function."""
    calls = []

    def variance(weights, problem):
        calls.append(1)
        return np.var(problem.returns @ weights)

    variance.lower_is_better = True
    variance.bind = lambda problem: lambda rows: form(rows, rows @ problem.returns.T)
    return variance, calls


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_a_function_can_have_a_batch_form(solver, kind):
    objective, calls = with_batch_form(lambda _, daily: daily.astype(kind).var(axis=1))
    solution = solver(PROBLEM, objective, np.random.default_rng(0))
    assert 0 < len(calls) < 30 < solution.details["evaluations"] / 5
    check_objective(objective)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "form",
    [
        lambda _, daily: daily.var(axis=1, ddof=1),
        lambda _, daily: np.full(len(daily), np.nan),
        lambda _, daily: daily.var(axis=1)[::-1],
        lambda rows, daily: daily.var(axis=1) - 1e-5 * (np.abs(rows).min(axis=1) == 0),
    ],
)
def test_a_batch_form_that_disagrees_is_an_error(solver, form):
    with pytest.raises(PluginError, match=r"batch form of the objective variance gives .* Fix"):
        solver(PROBLEM, with_batch_form(form)[0], np.random.default_rng(0))


def test_the_contract_check_finds_a_wrong_batch_form():
    with pytest.raises(AssertionError, match="batch form"):
        check_objective(with_batch_form(lambda _, daily: daily.std(axis=1))[0])


def test_a_plugin_offers_a_plain_function_whose_batch_form_gets_its_settings(small_store, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    given = {**SMALL, "plugins": [str(tmp_path / "mine.py")], "solver": {"use": "local"}}
    given["start"] = "2020-08-01"
    low, high = (
        steelyard.backtest("esg", small_store, {**given, "objective": {"use": "utility", **more}})
        for more in ({}, {"aversion": 50.0})
    )
    assert (high.rebalances["objective"] < low.rebalances["objective"]).all()


def mean(weights, problem):
    return (problem.returns @ weights).mean()


def test_a_slow_run_is_announced_once_with_its_time_and_leaves_no_trace(small_store, monkeypatch):
    overrides = {**SMALL, "start": "2020-05-01", "objective": mean}
    overrides["solver"] = {"use": "ampso", "evaluations": 20}
    monkeypatch.setattr(pace, "monotonic", lambda: 0.0)
    quick = steelyard.backtest("esg", small_store, overrides, threads=2)
    calls, dates = [], len(quick.rebalances)

    def counted(weights, problem):
        calls.append(1)
        return mean(weights, problem)

    def slow_run(objective):
        with pytest.warns(SlowRunWarning) as caught:
            run = steelyard.backtest(
                "esg", small_store, {**overrides, "objective": objective}, threads=1
            )
        assert len(caught) == 1
        return run, str(caught[0].message)

    monkeypatch.setattr(pace, "monotonic", lambda: len(calls) / 20)  # 50 ms per call
    message = slow_run(counted)[1]
    assert all(way in message for way in ('"local"', "`bind`", "`formulation`"))
    stated = message.partition(f"the {dates} rebalances will take about ")[2].split()
    assert float(stated[0]) * {"s.": 1, "min.": 60}[stated[1]] == pytest.approx(
        len(calls) / 20, rel=0.4
    )
    monkeypatch.setattr(pace, "monotonic", itertools.count().__next__)
    run = slow_run(mean)[0]
    assert_same_tables(run, quick)
    assert run.info == quick.info


@pytest.mark.parametrize("solver", ["auto", "local"])
def test_ctrl_c_ends_the_searches_that_are_running(small_store, solver):
    calls, interrupted = itertools.count(), threading.Event()

    def objective(weights, problem):
        if (number := next(calls)) == 20:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        if 20 <= number < 120:
            interrupted.wait(0.02)  # time for the main thread to react
        return mean(weights, problem)

    overrides = {**SMALL, "objective": objective, "solver": {"use": solver}}
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            steelyard.backtest("esg", small_store, overrides, threads=1)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert next(calls) < 60
