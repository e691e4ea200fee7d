"""The decorators that compile kernels."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core import event

from vdenoise.simd.cache import KernelCache
from vdenoise.simd.linking import SelfContained
from vdenoise.simd.notice import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False, **_OPTIONS}


def _cached(function: Function, fastmath: bool) -> Function:
    compiled = njit(fastmath=fastmath, pipeline_class=SelfContained, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder for the cache can be written.
        compiled._cache = KernelCache(function)
    return compiled


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    return _cached(function, fastmath=True)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It counts no references, so cannot allocate."""
    return njit(fastmath=True, **_INTERNAL)(function)


def inline(function: Function) -> Function:
    """Compile a small routine into its callers, so that vectors stay in registers."""
    return njit(fastmath=True, forceinline=True, **_INTERNAL)(function)


def exact_kernel(function: Function) -> Function:
    """Compile a `kernel` of plain loops, which LLVM vectorises by itself, without fast math.

    Such a loop has a scalar twin, picked at run time by the arrays' addresses. With fast math the
    two round differently, and the pixels would change from run to run.
    """
    return _cached(function, fastmath=False)


def exact_routine(function: Function) -> Function:
    """Compile an `inline` routine for an `exact_kernel`."""
    return njit(fastmath=False, forceinline=True, **_INTERNAL)(function)


class _CompileNotice(event.Listener):
    def on_start(self, _: Any) -> None:
        announce_compiling()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
