"""Python objects in a strategy. Its settings are JSON, so a name such as "<calm>" stands for each.

The name can go wherever a component's name or a parameter can, so no hook needs code of its own.
"""

import datetime
import hashlib
import inspect
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

Objects = Mapping[str, Any]  # by the name that stands for each
_PLAIN = (str, int, float, type(None), np.generic, np.ndarray, datetime.date, os.PathLike)
_MAX_TEXT = 10_000


def name_objects(value: Any, objects: dict[str, Any]) -> Any:
    """A setting with a name in place of each object. The objects are added to `objects`."""
    if not callable(value):
        if isinstance(value, Mapping):
            return {key: name_objects(item, objects) for key, item in value.items()}
        if isinstance(value, list | tuple | set | frozenset):
            items = [name_objects(item, objects) for item in value]
            return items if isinstance(value, list | tuple) else set(items)
        if isinstance(value, _PLAIN):
            return value
    stem = _name(value)
    name, number = f"<{stem}>", 1
    while objects.setdefault(name, value) is not value:
        number += 1
        name = f"<{stem} {number}>"
    return name


def with_objects(value: Any, objects: Objects) -> Any:
    """A setting with its objects back in place of their names."""
    if isinstance(value, dict):
        return {key: with_objects(item, objects) for key, item in value.items()}
    if isinstance(value, list):
        return [with_objects(item, objects) for item in value]
    return objects.get(value, value) if isinstance(value, str) else value


def uses(value: Any, objects: Objects, key: str = "") -> Iterator[tuple[str, str]]:
    """The dotted key and the name of each object in a table of settings."""
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from uses(item, objects, key if inner == "use" else f"{key}.{inner}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from uses(item, objects, key)
    elif isinstance(value, str) and value in objects:
        yield key, value


def describe(thing: Any) -> dict[str, str]:
    """What can be recorded of an object: its type, and its source, its state or its digest."""
    record = {"type": type(thing).__qualname__}
    if isinstance(thing, pd.DataFrame | pd.Series):
        record["shape"] = " by ".join(map(str, thing.shape))
        with suppress(TypeError):  # its cells may be lists
            rows = pd.util.hash_pandas_object(thing).to_numpy().tobytes()
            labels = repr(pd.DataFrame(thing).columns.tolist()).encode()
            record["sha256"] = hashlib.sha256(labels + rows).hexdigest()
        return record
    is_code = inspect.isclass(thing) or inspect.isroutine(thing)
    with suppress(Exception):  # it is the user's code. Memory addresses vary between runs
        record["value"] = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(thing))[:_MAX_TEXT]
    with suppress(Exception):  # Python keeps no source for what was typed at a prompt
        code = getattr(thing, "func", thing if is_code else type(thing))
        record["source"] = inspect.getsource(code)[:_MAX_TEXT]
    return record


def _name(thing: Any) -> str:
    named = inspect.isclass(thing) or inspect.isroutine(thing)
    return str((thing if named else type(thing)).__name__).strip("<>")
