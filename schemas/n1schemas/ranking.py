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


class TripRow(Part):
    """The steady state after the loss of one line, transformer or machine: a row of the ordinary N-1."""

    model_config = ConfigDict(extra="allow")

    id: str
    kind: str
    """line, transformer or machine."""
    element: str | None
    """The most loaded one afterwards."""
    loading: float | None
    """That element's flow as a share of its limit. Null where the loss is not assessed."""
    splits_grid: bool = False


class Ranking(AboutState):
    """The risks of one state and one kind of fault, highest first. Safe rows without risk are left out."""

    model_config = ConfigDict(extra="allow")

    schema_: Literal["n1.ranking/1"] = Field("n1.ranking/1", alias="schema")
    status: Literal["ok", "partial"]
    """Partial when anything is not assessed."""
    fault_kind: str = "weakened"
    """The fault that every risk and level speaks of. A grid with several kinds has a ranking for each."""
    physics: str = "linear"
    """linear or ac. Under ac, flows and limits are loadings and ratings in MVA."""
    shards: int
    missing_shards: tuple[int, ...]
    """The shards that failed or did not answer in time. Their faults are not assessed."""
    overall: tuple[GlobalRow, ...] = Field(alias="global")
    elements: tuple[ElementRow, ...]
    faults: tuple[FaultRow, ...]
    trips: tuple[TripRow, ...] | None = None
    """The ordinary N-1, worst first, without the losses that do no harm. Null where it was not run."""
