"""How long work tells its caller how far it has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_REDRAWN_S = 0.5

Progress = Callable[[str, int, int], None]
"""Called with the name of a stage, how much of it is done, and its total."""


def no_progress(stage: str, done: int, total: int) -> None:
    """The default Progress."""


@contextmanager
def status_line() -> Iterator[Progress]:
    """A Progress that keeps one line up to date in a terminal or a notebook, and is silent anywhere else."""
    is_notebook = "ipykernel" in sys.modules
    stream, shown_at, width = sys.stdout if is_notebook else sys.stderr, time.monotonic(), 0

    def show(stage: str, done: int, total: int) -> None:
        nonlocal shown_at, width
        if time.monotonic() - shown_at > _REDRAWN_S:
            text = f"{stage}: {done:,} of {total:,}" if total else stage
            print(f"\r{text:{width}}", end="", file=stream, flush=True)
            shown_at, width = time.monotonic(), len(text)

    try:
        yield show if is_notebook or (stream and stream.isatty()) else no_progress
    finally:
        if width:
            print(f"\r{'':{width}}\r", end="", file=stream, flush=True)
