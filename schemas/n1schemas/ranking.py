"""The ranked risks of one state. Rows carry every field that `n1 screen --json` gives; the main ones are declared."""

from typing import Literal

from pydantic import ConfigDict, Field

from n1schemas.base import AboutState, Part

Level = Literal["safe", "warning", "emergency", "overloaded", "not_assessed"]


class Row(Part):
    model_config = ConfigDict(extra="allow")

    probability: float | None
    """Null where the level is overloaded or not_assessed."""
    std_error: float | None


class GlobalRow(Row):
    threshold_s: float


class FaultRow(Row):
    id: str
    level: Level


class ElementRow(FaultRow):
    kind: Literal["line", "transformer"]
    base_flow_mw: float | None
    limit_mw: float | None


class Ranking(AboutState):
    """The risks of one state, highest first. Rows that are safe and without risk are left out."""

    model_config = ConfigDict(extra="allow")

    schema_: Literal["n1.ranking/1"] = Field("n1.ranking/1", alias="schema")
    status: Literal["ok", "partial"]
    """Partial when anything is not assessed."""
    shards: int
    missing_shards: tuple[int, ...]
    """The shards that failed or did not answer in time. Their faults are not assessed."""
    overall: tuple[GlobalRow, ...] = Field(alias="global")
    elements: tuple[ElementRow, ...]
    faults: tuple[FaultRow, ...]
