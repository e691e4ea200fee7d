"""Decorators like those of `kernel`, for plain loops that LLVM vectorises by itself.

Such a loop has a scalar twin, picked at run time by the arrays' addresses. With fast math the two
round differently, and the pixels would change from run to run. Here they cannot.
"""

from typing import Any

from numba import njit

from vdenoise.simd.kernel import Function

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": False, "error_model": "numpy"}


def exact_kernel(function: Function) -> Function:
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder for the cache can be written.
        return njit(**_OPTIONS)(function)


def exact_routine(function: Function) -> Function:
    return njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS
    )(function)
