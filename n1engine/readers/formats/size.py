"""Lets a caller refuse a grid for its size, before time and memory are spent on it."""

from collections.abc import Callable
from typing import Literal

# Told that a grid has at least so many of these, as early as a reader can tell. It may raise InputError.
SizeCheck = Callable[[Literal["buses", "branches"], int], None]


def any_size(name: str, count: int) -> None:
    """The check that refuses nothing."""
