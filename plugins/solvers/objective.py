"""An objective's formulation, checked against the objective itself."""

from typing import Any, get_args

import numpy as np

from steelyard.engine.optimization.formulations import (
    Formulation,
    MeanVariance,
    TailLoss,
    Variance,
)
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.optimization.terms import PortfolioRisk
from steelyard.engine.registry.contracts import lower_is_better_of
from steelyard.engine.risk import is_covariance
from steelyard.errors import PluginError
from steelyard.plugins.solvers.batches import call, name_of, value_of

SAMPLES = 8  # random portfolios on which a user's formulation is compared with the objective
RISKLESS = 1e6  # any larger ratio counts as infinite, because rounding decides its value


def is_built_in(objective: Any) -> bool:
    """Whether the objective is Steelyard's, and so computes its values from its formulation."""
    return type(objective).__module__.startswith("steelyard.plugins.")


def formulation_of(objective: Any, problem: Problem) -> Formulation | None:
    """The objective's formulation, or None if it has none that describes it.

    Raises:
        PluginError: The objective's own class gives a formulation that is wrong.
    """
    # A formulation is ignored if a subclass redefines the objective's values.
    levels = [getattr(owner, "__dict__", {}) for owner in (objective, *type(objective).__mro__)]
    nearest = next(v for v in levels if v.keys() & {"formulation", "__call__", "bind", "_batch"})
    if not callable(getattr(objective, "formulation", None)) or "formulation" not in nearest:
        return None
    formulation: Formulation | None = call(objective, objective.formulation, problem)
    if formulation is None or is_built_in(objective):
        return formulation
    try:
        _check(objective, formulation, problem)
    except PluginError:
        if nearest not in levels[:2]:  # a subclass changed it in another way, such as its direction
            return None
        raise
    return formulation


def checked_value(
    objective: Any, formulation: Formulation, weights: np.ndarray, problem: Problem
) -> float:
    """The objective's value for these weights. Raises `PluginError` if its formulation differs."""
    value = formulated = float(formulation.values(weights[None])[0])
    if not is_built_in(objective):
        value = value_of(objective, weights, problem)
    first, second = (min(max(number, -RISKLESS), RISKLESS) for number in (value, formulated))
    if not abs(first - second) <= 1e-8 * abs(second) + 1e-12:
        raise _wrong(objective, f"gives {formulated:.9g} where the objective gives {value:.9g}")
    return value


def _check(objective: Any, formulation: Formulation, problem: Problem) -> None:
    if type(formulation) not in get_args(Formulation):
        raise _wrong(objective, "must be one of the records in steelyard.formulations, or None")
    if formulation.lower_is_better != lower_is_better_of(objective):
        raise _wrong(objective, f"needs lower_is_better = {formulation.lower_is_better}")
    matrix = _matrix_of(objective, formulation)
    is_array = isinstance(matrix, np.ndarray) and matrix.dtype == float and matrix.size
    if not (is_array and matrix.shape[1:] == problem.side.shape and np.isfinite(matrix).all()):
        raise _wrong(objective, "needs a finite float64 NumPy array with one column per ticker")
    if isinstance(formulation, Variance) and not is_covariance(matrix):
        raise _wrong(objective, "needs a symmetric, positive semidefinite covariance")
    if isinstance(formulation, TailLoss) and not 0 < formulation.days <= len(matrix):
        raise _wrong(objective, f"needs `days` above 0 and at most {len(matrix)}")
    for sizes in np.random.default_rng(0).random((SAMPLES, len(problem.side))) ** 4:
        weights = np.zeros(len(sizes))
        for side, budget in ((1, problem.long_budget), (-1, problem.short_budget)):
            leg = problem.side == side
            weights[leg] = side * budget * sizes[leg] / sizes[leg].sum()
        checked_value(objective, formulation, weights, problem)


def _matrix_of(objective: Any, formulation: Formulation) -> np.ndarray:
    if not isinstance(formulation, MeanVariance):
        return formulation.covariance if isinstance(formulation, Variance) else formulation.returns
    if not (isinstance(formulation.risk, PortfolioRisk) and formulation.risk_aversion >= 0):
        raise _wrong(objective, "needs `problem.risk()` as its risk, and an aversion of 0 or more")
    return np.asarray(formulation.expected_returns)[None]


def _wrong(objective: Any, fault: str) -> PluginError:
    return PluginError(
        f"The formulation of {name_of(objective)} {fault}. Fix it, or remove the method "
        "`formulation` so that the swarm is used."
    )
