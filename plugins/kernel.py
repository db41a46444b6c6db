"""The decorator for every compiled kernel."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_QUICK_LOAD_TESTED = {(0, 68)}


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached and without the GIL. Further options go to Numba.

    Numba's cache misses an edit to a callee in another file: after one, delete the `__pycache__`
    beside its callers.
    """
    if function is None:
        return lambda later: kernel(later, **options)
    options = {"nogil": True, "error_model": "numpy", **options}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so every process compiles for itself
        return numba.njit(**options)(function)
    if numba.version_info.short in _QUICK_LOAD_TESTED and hasattr(compiled, "_cache"):
        compiled._cache.__class__ = _QuickCache
    return compiled


class _QuickCache(FunctionCache):
    """Numba readies its whole compiler, and SciPy, before it loads cached code.

    That code needs only Numba's runtime, which saves a tenth of a backtest's time. This leans on
    Numba's internals, so other versions than the tested ones load in the ordinary way.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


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
