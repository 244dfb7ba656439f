"""How kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}


@cache
def _version() -> str:
    """A checksum of every module that compiled code comes from."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("*/*.py")))
    return f"{zlib.crc32(b''.join(text for text in sources if b'@kernel' in text or b'@_operation' in text)):x}"


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing. It runs without the GIL, and its code is cached on disk.

    Reference counting is off: atomic counts on arrays that threads share would cost more than the arithmetic.
    """
    # numba notices a change to a kernel's own file, but not to the kernels that it has inlined from others.
    function.__qualname__ += f"_{_version()}"
    options = {"nogil": True, "cache": True, "fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": False}
    return cast(Function, njit(**options, no_cfunc_wrapper=True)(function))
