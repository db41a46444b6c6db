"""The enhanced index beside cvxportfolio."""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from bench import END, Data, Row, duration, ratio_row, require_same, timed

from steelyard.engine.config.strategy import Strategy, load_strategy
from steelyard.engine.loop import Loop
from steelyard.engine.optimization.problem import Book, Problem
from steelyard.runs.recorder import Recorder
from steelyard.workspace import Workspace, components_of

ROUNDS = 5
PRECISE = {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-10}  # the peer's utilities are near 1e-4


def index(data: Data) -> list[Row]:
    with warnings.catch_warnings(action="ignore"):  # pandas warns of the peer's calls, every date
        return _compared(data)


def _compared(data: Data) -> list[Row]:
    import peer_index as peer  # only `make bench` installs cvxportfolio

    strategy = load_strategy("esg_index", {"end": END, "execution.lag": 0})  # the peer has no lag
    problems, prices = _problems(data, strategy)
    inputs, given = _inputs(problems, prices)
    inputs, given = peer.Inputs(*inputs), peer.Forecasts(*given)
    tables, found = _ours(data, strategy, 2)[1], peer.backtest(inputs, given, **PRECISE)
    weights = tables["weights"].pivot(index="date", columns="ticker", values="weight")
    weights = weights.reindex_like(inputs.benchmark).fillna(0.0)
    errors = weights - found.w_plus.reindex_like(weights)
    require_same("given our forecasts, the weights and cvxportfolio's", errors, 1e-5)
    last = tables["nav"]["nav"].iloc[-1] / strategy.settings.capital
    require_same("the final NAV and cvxportfolio's", last * 1e6 / found.final_value - 1, 1e-5)

    def peer_time() -> float:
        return timed(lambda: peer.backtest(inputs, peer.forecasts(inputs)), 1)[0]

    ours = partial(_ours, data, strategy)
    two, one, theirs = np.median([(ours(2)[0], ours(1)[0], peer_time()) for _ in range(ROUNDS)], 0)
    work = f"`esg_index`, {len(weights)} dates of {weights.shape[1]} stocks, in process"
    same = f"cvxportfolio: {duration(theirs)}", f"{theirs / one:.3g}×", "", None
    return [
        ratio_row(work, two, "cvxportfolio", theirs, 3),
        Row("the same with `threads = 1`", duration(one), *same),
    ]


def _ours(data: Data, strategy: Strategy, threads: int) -> tuple[float, dict[str, pd.DataFrame]]:
    """From screened dates to the tables: risk model, rules, solves, records and daily ledger."""
    components, settings, recorder = components_of(strategy), strategy.settings, Recorder()
    with Workspace(data.workspace.snapshot, threads).planner(strategy, components) as planner:
        start, market, days = time.perf_counter(), planner.market, planner.dates.decision_days()
        planner.work_ahead(days)
        loop = Loop(market, components, settings, recorder, days[0])
        loop.run(len(market.days) - 1, days, planner.decide)
        tables = recorder.tables(settings.capital)
        return time.perf_counter() - start, tables


def _problems(data: Data, strategy: Strategy) -> tuple[list[Problem], pd.DataFrame]:
    with data.workspace.planner(strategy, components_of(strategy)) as planner:
        book, market = Book(pd.Series(dtype=float), 1e6), planner.market
        problems = [planner.problem(day, book) for day in planner.dates.decision_days()]
    return problems, pd.DataFrame(market.prices.T, market.dates, market.ids).ffill()


def _inputs(
    problems: list[Problem], prices: pd.DataFrame
) -> tuple[tuple[pd.DataFrame, ...], tuple[pd.DataFrame, ...]]:
    """The peer's tables, and our risk forecasts in its form, for the stocks that may be held."""
    columns = {}
    for problem in problems:
        risk, view = problem.risk(relative=True), problem._ahead.view.select(problem.tickers)
        esg = view.esg(1).iloc[0]
        average = np.average(esg.dropna(), weights=risk.reference[esg.notna()])
        table = pd.DataFrame(risk.exposures @ risk.root.T, problem.tickers)
        columns[problem.date] = table.assign(
            benchmark=risk.reference,
            scores=problem.standard_scores,
            esg=esg.fillna(average),
            specific=risk.specific,
            sector=view.assets["sector"],
        )
    panel = pd.concat(columns)
    sectors = pd.get_dummies(panel.pop("sector").groupby(level=1).last(), dtype=float)
    benchmark, scores, esg, specific = (
        panel.pop(name).unstack(fill_value=0.0)
        for name in ("benchmark", "scores", "esg", "specific")
    )
    loadings = panel.fillna(0.0).stack().unstack(level=1, fill_value=0.0)
    return (prices[benchmark.columns], benchmark, scores, esg, sectors), (loadings, specific)
