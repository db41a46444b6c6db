"""The decorators that compile a function with Numba and cache its machine code on disk."""

import hashlib
import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import llvmlite
import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

_VERSIONS = numba.__version__, llvmlite.__version__
_TESTED = {("0.61", "0.44"), ("0.68", "0.50")}
_NO_JIT: bool = numba.config.DISABLE_JIT  # type: ignore[attr-defined]  # Numba sets it on import
# Numba's internals change between versions, so they are used only on those that passed the tests.
USE_INTERNALS = not _NO_JIT and tuple(".".join(v.split(".")[:2]) for v in _VERSIONS) in _TESTED
if USE_INTERNALS:
    from steelyard.plugins._shared.numba_cache import with_cache
    from steelyard.plugins._shared.numba_compiler import as_one_unit


@overload
def kernel(function: F, /, **options: Any) -> F: ...
@overload
def kernel(**options: Any) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit`, with a cache and without the GIL. Other options are passed to Numba.

    A kernel may not allocate an array, so its caller passes it the work space that it needs.
    Keep the kernels and constants that a kernel uses in its own folder. Only a change in that
    folder makes it compile again.
    """
    if function is None:
        return partial(kernel, **options)
    if _NO_JIT:  # compiled code overflows and divides by zero without a warning
        return np.errstate(all="ignore")(function)
    # Numba names its cache files after the function, and watches only the function's own file.
    # With the folder's digest in the name, code compiled from other sources is never found.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    options |= {"nogil": True, "error_model": "numpy"}
    if USE_INTERNALS:
        return with_cache(as_one_unit(function, options))
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no folder is writable, so nothing is cached
        return numba.njit(**options)(function)


@cache
def _digest(folder: Path) -> str:
    compiler = Path(__file__), Path(__file__).with_name("numba_compiler.py")
    sources = [*compiler, *sorted(folder.glob("[!.]*.py"))]
    content = b"".join(source.read_bytes() for source in sources)
    return hashlib.sha256(content + repr((_VERSIONS, USE_INTERNALS)).encode()).hexdigest()[:12]


# For a small kernel, whose call would cost more than its work.
inline_kernel = kernel(forceinline=True)
