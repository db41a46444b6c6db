"""The decorator for every compiled kernel."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached and without the GIL. Further options go to Numba.

    Numba's cache misses an edit to a callee in another file: after one, delete the `__pycache__`
    beside its callers.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return numba.njit(**options)(function)


class _CompileNotice(event.Listener):
    """Explains, once, why the first run is slow."""

    told = False

    def on_start(self, started: event.Event) -> None:
        if not self.told and started.data["dispatcher"].__module__.startswith("steelyard."):
            self.told = True
            logging.getLogger("steelyard").warning(
                "Compiling numerical kernels. Later runs reuse them and start at once."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
