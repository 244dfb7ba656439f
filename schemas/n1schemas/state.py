"""What passes between the services on the way to a ranking."""

from typing import Any, Literal

from pydantic import Field

from n1schemas.base import AboutState, Message, Part


class SomeValues(Part):
    """Values for some of the buses or branches."""

    positions: list[int]
    """Positions in the grid file's order, from 0."""
    values: list[float | None]
    """One for each position."""


class OperationValues(Part):
    """What a state's flows follow from, which an AC power flow needs."""

    injection_mw: list[float]
    """By bus: generation less load. The injections need not balance."""
    rating_mva: SomeValues | None = None
    """The ratings that differ from the grid file's; null where a branch is unrated."""
    injection_mvar: SomeValues | None = None
    """The buses whose reactive injection is measured."""
    measured_voltage_pu: SomeValues | None = None
    """The buses whose voltage is measured."""


class GridState(AboutState):
    """A complete operating state. Its lists and positions follow the order of the grid file."""

    schema_: Literal["n1.state/1"] = Field("n1.state/1", alias="schema")
    fingerprint: str
    """Identifies the grid model. A reader with another model must not use the state."""
    branches_out: list[int]
    """Positions, from 0, of the branches that are out of service."""
    machines_out: list[int]
    """Positions, from 0, of the machines that are out of service."""
    voltage_pu: list[float]
    """By bus."""
    flow_mw: list[float]
    """By branch, from its first bus."""
    limit_mw: list[float | None]
    """What the rating leaves for active power; null where a branch is unmonitored."""
    operation: OperationValues | None = None
    """Without it, as from earlier releases, the state can be screened in the linear model only."""
    flow_mvar: SomeValues | None = None
    """The branches whose reactive flow is measured, from their first bus."""
    loading_mva: SomeValues | None = None
    """The larger of current and apparent power, where raw feeds show it. `flow_mvar` is then derived from it."""
    delay_s: float = Field(0.0, ge=0)
    """The part of age_s that had passed when ingest read the last record, as it does if the sender's clock is slow."""


class Task(Message):
    """Asks for one shard of the state that all shards of a grid are to screen next."""

    schema_: Literal["n1.task/1"] = Field("n1.task/1", alias="schema")
    shard: int = Field(ge=0)
    """The shard's number, from 0."""
    shards: int = Field(ge=1)
    """How many shards the grid has."""
    state: GridState
    """The state to screen."""
    fault_kind: str | None = None
    """The kind of fault to screen; null stands for the grid's first."""
    deal: dict[str, Any] = Field(default_factory=dict)
    """Ignored. Earlier releases moved faults between shards with it."""


class Result(AboutState):
    """One shard's screening of one state, or the reason why there is none."""

    schema_: Literal["n1.result/1"] = Field("n1.result/1", alias="schema")
    shard: int = Field(ge=0)
    """The shard's number, from 0."""
    shards: int = Field(ge=1)
    """How many shards the grid has."""
    fingerprint: str
    """Identifies the grid model and the settings. Only results that agree in it can be merged."""
    fault_kind: str | None = None
    """The kind of fault that was screened; null stands for the grid's first."""
    report: dict[str, Any] | None = None
    """The shard's report, with partial sums. Read rankings instead."""
    workload: dict[str, Any] = Field(default_factory=dict)
    """Ignored. Earlier releases chose from it which faults to move between shards."""
    error: str | None = None
    """Why there is no report."""
