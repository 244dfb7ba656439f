"""Tells how far the compilation of kernels has come."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from n1engine.compiled.jit import KERNELS
from n1engine.progress import Progress

STAGE = "Compiling kernels"


class _Listener(event.Listener):  # type: ignore[misc]
    """numba calls it around each compilation, and not for a kernel that it loads from disk."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self.reported: int | None = None

    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] not in KERNELS:
            return
        # One is kept back for the end, since a kernel may be compiled again for other types of argument.
        ready = min(sum(bool(each.overloads) for each in KERNELS), len(KERNELS) - 1)
        if ready != self.reported:
            self.reported = ready
            self._progress(STAGE, ready, len(KERNELS))

    on_end = on_start


@contextmanager
def reporting_compilation(progress: Progress) -> Iterator[None]:
    """Report the kernels that are ready, from the first compilation in the block. The last report is of all of them."""
    with event.install_listener("numba:compile", _Listener(progress)) as listener:
        yield
    if listener.reported is not None:
        progress(STAGE, len(KERNELS), len(KERNELS))
