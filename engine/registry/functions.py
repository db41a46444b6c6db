"""Functions, classes and other Python objects as components."""

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper, wraps
from typing import Any, TypeVar, cast, overload

import pandas as pd

from steelyard.engine.registry.contracts import DIRECTIONS
from steelyard.engine.registry.frames import Frame
from steelyard.errors import ConfigError

Function = TypeVar("Function", bound=Callable[..., Any])
_MARK = "_steelyard_criterion"


@overload
def criterion(
    function: Function, /, *, lower_is_better: bool | None = None, uses_only_view: bool = False
) -> Function: ...
@overload
def criterion(
    *, lower_is_better: bool | None = None, uses_only_view: bool = False
) -> Callable[[Function], Function]: ...
def criterion(
    function: Callable[..., Any] | None = None,
    /,
    *,
    lower_is_better: bool | None = None,
    uses_only_view: bool = False,
) -> Callable[..., Any]:
    """Make a function of the view a criterion. In a plugin file, this also registers it by name.

    Args:
        function: It takes the view, and returns one number per ticker. Its other parameters are
            the criterion's settings. A class works too.
        lower_is_better: Whether low values are preferred. By default high ones are.
        uses_only_view: Whether its values depend only on the view and its settings. A paper
            account then keeps its past values, instead of computing them at every rebalance.

    Returns:
        A function that is called like the original.
    """
    if function is None:
        return partial(criterion, lower_is_better=lower_is_better, uses_only_view=uses_only_view)
    if not callable(function):
        raise ConfigError(
            f"steelyard.criterion takes a function, not a {type(function).__name__}. Write "
            "@steelyard.criterion(lower_is_better=True) above one. A DataFrame needs no decorator."
        )
    marked = function if inspect.isclass(function) else _copy(function)
    setattr(marked, _MARK, True)
    if lower_is_better is not None:
        cast(Any, marked).lower_is_better = lower_is_better
    if uses_only_view:
        cast(Any, marked).uses_only_view = True
    return marked


def is_decorated(thing: object) -> bool:
    """Whether it is a function or a class under `criterion`. A subclass of one is not."""
    return (inspect.isfunction(thing) or inspect.isclass(thing)) and _MARK in vars(thing)


def is_objective_function(thing: Any) -> bool:
    """Whether it is a function of the weights and the `problem`, and not one that builds it."""
    is_function = inspect.isfunction(thing) or isinstance(thing, partial)
    return is_function and list(inspect.signature(thing).parameters)[1:2] == ["problem"]


def factory_of(thing: Any, hook: str, key: str) -> Callable[..., Any]:
    """What builds a component of a hook from an object. Its parameters are the settings."""
    if inspect.isclass(thing):
        return thing
    if inspect.isroutine(thing) or isinstance(thing, partial):
        return _function_factory(thing, hook)
    if hook == "criteria" and isinstance(thing, pd.DataFrame | pd.Series):

        def frame(max_age: int | None = None) -> Frame:
            return Frame(thing, max_age, key)

        return frame
    return lambda: thing


def _copy(function: Callable[..., Any]) -> Callable[..., Any]:
    """So that one function can be decorated twice, with two directions."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return function(*arguments, **named)

    return call


def _function_factory(function: Callable[..., Any], hook: str) -> Callable[..., Any]:
    # Optional members, such as `lower_is_better`, are attributes of the function or of a partial.
    inner = function.func if isinstance(function, partial) else function
    members = {**getattr(inner, "__dict__", {}), **getattr(function, "__dict__", {})}

    parameters = _settings(function, hook)

    def factory(**settings: Any) -> Callable[..., Any]:
        bound = partial(function, **settings)
        # As with a class's field, a setting can be the direction.
        values = {p.name: p.default for p in parameters} | settings
        directions = {k: values[k] for k in DIRECTIONS if isinstance(values.get(k), bool)}
        vars(bound).update(members | directions)
        return bound

    update_wrapper(factory, inner, updated=())
    factory.__annotations__ = {
        p.name: p.annotation for p in parameters if p.annotation is not p.empty
    }
    cast(Any, factory).__signature__ = inspect.Signature(parameters)
    return factory


def _settings(function: Callable[..., Any], hook: str) -> list[inspect.Parameter]:
    """The parameters after the hook's own arguments. A criterion's only argument is the view."""
    try:
        _, *others = inspect.signature(function).parameters.values()
    except ValueError:  # it has no parameter, or no signature. The first call will say so
        return []
    return [
        p.replace(kind=p.KEYWORD_ONLY)
        for p in others
        if p.kind is p.KEYWORD_ONLY
        or (p.kind is p.POSITIONAL_OR_KEYWORD and (hook == "criteria" or p.default is not p.empty))
    ]
