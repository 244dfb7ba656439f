"""What passes between the services on the way to a ranking."""

from typing import Any, Literal

from pydantic import Field

from n1schemas.base import AboutState, Message


class GridState(AboutState):
    """A complete operating state. Its lists and positions follow the order of the grid file."""

    schema_: Literal["n1.state/1"] = Field("n1.state/1", alias="schema")
    fingerprint: str
    """Identifies the grid model. A reader with another model must not use the state."""
    branches_out: list[int]
    """Positions, from 0, of the branches that are out of service."""
    machines_out: list[int]
    voltage_pu: list[float]
    flow_mw: list[float]
    limit_mw: list[float | None]
    """What the rating leaves for active power; null where a branch is unmonitored."""


class Task(Message):
    """Asks for one shard of the state that all shards of a grid are to screen next."""

    schema_: Literal["n1.task/1"] = Field("n1.task/1", alias="schema")
    shard: int = Field(ge=0)
    shards: int = Field(ge=1)
    state: GridState
    deal: dict[str, Any] = Field(default_factory=dict)
    """Ignored. Earlier releases moved faults between shards with it."""


class Result(AboutState):
    """One shard's screening of one state, or the reason why there is none."""

    schema_: Literal["n1.result/1"] = Field("n1.result/1", alias="schema")
    shard: int = Field(ge=0)
    shards: int = Field(ge=1)
    fingerprint: str
    """Identifies the grid model and the settings. Only results that agree in it can be merged."""
    report: dict[str, Any] | None = None
    """The shard's report, with partial sums. Read rankings instead."""
    workload: dict[str, Any] = Field(default_factory=dict)
    """Ignored. Earlier releases chose from it which faults to move between shards."""
    error: str | None = None
