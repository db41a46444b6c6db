"""A solved date as its record: the targets, and all that is needed to explain them later."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from steelyard.engine.data.market import Market
from steelyard.engine.data.view import Note
from steelyard.engine.decisions.forecasts import Forecasts, forecasts_of
from steelyard.engine.events import CLOSED_BY_TRIGGER, Columns, Decided, Noted, RebalanceSummary
from steelyard.engine.optimization.legs import ban_has_changed, forced_turnover
from steelyard.engine.optimization.mandate import ConstrainedProblem
from steelyard.engine.optimization.problem import SLACK, ZERO, Book, Problem
from steelyard.engine.optimization.rebalance import Solved
from steelyard.engine.records import LONG, SHORT
from steelyard.engine.screening.screener import Screener
from steelyard.errors import SteelyardError
from steelyard.store.quality.thresholds import ESG_MAX_AGE

_CLASSES = np.array(["neutral", "long", "short"], dtype=object)  # indexed by 0, 1 and -1


def relative_gap(value: float, bound: float | None) -> float:
    if bound is None or (bound == 0 and value != 0):
        return math.nan
    if value == bound or math.isinf(bound):
        return float(value != bound)
    gap = abs(bound - value) / abs(bound)
    return 0.0 if gap < ZERO else gap


def record(
    solved: Solved,
    book: Book,
    screener: Screener,
    previous_day: int | None,
    warnings: Sequence[Note] = (),
) -> tuple[Decided, list[Noted]]:
    legs, solution = solved.constrained.legs, solved.solution
    problem, classes = legs.problem, solved.screened.classification.classes
    weights = np.zeros(len(legs.members)) if solution is None else solution.weights
    targets = book.weights
    if solution is not None:
        targets = pd.Series(weights[weights != 0], problem.tickers[weights != 0])
    forced = 0.0 if solution is None else forced_turnover(book, problem)
    outside = float(np.abs(weights[legs.kept]).sum())
    notes = [*warnings, *_notes(solved, book, forced, screener.market)]
    outlook, forecasts = problem._ahead, Forecasts()
    if outlook.has_forecast:
        forecasts = forecasts_of(outlook.view, targets)
    notes += [note for note in outlook.late_notes(book.first) if _as_sentence(note) not in notes]
    regime = solved.screened.evaluation.matrix.regime
    summary = RebalanceSummary(
        phase=regime.phase,
        volatility=regime.volatility,
        n_long=int((classes == LONG).sum()),
        n_short=int((classes == SHORT).sum()),
        long_only=bool(problem.long_only and (targets >= 0).all()),
        solver="" if solution is None else solution.method or screener.components.solver.label,
        objective=solved.objective,
        gap=relative_gap(solved.objective, None if solution is None else solution.bound),
        turnover=book.turnover_to(targets.index.to_numpy(object), targets.to_numpy()),
        note=" ".join(note.message for note in notes if not note.ticker),
        forced_turnover=forced,
        outside_class=outside,
        forecast_volatility=forecasts.volatility,
        forecast_tracking_error=forecasts.tracking_error,
    )
    tables = _stock_tables(solved, book, screener, previous_day) | _criterion_tables(solved)
    if solution is not None:
        tables["limits"] = _limits(solved.constrained, weights)
    if forecasts.exposures is not None:
        tables["factor_exposures"] = forecasts.exposures
    decided = Decided(
        problem.date,
        targets.index.to_numpy(object),
        targets.to_numpy(float),
        short_budget=book.short_budget if solution is None else problem.short_budget,
        hold=solution is None,
        summary=summary._asdict(),
        tables=tables,
    )
    return decided, [Noted(problem.date, *note) for note in notes]


def _notes(solved: Solved, book: Book, forced: float, market: Market) -> list[Note]:
    evaluation, legs = solved.screened.evaluation, solved.constrained.legs
    problem, wanted = legs.problem, solved.constrained.steps[0].short_budget
    notes = []
    priced = int(market.quotes.fresh[evaluation.stocks, evaluation.day].sum())
    if 2 * priced < len(evaluation.stocks):
        share = f"{priced} of {len(evaluation.stocks)} stocks"
        notes.append(
            ("stale_data", f"Only {share} have a price today. The others use their last price.")
        )
    notes.append(("classifier", solved.screened.classification.note))
    for leg, name in ((LONG, "long"), (SHORT, "short")) if solved.solution else ():
        if count := int((legs.filled & (problem.side == leg)).sum()):
            notes.append(
                ("filled", f"The {name} leg was filled with {count} from the neutral class.")
            )
    if problem.short_budget != wanted and solved.solution is not None:
        cut = f"A ban cuts the short budget to {problem.short_budget:.4g}."
        whole = "Long-only under a ban." if problem.long_budget else "In cash under a ban."
        notes.append(("ban", whole if problem.long_only else cut))
    if forced and problem.max_turnover is not None:
        banned = ban_has_changed(book, problem)
        kind, cause = ("ban", "A ban") if banned else ("restored", "Restoring the budgets")
        notes.append((kind, f"{cause} forces turnover of {forced:.4g}, exempt from the limit."))
    said = [*evaluation.notes, *(Note(*note) for note in notes), *solved.notes]
    return list(dict.fromkeys(_as_sentence(note) for note in said if note.message))


def _as_sentence(note: Note) -> Note:
    return note._replace(message=note.message.rstrip(".") + ".")


def _stock_tables(
    solved: Solved, book: Book, screener: Screener, previous_day: int | None
) -> dict[str, Columns]:
    """One row per stock that has had a price, so that no row gives away a later listing."""
    market, evaluation = screener.market, solved.screened.evaluation
    verdict, legs, day = solved.screened.classification, solved.constrained.legs, evaluation.day
    listed = np.flatnonzero(market.quotes.listed <= day)
    in_view = np.searchsorted(listed, evaluation.stocks)
    eligible, on_side = in_view[evaluation.eligible], in_view[legs.members]

    def column(rows: np.ndarray, values: Any, absent: Any = np.nan) -> np.ndarray:
        whole = np.full(len(listed), absent, dtype=object if isinstance(absent, str) else float)
        whole[rows] = values
        return whole

    labels = [component.label for component, _ in screener.components.criteria]
    screening = {
        "ticker": market.tickers.on(day)[listed],
        **{label: column(in_view, evaluation.raw[:, i]) for i, label in enumerate(labels)},
        "score": column(eligible, verdict.scores),
        "class": column(eligible, _CLASSES[verdict.classes], "excluded"),
        "reason": _reasons(screener, solved, listed, labels),
    }
    side = legs.problem.side
    if legs.problem.two_sided:  # the side that the solver chose, or else that of the class
        side = np.where(side == SHORT, SHORT, LONG)
        if solved.solution is not None:
            weights = solved.solution.weights
            side = np.where(weights == 0, side, np.sign(weights)).astype(int)
    leg_caps = np.where(side == LONG, legs.problem.long_cap, legs.problem.short_cap)
    sides = column(eligible, verdict.classes, 0.0)
    sides[on_side] = side
    caps, cap_rules = _caps(solved.constrained, sides[in_view])
    caps[legs.members] = leg_caps
    cap_rules[solved.constrained.steps[0].tickers.isin(book.closed)] = CLOSED_BY_TRIGGER
    entry = np.where(legs.kept, "kept", np.where(legs.filled, "filled", "class"))
    entry = np.where(legs.kept | (not solved.constrained.steps[-1].long_only), entry, "ranked")
    if legs.problem.candidates == "all":
        entry = np.full(len(side), "any")
    elif not solved.constrained.steps[0].short_budget:
        entry = np.where(legs.kept, "kept", "ranked")
    details = {
        "ticker": screening["ticker"],
        "leg": column(on_side, _CLASSES[side], ""),
        "entry": column(on_side, entry, ""),
        "held": book.weights.reindex(market.tickers.index(day)[listed], fill_value=0.0).to_numpy(
            float
        ),
        "cap": column(in_view, caps),
        "cap_rule": column(in_view, cap_rules, ""),
        **_context(market, day, previous_day, listed),
    }
    for i, label in enumerate(evaluation.matrix.criteria):
        details[f"value.{label}"] = column(eligible, evaluation.matrix.values[:, i])
        contributions = (
            np.nan if verdict.contributions is None else np.asarray(verdict.contributions)[:, i]
        )
        details[f"contribution.{label}"] = column(eligible, contributions)
    return {"screening": screening, "details": details}


def _reasons(
    screener: Screener, solved: Solved, listed: np.ndarray, labels: list[str]
) -> np.ndarray:
    market, evaluation = screener.market, solved.screened.evaluation
    day = evaluation.day
    reasons = np.full(len(market.ids), "", dtype=object)
    reasons[:] = too_few = f"fewer than {screener.window + 1} consecutive daily prices"
    reasons[~market.member[:, day]] = "not in the universe"
    reasons[np.isnan(market.prices[:, day])] = "no price in the last 10 days"
    reasons[market.quotes.delisted <= day] = "delisted"
    reasons[evaluation.stocks] = ""
    lacking = ~np.isfinite(evaluation.raw[~evaluation.eligible]) & screener.required
    reasons[evaluation.stocks[~evaluation.eligible]] = [
        "no value for " + ", ".join(label for label, gap in zip(labels, row, strict=True) if gap)
        for row in lacking.tolist()
    ]
    if solved.screened.young is not None:
        reasons[solved.screened.young] = too_few
    if (buffered := solved.screened.buffered) is not None:
        reasons[evaluation.stocks[evaluation.eligible][buffered]] = "within screening.buffer"
    return reasons.take(listed)


def _caps(constrained: ConstrainedProblem, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each stock's cap on its side, and the rule that set it."""

    def sizes(step: Problem) -> np.ndarray:
        short = step.short_cap * (not step.long_only)
        short = short if step.short_permit is None else np.minimum(short, step.short_permit)
        return np.where(sides == SHORT, short, step.long_cap)

    owners = np.full(len(sides), "", dtype=object)
    for rule, before, after in constrained.changes():
        owners[sizes(after) < sizes(before)] = rule.label
    return sizes(constrained.steps[-1]), owners


def _context(market: Market, day: int, previous_day: int | None, stocks: np.ndarray) -> Columns:
    """What the report compares the strategy with, whether or not the strategy uses it."""
    absent = np.full(len(stocks), np.nan)
    try:
        esg = market.esg("esg").at(market.days[day : day + 1], stocks, ESG_MAX_AGE)[:, 0]
    except SteelyardError:
        esg = absent
    sizes = market.benchmark_sizes(slice(day, day + 1))
    since = absent
    if previous_day is not None:
        # A stock that stopped trading in between counts at its last price.
        path = market.prices[stocks, previous_day : day + 1]
        last = path.shape[1] - 1 - np.argmax(~np.isnan(path[:, ::-1]), axis=1)
        since = path[np.arange(len(stocks)), last] / path[:, 0] - 1
    return {
        "esg": esg,
        "benchmark_weight": absent
        if sizes is None
        else sizes[stocks, 0] / np.nansum(sizes[stocks]),
        "period_return": since,
    }


def _criterion_tables(solved: Solved) -> dict[str, Columns]:
    matrix, profiles = solved.screened.evaluation.matrix, solved.screened.classification.profiles
    labels = np.array(matrix.criteria, dtype=object)
    weights = {"criterion": labels, "weight": solved.screened.weights, "cost": matrix.cost}
    boundaries = {
        "profile": np.repeat(np.array([p.name for p in profiles], dtype=object), len(labels)),
        "score": np.repeat([float(p.score) for p in profiles], len(labels)),
        "criterion": np.tile(labels, len(profiles)),
        "value": np.ravel([p.values for p in profiles]),
    }
    return {"criterion_weights": weights, "profiles": boundaries}


def _limits(constrained: ConstrainedProblem, weights: np.ndarray) -> Columns:
    """Each limit on the whole book, with its value at the targets."""
    problem = constrained.legs.problem
    owner = {
        id(row): rule.label
        for rule, _, after in reversed(constrained.changes())
        for row in after.constraints
    }
    rules = [owner[id(row)] for row in constrained.steps[-1].constraints]
    if len(problem.constraints) > len(rules):  # the limit on the weight outside the classes
        rules += constrained.owners_of("exits_first")
    values = problem.constraint_values(weights)
    rows = [
        (rule, row.label, row.lower, value, row.upper)
        for rule, row, value in zip(rules, problem.constraints, values, strict=True)
    ]
    for component, before, after in constrained.changes():
        for limit in after.risk_limits[len(before.risk_limits) :]:
            risk = problem.risk(limit.relative).deviation(weights)
            rows.append((component.label, limit.label, -np.inf, risk, limit.upper))
    if problem.max_turnover is not None:
        rule = constrained.owners_of("max_turnover")[-1]
        rows.append((rule, "turnover", -np.inf, problem.turnover(weights), problem.max_turnover))
    for leg, sizes in (("long", weights[weights > 0]), ("short", -weights[weights < 0])):
        for rule in constrained.owners_of(f"max_{leg}")[-1:]:
            rows.append((rule, f"{leg} names", -np.inf, len(sizes), getattr(problem, f"max_{leg}")))
        for rule in constrained.owners_of(f"min_{leg}")[-1:] if len(sizes) else ():
            rows.append(
                (rule, f"smallest {leg}", getattr(problem, f"min_{leg}"), sizes.min(), np.inf)
            )
    lower, value, upper = (np.array([row[i] for row in rows], dtype=float) for i in (2, 3, 4))
    return {
        "rule": np.array([row[0] for row in rows], dtype=object),
        "limit": np.array([row[1] for row in rows], dtype=object),
        "lower": np.where(np.isinf(lower), np.nan, lower),
        "value": value,
        "upper": np.where(np.isinf(upper), np.nan, upper),
        "binding": np.minimum(value - lower, upper - value) < 10 * SLACK,
    }
