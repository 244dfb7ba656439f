"""The publisher's sign of life."""

from typing import Literal

from pydantic import Field

from n1schemas.alert import Alert
from n1schemas.base import Message, Time
from n1schemas.shelf import Shelf


class Heartbeat(Message):
    """Says that a grid is being watched, and what stands. Silence means safe only until it expires."""

    schema_: Literal["n1.heartbeat/1"] = Field("n1.heartbeat/1", alias="schema")
    grid: str
    """The grid's name in the configuration."""
    time: Time
    """When the heartbeat was sent."""
    expires: Time
    """If no other has come by then, take the service for dead."""
    assessed: bool
    """Whether the last ranking is complete, and rests on a current feed with enough coverage and no doubts."""
    active: int
    """The number of standing alerts that are not shelved."""
    withheld: int
    """The number of conditions that a flood summary stands for."""
    standing: tuple[Alert, ...] = ()
    """The last event of every alert that has not been cleared."""
    shelves: tuple[Shelf, ...] = ()
    """The shelves in force, and those yet to start."""
