"""The ranked risks of one state. Rows carry every field that `n1 screen --json` gives; the main ones are declared."""

from typing import Literal

from pydantic import ConfigDict, Field

from n1schemas.base import AboutState, Part

Level = Literal["safe", "warning", "emergency", "overloaded", "not_assessed"]


class Row(Part):
    model_config = ConfigDict(extra="allow")

    probability: float | None
    """The risk, from 0 to 1. Null where the level is overloaded or not_assessed."""
    std_error: float | None
    """One standard error of the probability."""


class GlobalRow(Row):
    threshold_s: float
    """The risk is that overloads, summed over all monitored elements, last longer than this."""


class FaultRow(Row):
    id: str
    """The branch's id."""
    level: Level
    """The level that the risk gives. Never show not_assessed as safe."""


class ElementRow(FaultRow):
    kind: Literal["line", "transformer"]
    """What the branch is."""
    base_flow_mw: float | None
    """The flow before any fault. Null where a missing shard leaves it unknown."""
    limit_mw: float | None
    """What the rating leaves for active power."""


class TripRow(Part):
    """The steady state after the loss of one line, transformer or machine: a row of the ordinary N-1."""

    model_config = ConfigDict(extra="allow")

    id: str
    """The id of what is lost."""
    kind: str
    """line, transformer or machine."""
    element: str | None
    """The most loaded branch afterwards."""
    loading: float | None
    """That element's flow as a share of its limit. Null where the loss is not assessed."""
    splits_grid: bool = False
    """Whether the loss cuts off a part of the grid."""


class Ranking(AboutState):
    """The risks of one state and one kind of fault, highest first.

    It has every field of `n1 screen --json`, of which the main ones are declared here. It leaves out flow traces, safe
    rows without risk, and all but the 2,000 highest pair risks. A row that is not assessed is never left out.

    A state is ranked again when more shards have answered or its AC trajectories are renewed. The later is better.
    """

    model_config = ConfigDict(extra="allow")

    schema_: Literal["n1.ranking/1"] = Field("n1.ranking/1", alias="schema")
    status: Literal["ok", "partial"]
    """Partial when anything is not assessed."""
    fault_kind: str = "weakened"
    """The fault that every risk and level speaks of. A grid with several kinds has a ranking for each."""
    physics: str = "linear"
    """linear or ac. Under ac, flows and limits are loadings and ratings in MVA."""
    shards: int
    """How many shards the grid has."""
    missing_shards: tuple[int, ...]
    """The shards that failed or did not answer in time. Their faults are not assessed."""
    overall: tuple[GlobalRow, ...] = Field(alias="global")
    """The risk that the next fault, wherever it strikes, overloads the grid."""
    elements: tuple[ElementRow, ...]
    """For each line and transformer, the risk that the next fault overloads it."""
    faults: tuple[FaultRow, ...]
    """For each line, the risk that a fault on it overloads the grid."""
    trips: tuple[TripRow, ...] | None = None
    """The ordinary N-1, worst first. It leaves out the losses that overload nothing, split nothing and load nothing
    beyond the present highest loading. Null where the check was not run, which means not assessed."""
