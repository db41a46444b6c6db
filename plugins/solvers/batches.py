"""An objective's values for many portfolios at once, by its batch form if it has one."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from steelyard.engine.optimization.formulations import BatchFunction
from steelyard.engine.optimization.problem import Problem
from steelyard.engine.registry.contracts import optional_member
from steelyard.engine.registry.faults import failure
from steelyard.errors import PluginError, SteelyardError
from steelyard.plugins.objectives.base import Objective
from steelyard.progress import Abandoned, Job, current_job

TOLERANCE = 1e-5  # between the batch form and the objective. It allows for float32
HUGE = 1e12  # any larger value counts as infinite, because rounding decides it


class Batches:
    """Called with one portfolio per row, it returns the objective's values.

    A user's batch form is compared with the objective in the batches 1, 2, 4, 8 and so on. That
    covers every phase of a search, at almost no cost.

    Attributes:
        form: The batch form, or None if the objective is called once per portfolio.
        on_values: Called with the number of values that have just been computed.
    """

    def __init__(self, objective: Any, problem: Problem) -> None:
        self.objective, self._problem = objective, problem
        bind = _bind_of(objective)
        self.form: BatchFunction | None = bind and call(objective, bind, problem)
        if bind and not callable(self.form):
            raise PluginError(
                f"`bind` of {name_of(objective)} must return a function, which takes one portfolio "
                "per row and returns their values."
            )
        self._trusted = bind is None or getattr(bind, "__func__", None) is Objective.bind
        self._job, self._calls, self._typical = current_job.get() or Job(), 0, 0.0
        self.on_values: Callable[[int], None] = lambda count: None

    def __call__(self, portfolios: np.ndarray) -> np.ndarray:
        if self.form is None:
            answers = [self._counted(1, self.objective, row, self._problem) for row in portfolios]
            return as_values(self.objective, answers, len(portfolios))
        self._calls += 1
        if self._trusted or self._calls.bit_count() > 1:
            return self._by_form(portfolios)
        return self._compared(portfolios)

    def check(self, weights: np.ndarray) -> None:
        """Raise a `PluginError` if the batch form is wrong for these weights."""
        if not self._trusted:
            self._compared(weights[None])

    def _by_form(self, portfolios: np.ndarray) -> np.ndarray:
        answers = self._counted(len(portfolios), self.form, portfolios)
        return as_values(self.objective, answers, len(portfolios))

    def _counted(self, count: int, function: Any, *arguments: Any) -> Any:
        if self._job.abandoned:
            raise Abandoned
        answer = call(self.objective, function, *arguments)
        self.on_values(count)
        return answer

    def _compared(self, portfolios: np.ndarray) -> np.ndarray:
        values = self._by_form(portfolios.copy())  # the form may change its argument
        if len(sizes := np.abs(values[np.abs(values) < HUGE])):
            self._typical = max(self._typical, float(np.median(sizes)))
        for row in sorted({0, int(values.argmin()), int(values.argmax())}):
            value = value_of(self.objective, portfolios[row].copy(), self._problem)
            if not _agree(value, float(values[row]), self._typical):
                raise PluginError(
                    f"The batch form of {name_of(self.objective)} gives {values[row]:.9g} where "
                    f"the objective gives {value:.9g}. Fix `bind`, or remove it."
                )
        return values


def _agree(first: float, second: float, typical: float) -> bool:
    """A value near 0 may be a difference of terms of the `typical` size, and has their errors."""
    if not (abs(first) < HUGE or abs(second) < HUGE):
        return not first * second < 0
    return abs(first - second) <= TOLERANCE * (min(abs(first), abs(second)) + typical / 10) + 1e-16


def _bind_of(objective: Any) -> Any:
    """The objective's `bind`, or None. A function's is given the settings that it has too."""
    if not callable(bind := optional_member(objective, "bind")):
        return None
    if inspect.isroutine(objective) or isinstance(objective, partial):
        wanted = list(inspect.signature(bind).parameters)[1:]
        settings = [p for p in inspect.signature(objective).parameters.values() if p.name in wanted]
        return partial(bind, **{p.name: p.default for p in settings if p.default is not p.empty})
    # A `bind` inherited from a user's class would ignore whatever the subclass changed.
    return bind if isinstance(objective, Objective) or "bind" in vars(type(objective)) else None


def value_of(objective: Any, weights: np.ndarray, problem: Problem) -> float:
    """The value from the objective itself, and never from its batch form."""
    return float(as_values(objective, [call(objective, objective, weights, problem)], 1)[0])


def as_values(objective: Any, answers: Any, count: int) -> np.ndarray:
    numbers: np.ndarray = call(objective, np.asarray, answers)
    if numbers.shape != (count,) or numbers.dtype.kind not in "fiu":
        raise PluginError(f"{name_of(objective)} must return one number for each portfolio.")
    return numbers


def name_of(objective: Any) -> str:
    """How messages refer to the objective."""
    named = objective.func if isinstance(objective, partial) else objective
    return f"the objective {getattr(named, '__name__', type(named).__name__)}"


def call(objective: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """Report an exception as the objective's fault, and not the solver's."""
    try:
        return function(*arguments)
    except SteelyardError:
        raise
    except Exception as error:
        raise failure(name_of(objective), error) from error
