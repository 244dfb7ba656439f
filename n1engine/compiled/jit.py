"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

from n1engine.compiled.store import KernelStore

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
KERNELS: list[Any] = []  # of the modules imported so far


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. It runs without the GIL, and its code is cached on disk.

    Reference counting is off: atomic counts on arrays that threads share would cost more than the arithmetic.
    """
    return _compiled(function, forceinline=False)


def inline_kernel(function: Function) -> Function:
    """A kernel for inner loops. LLVM would rather call it, and copy every array's description for each call."""
    return _compiled(function, forceinline=True)


def ordered_kernel(function: Function) -> Function:
    """A kernel whose sums are taken in the order written, so that their last digits can be relied on."""
    return _compiled(function, forceinline=False, fastmath=False)


def _compiled(function: Function, forceinline: bool, fastmath: bool = True) -> Function:
    options = {
        "nogil": True,
        "fastmath": fastmath and _FAST_MATH,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }
    compiled = njit(forceinline=forceinline, **options)(function)
    compiled._cache = KernelStore(function)
    KERNELS.append(compiled)
    return cast(Function, compiled)
