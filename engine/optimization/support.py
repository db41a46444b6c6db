"""Refuses a problem that a strategy's components would misread, or that has no useful answer."""

import numpy as np

from steelyard.engine.data.view import Note
from steelyard.engine.optimization.constraint import is_convex
from steelyard.engine.optimization.formulations import Ratio, TailLoss, Variance
from steelyard.engine.optimization.mandate import ConstrainedProblem
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.registry.contracts import optional_member
from steelyard.engine.registry.instances import ComponentInstance, StrategyComponents
from steelyard.errors import ConfigError

_LIMIT_FIELDS = {
    "linear": ("constraints", "exits_first"),
    "turnover": ("max_turnover",),
    "risk": ("risk_limits",),
    "cardinality": ("max_long", "max_short"),
    "min_position": ("min_long", "min_short"),
}
_BOOKS = {
    "net_exposure": "a book whose net exposure, portfolio.long less portfolio.short, is not 1",
    "flexible_budgets": 'legs of no fixed size (portfolio.budgets is not "exact")',
    "two_sided": 'stocks that may be on either side (portfolio.candidates = "all")',
}


def require_support(components: StrategyComponents, constrained: ConstrainedProblem) -> None:
    """Raise a ConfigError unless the rules, the solver and the objective suit the problem."""
    problem, solver = constrained.legs.problem, components.solver
    _require_linear_limits(constrained)
    require_book_support(solver, problem)
    needs = problem.needs | ({"linear"} if problem.exits_first else set())
    for kind in sorted(needs - _supports(solver)):
        owners = ", ".join(map(repr, constrained.owners_of(*_LIMIT_FIELDS[kind])))
        raise ConfigError(
            f"{solver.display_name} does not support {kind} limits, so it would have to ignore "
            f"the rule {owners}. Choose a solver that does, or drop the rule."
        )
    uses_objective = optional_member(solver.instance, "uses_objective") is not False
    if problem.budgets != "exact" and len(problem.tickers) and uses_objective:
        _require_size(components.objective, problem)


def require_book_support(solver: ComponentInstance, problem: Problem) -> None:
    """Raise a ConfigError if the solver would misread this kind of book."""
    for kind in sorted((problem.needs & _BOOKS.keys()) - _supports(solver)):
        raise ConfigError(
            f"{solver.display_name} does not support {_BOOKS[kind]}. Choose a solver that "
            f'does, such as "auto". A plugin that can must list "{kind}" in `supports`.'
        )


def plugin_notes(components: StrategyComponents, constrained: ConstrainedProblem) -> list[Note]:
    """A warning for each plugin that may assume that the weights sum to 1, where they do not.

    Most such plugins are right as they are, so they are not refused. Caps do not depend on the sum.
    """
    book = constrained.steps[0]
    if book.net_exposure == 1 and book.budgets != "free":
        return []
    rules = [rule for rule, old, new in constrained.changes() if old.constraints != new.constraints]
    return [
        Note(
            "plugin",
            f"{plugin.display_name} may assume that the weights sum to 1, and in this book they "
            'need not. Check it, and then list "net_exposure" in its `supports`.',
        )
        for plugin in (*rules, components.objective)
        if not type(plugin.instance).__module__.startswith("steelyard.plugins.")
        and "net_exposure" not in _supports(plugin)
    ]


def _supports(component: ComponentInstance) -> set[str]:
    return set(optional_member(component.instance, "supports") or ())


def _require_linear_limits(constrained: ConstrainedProblem) -> None:
    """Refuse a limit that is not linear in the sizes, or that both sides of a stock could meet."""
    book = constrained.steps[0]
    flexible = book.budgets == "free" or (book.budgets == "at_most" and book.short_budget > 0)
    if not flexible:
        return
    for rule, before, after in constrained.changes():
        rows = after.constraints[len(before.constraints) :]
        if book.two_sided:
            wrong = [repr(row.label) for row in rows if not is_convex(row)]
            if (after.min_long, after.min_short) != (before.min_long, before.min_short):
                wrong.append("the smallest position")
            for what in wrong:
                raise ConfigError(
                    f'{rule.display_name} limits {what}. With portfolio.candidates = "all" and '
                    "shorts, a solver could meet that by holding both sides of one stock. Limit a "
                    'net quantity instead, or set portfolio.candidates = "classes".'
                )
        for row in rows:
            if row.average and row.long.any() and row.short.any():
                raise ConfigError(
                    f"{rule.display_name} limits {row.label!r}, which combines the averages of "
                    'both legs. That needs legs of fixed size: set portfolio.budgets = "exact".'
                )


def _require_size(objective: ComponentInstance, problem: Problem) -> None:
    """Refuse an objective that does not decide how large the legs are."""
    if not objective.has("formulation"):
        return
    form = objective.call(problem.date, problem, method="formulation")
    if isinstance(form, Ratio) and not any(problem.least_budgets):
        cause = "is a ratio, so it is the same for a book of any size"
    elif isinstance(form, Variance | TailLoss) and not problem.violations(
        np.zeros(problem.side.shape)
    ):
        cause = "measures risk alone, and the limits allow an empty book, which has none"
    else:
        return
    raise ConfigError(
        f'{objective.display_name} {cause}. Under portfolio.budgets = "{problem.budgets}" it '
        'cannot size the legs. Set portfolio.budgets = "exact", or use the objective mean_variance.'
    )
