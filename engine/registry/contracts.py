"""Reading the optional parts of components, and checking what components return."""

import inspect
import reprlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from steelyard.engine.records import Classification, ConvexCost, DecisionMatrix
from steelyard.errors import PluginError
from steelyard.text import format_list, format_value

ContractError = Callable[[str], Exception]  # makes the error from what the component got wrong
DIRECTIONS = ("lower_is_better", "cost")  # two names for one optional member
OptionalMember = Literal[
    "bans",
    "periods",
    "trade",
    "carry",
    "supports",
    "uses_objective",
    "uses_window",
    "uses_only_view",
    "formulation",
    "bind",
    "convex",
    "periods_per_year",
    "min_lag",
    "title",
    "format",
    "min_months",
]


def frozen(array: np.ndarray) -> np.ndarray:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def optional_member(instance: object, name: OptionalMember) -> Any:
    """A component's optional method or attribute, or None. `steelyard.protocols` describes each."""
    return getattr(instance, name, None)


def lower_is_better_of(instance: object, view: object = None) -> bool:
    """Whether a criterion or an objective prefers low values. By default it does not.

    `cost` is another name for `lower_is_better`. The most derived class that sets either wins.

    Args:
        instance: The criterion or the objective.
        view: For a criterion, whose setting may be a method of the view.

    Raises:
        PluginError: One class sets the two names to different values, or a criterion's value is
            not a bool.
    """
    names = {name for name in DIRECTIONS if hasattr(instance, name)}
    values = {name: getattr(instance, name) for name in _most_derived(instance, names)}
    if view is not None:
        values = {name: value(view) if callable(value) else value for name, value in values.items()}
        for name, value in values.items():
            if not isinstance(value, bool | np.bool_):
                raise PluginError(f"it has {name} = {value!r}. It must be True or False.")
    if len({bool(value) for value in values.values()}) > 1:
        raise PluginError(
            f"{type(instance).__name__} sets `lower_is_better` and `cost` to different values. "
            "They mean the same, so remove `cost`."
        )
    return any(values.values())


def _most_derived(instance: object, names: set[str]) -> set[str]:
    """Those of the names that are set closest to the instance. A field counts for its class."""
    fields = getattr(instance, "__dataclass_fields__", {})
    levels = [getattr(instance, "__dict__", {}).keys() - fields.keys()]
    levels += [{*vars(cls), *inspect.get_annotations(cls)} for cls in type(instance).__mro__]
    return next((names & level for level in levels if names & level), names)


def align_to(values: Any, labels: Any, absent: float = np.nan) -> np.ndarray | None:
    """A plugin's numbers in the order of `labels`, or None if they cannot be matched to them."""
    if isinstance(values, dict):
        values = pd.Series(values)
    if isinstance(values, pd.Series) and not values.index.equals(labels):
        if not values.index.is_unique or (len(values) and not values.index.isin(labels).any()):
            return None
        values = values.reindex(labels, fill_value=absent)
    try:
        if isinstance(values, pd.Series):
            values = values.to_numpy(float, na_value=np.nan)
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        return None
    return array if array.shape == (len(labels),) else None


def format_answer(answer: object) -> str:
    """What a component returned, in a few words."""

    def first_few(values: Any) -> str:
        return format_list(map(format_value, values[:3].tolist())) + ", ..." * (len(values) > 3)

    if isinstance(answer, pd.DataFrame):
        rows, columns = answer.shape
        return f"a DataFrame of {rows} rows ({first_few(answer.index)}) by {columns} columns"
    if isinstance(answer, pd.Series):
        repeated = answer.index[answer.index.duplicated()].unique()
        labels = (
            f"repeats {first_few(repeated)}" if len(repeated) else f"has {first_few(answer.index)}"
        )
        return f"a Series of {len(answer)} values ({first_few(answer.array)}), whose index {labels}"
    if isinstance(answer, np.ndarray):
        return f"an array of shape {answer.shape} ({first_few(answer.ravel())})"
    if isinstance(answer, np.generic):
        answer = answer.item()
    if isinstance(answer, list | tuple | dict):
        return f"a {type(answer).__name__} of length {len(answer)}: {reprlib.repr(answer)}"
    plain = isinstance(answer, str | int | float | None)
    return reprlib.repr(answer) if plain else f"an object of the class {type(answer).__name__}"


def checked_weights(found: Any, matrix: DecisionMatrix, error: ContractError) -> np.ndarray:
    """A weighting's answer, in the order of the matrix's criteria."""
    labelled = isinstance(found, pd.Series | dict)
    weights = align_to(found, pd.Index(matrix.criteria) if labelled else matrix.criteria)
    if weights is None or not (weights >= 0).all() or abs(weights.sum() - 1) > 1e-9:
        raise error("must give each criterion a weight of 0 or more, summing to 1")
    return frozen(weights)


def checked_classes(found: Any, matrix: DecisionMatrix, error: ContractError) -> Classification:
    """A classifier's answer, with its arrays in the order of the matrix's tickers."""
    if not isinstance(found, Classification):
        raise error("must return a steelyard.Classification")
    arrays = {}
    for name in ("scores", "classes", "ranking"):
        given = found.scores if getattr(found, name) is None else getattr(found, name)
        array = align_to(given, matrix.tickers)
        if array is None or not np.isfinite(array).all():
            raise error(f"must give `{name}` a finite number for each stock")
        arrays[name] = array
    if not np.isin(arrays["classes"], (-1, 0, 1)).all():
        raise error("must give classes of 1 (long), 0 (neutral) or -1 (short)")
    if found.contributions is not None and np.shape(found.contributions) != matrix.values.shape:
        raise error("must give `contributions` the shape of the matrix's values")
    classes = arrays["classes"].astype(np.int8)
    return replace(found, scores=arrays["scores"], classes=classes, ranking=arrays["ranking"])


def convex_method(cost: object) -> Any:
    """A cost's `convex`, or None. It is ignored if a subclass has changed what is charged."""
    levels = [vars(cls).keys() & {"convex", "trade", "carry"} for cls in type(cost).__mro__]
    nearest = next(filter(None, levels), {"convex"})
    return optional_member(cost, "convex") if "convex" in nearest else None


def checked_convex_cost(found: Any, tickers: pd.Index, error: ContractError) -> ConvexCost:
    """A cost's convex form, with one rate per ticker."""
    if not isinstance(found, ConvexCost):
        raise error("must return a steelyard.ConvexCost from `convex`")
    rates: dict[str, Any] = {}
    for name in ("buy", "sell", "impact", "short"):
        given = getattr(found, name)
        rate = align_to(np.full(len(tickers), given) if np.isscalar(given) else given, tickers, 0.0)
        if rate is None or not (np.isfinite(rate) & (rate >= 0)).all():
            raise error(f"must give `{name}` a finite rate of 0 or more for each ticker")
        rates[name] = rate
    if not all(isinstance(r, int | float) and np.isfinite(r) for r in (found.cash, found.debt)):
        raise error("must give `cash` and `debt` one finite number each")
    return replace(found, **rates)
