"""Spreading kernels over cores.

Plain threads do this, since kernels release the GIL. numba's own pools are not safe to enter from several threads,
which a service that screens several grids does.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

Job = TypeVar("Job")
Result = TypeVar("Result")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    # Keyed by process as well, because a forked child inherits the pool but not its threads.
    return ThreadPoolExecutor(threads, thread_name_prefix="n1engine")


def in_parallel(work: Callable[[Job], Result], jobs: Sequence[Job], threads: int) -> Iterator[Result]:
    """The results, in the order of the jobs."""
    if threads == 1 or len(jobs) == 1:
        return map(work, jobs)
    return _pool(threads, os.getpid()).map(work, jobs)


def spans(total: int, size: int) -> list[slice]:
    """range(total) cut into pieces of at most `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


@cache
def _blas() -> Any:
    return ThreadpoolController()


def blas_threads(threads: int) -> AbstractContextManager[Any]:
    """Limit BLAS, whose idle threads spin and would take the cores from ours."""
    return cast(AbstractContextManager[Any], _blas().limit(limits=threads, user_api="blas"))
