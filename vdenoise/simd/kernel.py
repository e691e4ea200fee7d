"""The decorators that compile kernels.

numba keys its cache on the kernel's own file. After changing a function that kernels in other
files call, delete the `*.nbi` files under `__pycache__`.
"""

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk and releases the GIL."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No folder for the cache can be written.
        return njit(**_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call. It counts no references, so cannot allocate."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function)


def inline(function: Function) -> Function:
    """Compile a small routine into its callers, so that vectors stay in registers."""
    return njit(
        no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, forceinline=True, **_OPTIONS
    )(function)


class _CompileNotice(event.Listener):
    """Explains the wait of a first run."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("vdenoise").info("compiling kernels for this processor, only once")

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
