"""Shows how far long work has come. It writes to standard error, which leaves standard output to the results."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

_LOGGED_S = 5.0
_COMPILING = "Compiling the engine. This takes up to a minute, and later runs reuse the result."


class ProgressDisplay:
    """Each `show` method is a Progress."""

    def __init__(self, bars: Bars) -> None:
        self._bars, self._announced, self._logged_at = bars, False, time.monotonic()

    def show(self, stage: str, done: int, total: int) -> None:
        """A total of 0 means that the amount of work is unknown."""
        bars = self._bars
        if [(task.description, task.total) for task in bars.tasks] != [(stage, total or None)]:
            for task in bars.task_ids:
                bars.remove_task(task)
            bars.add_task(stage, total=total or None, completed=done)
        bars.update(bars.task_ids[0], completed=done)

    def show_or_log(self, stage: str, done: int, total: int) -> None:
        """For work of minutes, which often runs as a batch job: a file or a pipe gets a line now and then."""
        self.show(stage, done, total)
        if not self._bars.console.is_terminal and time.monotonic() - self._logged_at > _LOGGED_S:
            self._logged_at = time.monotonic()
            self._bars.console.print(f"{stage}: {done:,} of {total:,}", soft_wrap=True, markup=False)

    def show_compiling(self, stage: str, done: int, total: int) -> None:
        """Also says why there is a wait, which is all that a file or a pipe gets."""
        if not self._announced:
            self._announced = True
            self._bars.console.print(_COMPILING, soft_wrap=True)
        self.show(stage, done, total)


@contextmanager
def progress_display() -> Iterator[ProgressDisplay]:
    """One bar at a time, if standard error is a terminal. It is erased at the end."""
    console = Console(stderr=True, highlight=False)
    count = TaskProgressColumn("{task.completed:,} of {task.total:,}")
    columns = TextColumn("{task.description}"), BarColumn(), count, TimeElapsedColumn()
    with Bars(*columns, console=console, transient=True, disable=not console.is_terminal) as bars:
        yield ProgressDisplay(bars)
