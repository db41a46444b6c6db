"""Random problems under random limits, and plain programmes to check their answers by."""

from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.optimize import linprog

from support.markets import problem_of


def market_problem(seed, longs=12, shorts=6, days=120, drift=0.002, held=None):
    """One-factor returns, in which the longs tend to rise and the shorts to fall."""
    rng = np.random.default_rng(seed)
    side = rng.permutation([1] * longs + [-1] * shorts)
    market = rng.normal(0.0004, 0.01, days)
    noise = rng.standard_t(5, (days, len(side))) * rng.uniform(0.005, 0.015, len(side))
    returns = market[:, None] * rng.uniform(0.6, 1.4, len(side)) + noise + drift * side
    return problem_of(returns, side, 0.3 if shorts else 0.0, market, held)


def random_mandate(seed, longs=5, shorts=3, days=60, drift=0.002):
    """Each kind of limit is there or not. Round numbers make many of them exactly tight."""
    rng = np.random.default_rng([seed, 1])
    longs, shorts = rng.integers(2, longs + 1), rng.integers(0, shorts + 1)
    bare = market_problem(seed, longs, shorts, days, drift)
    count, long = longs + shorts, bare.side > 0
    sizes = rng.dirichlet(np.ones(count)) * (rng.random(count) < 0.8) + 1e-3 * long
    held = np.where(long, sizes / sizes[long].sum() * bare.long_budget, -sizes)
    held = pd.Series(held * rng.choice([1, -0.2], count, p=[0.9, 0.1]), bare.tickers)
    held["GONE"] = rng.choice([0.0, 0.1])
    problem = market_problem(seed, longs, shorts, days, drift, held)

    def shares(budget, names, factors, size=None):
        return budget / max(names, 1) * rng.choice(factors, size)

    budgets = problem.long_budget, problem.short_budget
    if rng.random() < 0.6:
        each = rng.choice([None, count])
        factors = [1, 2, 2, 3, 3, 4] + [0] * bool(each)
        problem = problem.cap(
            shares(budgets[0], longs, factors, each), shares(budgets[1], shorts, factors, each)
        )
    if rng.random() < 0.5:
        problem = problem.limit_names(int(longs * 0.7), max(int(shorts * 0.7), 1))
    if rng.random() < 0.4:
        factors = [0.3, 1, 1.5, 2]
        problem = problem.require_size(
            shares(budgets[0], longs, factors), shares(budgets[1], shorts, factors)
        )
    if rng.random() < 0.5:
        problem = problem.limit_turnover(rng.choice([0.3, 0.5, 0.8]))
    if rng.random() < 0.4:
        sector = 1.0 * (rng.random(count) < 0.4)
        lower, upper = [(-np.inf, 0.4), (0.1, 0.7), (0.3, 0.3)][rng.integers(3)]
        problem = problem.constrain("sector", long=sector, short=-sector, lower=lower, upper=upper)
    if rng.random() < 0.3:
        unit = rng.choice([1e-2, 1e2, 1e9])
        scores = rng.uniform(0.2, 0.9, count) * unit
        problem = problem.constrain("floor", long=scores, lower=0.5 * unit * budgets[0])
    return problem


def name_sets(problem):
    """A mask for every choice of names that the limits on their number allow."""
    legs = []
    for side, most in ((1, problem.max_long), (-1, problem.max_short)):
        stocks = np.flatnonzero(problem.side == side)
        most = len(stocks) if most is None else min(most, len(stocks))
        # With no minimum size, a smaller set is part of a larger one.
        least = min(most, 1) if problem.min_long or problem.min_short else most
        legs.append([c for k in range(least, most + 1) for c in combinations(stocks, k)])
    for long, short in product(*legs):
        yield np.isin(np.arange(len(problem.side)), long + short)


def limits_as_rows(problem, names):
    """(A, b) with A @ [weights, trades] <= b, written straight from the problem's definitions."""
    count, side = len(problem.side), problem.side
    floors = names * np.where(side > 0, problem.min_long, problem.min_short)
    matrix, lower, upper = problem.linear
    scale = np.abs(matrix).max(axis=1, initial=1.0)
    budgets = [problem.long_budget, -problem.short_budget]
    rows = np.vstack([np.diag(side), side > 0, side < 0, matrix / scale[:, None]])
    lower = np.concatenate([floors, budgets, lower / scale])
    upper = np.concatenate([names * (problem.upper - problem.lower), budgets, upper / scale])
    rows, ends = np.vstack([rows, -rows]), np.concatenate([upper, -lower])
    rows = np.hstack([rows, np.zeros_like(rows)])
    if problem.max_turnover is not None:
        eye, total = np.eye(count), np.repeat([0.0, 1.0], count)
        rows = np.vstack([rows, np.block([[eye, -eye], [-eye, -eye]]), total])
        allowed = 2 * problem.max_turnover - problem.held_elsewhere
        ends = np.concatenate([ends, problem.held, -problem.held, [allowed]])
    return rows[np.isfinite(ends)], ends[np.isfinite(ends)]


def is_feasible(problem):
    """By brute force."""
    programmes = (limits_as_rows(problem, names) for names in name_sets(problem))
    return any(
        linprog(np.zeros(a.shape[1]), a, b, bounds=(None, None)).success for a, b in programmes
    )


def best_omega(problem):
    """By brute force, each set of names a primal programme. None unless it exceeds 1."""
    active, found = 100 * problem.active_returns, []
    days, count = active.shape
    for names in name_sets(problem):
        a, b = limits_as_rows(problem, names)
        shortfalls = np.hstack([-active, np.zeros((days, count + 1)), -np.eye(days)])
        rows = np.vstack([np.hstack([a, -b[:, None], np.zeros((len(b), days))]), shortfalls])
        mean = np.append(active.sum(axis=0), np.zeros(count + 1 + days))
        cost = np.repeat([0.0, 1.0], [2 * count + 1, days])
        bounds = [(None, None)] * 2 * count + [(0, None)] * (days + 1)
        result = linprog(cost, rows, np.zeros(len(rows)), [mean], [1.0], bounds)
        if result.success:
            found.append(1 + 1 / result.fun if result.fun > 1e-12 else np.inf)
    return max(found, default=None)
