"""Components in words, for `steelyard plugins` and the reference."""

import inspect
import json
from typing import Any

from steelyard.engine.config.validation import plain
from steelyard.engine.parts import parameters_of
from steelyard.engine.registry import Component


def summary(component: Component) -> str:
    text = (component.factory.__doc__ or "").strip().partition("\n")[0]
    # A dataclass with no docstring is given its signature as one.
    return "" if text.startswith(f"{getattr(component.factory, '__name__', '')}(") else text


def parameters(component: Component) -> list[str]:
    """Each parameter with its default, as a strategy file would set it."""
    listed = []
    for name, parameter in parameters_of(component).items():
        if parameter.default is inspect.Parameter.empty:
            listed.append(f"{name} (required)")
        elif parameter.default is None:
            listed.append(f"{name} (optional)")
        else:
            listed.append(f"{name} = {_toml(plain(parameter.default))}")
    return listed


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return repr(value) if isinstance(value, float) else json.dumps(value)
