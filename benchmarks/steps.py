"""Single steps, each on one thread beside its peer."""

import contextlib
import pickle
import subprocess
import sys
import warnings
from functools import partial

import numba
import numpy as np
import pandas as pd
import peers
from bench import END, Data, Row, duration, in_turns, ratio_row, require_same, timed

from steelyard.analysis.tables import tables_of
from steelyard.analysis.values import criterion_values
from steelyard.engine.config.strategy import load_strategy
from steelyard.engine.data.market import Market
from steelyard.engine.decisions.replay import Replay
from steelyard.engine.loop import Loop
from steelyard.engine.optimization.polytope import Polytope
from steelyard.plugins.criteria.information import information, normalised_mutual_information
from steelyard.plugins.objectives.omega import Omega
from steelyard.plugins.solvers.fallback import Exact
from steelyard.plugins.solvers.swarm.omega import evaluate, new_days, recentre
from steelyard.plugins.solvers.swarm.solver import Ampso
from steelyard.plugins.solvers.swarm.space import Layout, aligned_zeros
from steelyard.runs.recorder import Recorder
from steelyard.workspace import components_of

SEEDS = (0, 1, 2)
PEER_GENERATIONS = 2000  # its time for an evaluation does not depend on the budget


def evaluation(data: Data) -> list[Row]:
    swarm, rows = Ampso(gap=False), []
    problems = [problem for problem in data.problems if not problem.long_only][::4]
    swarm(problems[0], Omega(), np.random.default_rng(0))  # loads the kernels
    for problem in problems:
        active, stocks = problem.active_returns, len(problem.side)
        ours, found = timed(partial(swarm, problem, Omega(), np.random.default_rng(0)), 1)
        particles = swarm.swarm_size(stocks)
        arguments = (active, problem.side, problem.short_budget, particles, PEER_GENERATIONS)
        theirs, reached = timed(partial(peers.pyswarms_omega, *arguments), 1)
        value, used = peers.omega(active, found.weights), found.details["evaluations"]
        # The search's own last value, so that this checks the fast evaluation itself.
        errors = (found.details["convergence"][-1] / value - 1, reached / value - 1)
        rows.append((ours / used, theirs / particles / PEER_GENERATIONS, stocks, used, *errors))
    ours, theirs, stocks, used, own_errors, peer_errors = np.array(rows).T
    require_same("the evaluations and the paper's budget", used - 10_000 * stocks, 0)
    require_same("the swarm's Omega and NumPy's", own_errors, 1e-5)
    require_same("its best and pyswarms' (on a smaller budget)", peer_errors, 0.15)
    work = f"one AMPSO evaluation ({stocks.mean():.0f} stocks on average)"
    return [ratio_row(work, ours.mean(), "pyswarms", theirs.mean(), 10)]


def gap(data: Data) -> list[Row]:
    gaps = []
    for seed in SEEDS:
        strategy = load_strategy("esg", {"end": END, "seed": seed})
        gaps.append(data.workspace.backtest(strategy, components_of(strategy)).rebalances["gap"])
    work = f"AMPSO's gap on the {len(gaps[0])} tuning dates, the worst of {len(SEEDS)} seeds"
    return [gap_row(work, np.median(gaps, axis=1).max(), np.max(gaps)), untuned_gap(data)]


def untuned_gap(data: Data) -> Row:
    """Every fifth date only: these legs are three times as large, so a search takes seconds."""
    gaps, problems = [], data.problems_of("no_esg", {"start": "2021-02-01"})[::5]
    for problem in problems:
        found = Ampso()(problem, Omega(), np.random.default_rng([0, problem.date.toordinal()]))
        assert found.bound is not None
        gaps.append(1 - peers.omega(problem.active_returns, found.weights) / found.bound)
    stocks = np.mean([len(problem.side) for problem in problems])
    work = f"AMPSO's gap on {len(gaps)} later dates ({stocks:.0f} stocks on average), one seed"
    return gap_row(work, np.median(gaps), np.max(gaps))


def gap_row(work: str, median: float, worst: float) -> Row:
    result, met = f"median {median:.3%}, worst {worst:.3%}", bool(median <= 2e-4 and worst <= 5e-3)
    return Row(work, "", "the exact optimum", result, "0.02%, 0.5%", met)


def exact(data: Data) -> list[Row]:
    rows, first = [], data.problems[0]
    peers.skfolio_omega(first.active_returns, first.side, first.short_budget)  # its imports
    for problem in data.problems[::2]:
        active = problem.active_returns
        ours, found = timed(partial(Exact(), problem, Omega(), np.random.default_rng(0)))
        arguments = (active, problem.side, problem.short_budget)
        theirs, weights = timed(partial(peers.skfolio_omega, *arguments), 1)
        rows.append(
            (ours, theirs, peers.omega(active, weights) / peers.omega(active, found.weights))
        )
    ours, theirs, ratios = np.array(rows).T
    require_same("the exact Omega and skfolio's", ratios - 1, 1e-5)
    return [ratio_row("an exact Omega solve", ours.mean(), "skfolio", theirs.mean(), 30)]


def nmi(data: Data) -> list[Row]:
    market = Market(data.workspace.snapshot, load_strategy("esg", {"end": END}).settings)
    returns, benchmark = market.returns[:, -504:], market.benchmark.returns[-504:]
    returns = returns[~np.isnan(returns).any(axis=1)].T
    ours, found = timed(partial(normalised_mutual_information, returns, benchmark), 9)
    theirs, mutual = timed(partial(peers.sklearn_information, returns, benchmark))
    # mutual_info_regression adds noise to break ties, and clips at zero. Its searches do neither.
    noise = np.maximum(information(returns, benchmark)[0], 0) - mutual
    untied = [len(np.unique(stock)) == len(stock) for stock in returns.T]
    require_same("without ties, the mutual information and scikit-learn's", noise[untied], 0.004)
    searched = [peers.sklearn_nmi(stock, benchmark) for stock in returns.T]
    require_same("the NMI and that from scikit-learn's searches", found - searched, 5e-4)
    stocks = returns.shape[1]
    return [ratio_row("NMI for one stock", ours / stocks, "scikit-learn", theirs / stocks, 30)]


def ledger(data: Data) -> list[Row]:
    strategy = load_strategy("no_esg", {"solver.use": "exact"})
    table = data.workspace.backtest(strategy, components_of(strategy)).weights
    plain = load_strategy(None)  # as `simulate` has it: no rules and no costs
    components, settings = components_of(plain), plain.settings
    market = Market(data.workspace.snapshot, settings, table["ticker"].unique())

    def replay() -> pd.DataFrame:
        recorder, targets = Recorder(), Replay(market, table, "weights")
        loop = Loop(market, components, settings, recorder, targets.days[0], benchmarked=False)
        loop.run(len(market.days) - 1, targets.days, targets.decide)
        return recorder.tables(settings.capital)["nav"]

    weights = table.pivot(index="date", columns="ticker", values="weight").fillna(0.0)
    prices = pd.DataFrame(market.prices.T, market.dates, market.ids)[weights.index[0] :]
    peer = partial(peers.bt_nav, prices, weights)
    nav, peer_nav = replay(), peer()
    ours, theirs = in_turns(9, replay, peer)
    require_same("the NAV and bt's", nav["nav"].to_numpy() / peer_nav - 1, 1e-9)
    work = f"the ledger, {prices.shape[1]} stocks over {len(prices):,} days"
    return [ratio_row(work, ours, "bt", theirs, 20)]


def analyse(data: Data) -> list[Row]:
    strategy = load_strategy("momentum")
    found = criterion_values(data.workspace.planner(strategy, components_of(strategy)), 1)
    market, horizons = found.market, (1, 3, 12)
    # It counts periods in rows, and wants those to be a calendar's consecutive days.
    rows = pd.bdate_range("2001-01-01", periods=len(found.schedule))
    factor = pd.DataFrame(found.values[:, 0], rows, market.ids).stack().dropna()
    prices = pd.DataFrame(market.prices[:, found.schedule].T, rows, market.ids).ffill()
    own = partial(tables_of, found, horizons, 5)
    peer = partial(peers.alphalens_figures, factor, prices, horizons)
    with contextlib.redirect_stdout(None), warnings.catch_warnings(action="ignore"):
        tables, (ic, means) = own(), peer()
        ours, theirs = in_turns(5, own, peer)
    table = tables["ic"].pivot(index="date", columns="horizon", values="ic").dropna()
    require_same("the rank correlations and alphalens'", table - ic.dropna().to_numpy(), 1e-12)
    table = tables["quantiles"].pivot(
        index=["quantile", "date"], columns="horizon", values="return"
    )
    require_same("the quantile returns and alphalens'", table.dropna() - means.to_numpy(), 1e-12)
    work = f"`analyse`, given one criterion's {len(factor):,} values"
    return [ratio_row(work, ours, "alphalens-reloaded", theirs, 20)]


# One search's CPU time, in a new process. With an unknown version, the swarm takes its plain path.
SEARCH = """
import pickle, sys, time
import llvmlite, numba, numpy as np
llvmlite.__version__ = sys.argv[1] or llvmlite.__version__
from steelyard.plugins.objectives.omega import Omega
from steelyard.plugins.solvers.swarm.solver import Ampso
problem, times = pickle.load(sys.stdin.buffer), []
for _ in range(4):  # the first also loads the kernels
    start = time.process_time()
    found = Ampso(gap=False)(problem, Omega(), np.random.default_rng(0))
    times.append(time.process_time() - start)
print(np.median(times[1:]), Omega()(found.weights, problem))
"""


@numba.njit(fastmath=True, error_model="numpy")
def plain_omega(returns: np.ndarray, batch: np.ndarray, out: np.ndarray) -> None:
    """Omega in plain Numba, in float32, with loops that its vectoriser handles well."""
    stocks, days = returns.shape
    daily = np.empty(days, np.float32)
    for row in range(len(batch)):
        daily[:] = 0
        for i in range(0, stocks, 4):
            a, b, c, d = batch[row, i], batch[row, i + 1], batch[row, i + 2], batch[row, i + 3]
            p, q, r, s = returns[i], returns[i + 1], returns[i + 2], returns[i + 3]
            for t in range(days):
                daily[t] += a * p[t] + b * q[t] + c * r[t] + d * s[t]
        total = shortfall = np.float32(0)
        for t in range(days):
            total += daily[t]
            shortfall -= daily[t] if daily[t] < 0 else np.float32(0)
        out[row] = 1 + total / shortfall


def lanes(data: Data) -> list[Row]:
    """What the swarm's vector instructions gain: in a whole search, and in Omega alone."""
    problem = next(problem for problem in data.problems if not problem.long_only)

    def search(version: str) -> list[float]:
        command, given = [sys.executable, "-c", SEARCH, version], pickle.dumps(problem)
        return [float(word) for word in subprocess.check_output(command, input=given).split()]

    def row(work: str, ours: float, peer: str, theirs: float) -> Row:
        result = f"{theirs / ours:.3g}×"
        return Row(work, duration(ours), f"{peer}: {duration(theirs)}", result, "", None)

    (ours, value), (plain, plain_value) = search(""), search("0.0")
    require_same("the two searches' Omegas", plain_value / value - 1, 5e-3)
    stocks, layout, count = len(problem.side), Layout(Polytope(problem)), 150
    rows = [row(f"an AMPSO search ({stocks} stocks)", ours, "its plain path", plain)]

    sizes = np.random.default_rng(0).dirichlet(np.ones(stocks), count)
    days, costs, values = new_days(problem.active_returns, layout, count), *np.zeros((2, count))
    recentre(days, aligned_zeros(layout.width))  # with this reference, no day is skipped
    width = stocks + -stocks % 4
    returns, batch = aligned_zeros(width, len(problem.returns)), aligned_zeros(count, width)
    returns[:stocks], batch[:, :stocks] = (problem.active_returns * problem.side).T, sizes
    vector = partial(evaluate, days, layout.space, layout.to_rows(sizes), count, costs)
    ours, plain = in_turns(201, vector, partial(plain_omega, returns, batch, values))
    require_same("the two kernels' Omegas", costs + values, 1e-5)
    return [*rows, row("one Omega over every day", ours / count, "plain Numba", plain / count)]
