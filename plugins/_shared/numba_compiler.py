"""Compiles a kernel and all that it calls as one unit. It needs Numba's internals: see `kernel.py`.

Numba gives each function a Python wrapper, optimises it, and makes machine code for it. It does
the last two again in every caller, and in every caller's caller. Here a kernel that is called by
another is only translated. The kernel that Python calls then optimises the whole, once.
"""
# mypy: allow-untyped-calls

from functools import cached_property
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

# Kernels allocate no arrays, so they need not count references. Counting can double their time.
_OPTIONS = {"nopython": True, "_nrt": False, "no_cfunc_wrapper": True}


def as_one_unit(function: Any, options: dict[str, Any]) -> Any:
    """Like `numba.njit`. A kernel that another one calls cannot use Python, even to print."""
    return _Kernel(function, {}, options | _OPTIONS)


class _Kernel(CPUDispatcher):
    @cached_property
    def _callee(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return _Callee(self.py_func, {}, options, _Translator)

    @property
    def _numba_type_(self) -> Any:
        """What other compiled code sees, and calls, in this function's place."""
        return self._callee._numba_type_


class _Callee(CPUDispatcher):
    def add_overload(self, result: Any) -> None:
        # There is no machine code to point to, so the function's description is its key.
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])


class _Translator(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.flags.no_compile = True
        # With fastmath, rounding depends on how a loop is optimised. No caller may affect that.
        library = _Optimised if state.flags.fastmath else _Translation
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().define_pipelines()


class _Optimised(JITCodeLibrary):
    """LLVM code for callers to link, with no machine code."""

    def add_ir_module(self, ir_module: Any) -> None:
        # Vectors are spilled to the stack. Unaligned, one may span two pages, and a search that
        # happens to start at that depth of the stack takes twice as long.
        for function in ir_module.functions:
            if not function.is_declaration:
                function.attributes.alignstack = 64
                function.attributes.add("nounwind")  # llvmlite omits an otherwise empty set
        super().add_ir_module(ir_module)

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Translation(_Optimised):
    """The same, with each function simplified, but not yet inlined or vectorised.

    The simplification must stay. Without it, loops are vectorised in other ways, or not at all.
    """

    def _optimize_final_module(self) -> None:
        pass
