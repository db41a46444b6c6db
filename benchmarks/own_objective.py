"""A user's plain Python objective: the local solver beside the swarm."""

import warnings
from functools import partial

import numpy as np
from bench import Data, Row, duration, require_same, timed

from steelyard import Problem, SlowRunWarning
from steelyard.plugins.objectives import Sharpe
from steelyard.plugins.solvers import Exact, Local
from steelyard.plugins.solvers.swarm.solver import Ampso


def sharpe(weights: np.ndarray, problem: Problem) -> float:
    """With no formulation and no batch form."""
    daily = problem.returns @ weights
    return float(daily.mean() / daily.std(ddof=1))


def measured(solver: Local | Ampso, problem: Problem) -> tuple[float, float]:
    """The time of one solve, and its gap to the exact optimum."""
    rng = np.random.default_rng(0)
    seconds, found = timed(partial(solver, problem, sharpe, rng), 1)

    if broken := problem.violations(found.weights):
        raise SystemExit(f"A solver's answer is not feasible: {broken[0]}.")
    best = sharpe(Exact()(problem, Sharpe(), rng).weights, problem)
    return seconds, (best - sharpe(found.weights, problem)) / abs(best)


def objective(data: Data) -> list[Row]:
    first = data.problems[0]
    Ampso(evaluations=10)(first, sharpe, np.random.default_rng(0))  # loads the kernels
    Local()(first, sharpe, np.random.default_rng(0))  # and SciPy
    times, gaps = np.array([measured(Local(), problem) for problem in data.problems]).T
    with warnings.catch_warnings(action="ignore", category=SlowRunWarning):
        swarm_time, swarm_gap = measured(Ampso(), first)
    require_same("the first date's Sharpe ratio and the swarm's", gaps[0] - swarm_gap, 0.01)
    return [
        Row(
            f"a plain Python objective with `local`, on {len(times)} dates",
            f"mean {duration(times.mean())}, worst {duration(times.max())}",
            "the exact optimum",
            f"worst gap {gaps.max():.1e}",
            "2 s, 0.5%",
            bool(times.max() <= 2 and gaps.max() <= 5e-3),
        ),
        Row(
            f"the same on the first date ({len(first.side)} stocks)",
            duration(times[0]),
            f"AMPSO: {duration(swarm_time)}, gap {swarm_gap:.1e}",
            f"{swarm_time / times[0]:.3g}×",
            "",
            None,
        ),
    ]
