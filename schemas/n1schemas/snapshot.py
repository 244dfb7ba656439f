"""What an EMS sends."""

import math
from typing import Annotated, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    StrictBool,
    StrictFloat,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_serializer,
    model_validator,
)

from n1schemas.base import Message, Part, Time


def _number_or_nan(value: object, read: ValidatorFunctionWrapHandler) -> float:
    try:
        return float(read(value))
    except ValidationError:
        return math.nan


Id = Annotated[str, Field(min_length=1, max_length=256, coerce_numbers_to_str=True)]
# Earlier releases ignored the fields of this type, so a bad one must not cost the rest of its snapshot.
NumberOrNan = Annotated[StrictFloat, WrapValidator(_number_or_nan)]


class BusValue(Part):
    model_config = ConfigDict(
        extra="allow",
        json_schema_extra={
            "anyOf": [{"required": [name]} for name in ("p_mw", "q_mvar", "v_pu")],
            "allOf": [{"properties": {"p_mw": {"type": "number"}}}],
        },
    )

    id: Id
    """The bus's id in the grid file, as `n1 inspect --json` lists it."""
    p_mw: StrictFloat | None = None
    """Net injection: generation less load. It is required, unless the bus has only q_mvar, v_pu or both."""
    q_mvar: NumberOrNan | None = None
    """Net reactive injection: generation less load, without the shunts of the grid file. The AC power flow injects it.
    A value that is no number, or is beyond ingest.max_mw, counts as not known and gives a dead letter."""
    v_pu: NumberOrNan | None = None
    """Voltage magnitude; 0 where the bus is dead or its voltage is not known. In the AC power flow a running generator
    holds it. Elsewhere the load's reactive power moves towards it, by 10 Mvar for each 0.01 pu still missed, so that a
    meter's error cannot force large flows. Currents are taken at the lower of the measured and the solved voltage. A
    value outside 0 to 2 counts as not known and gives a dead letter."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        # A misspelt injection, or a failed one sent as null, must not leave the last one looking fresh.
        if self.p_mw is None and (
            self.model_extra or "p_mw" in self.model_fields_set or (self.q_mvar is None and self.v_pu is None)
        ):
            raise ValueError("a bus needs a number in p_mw, unless it has only q_mvar, v_pu or both")
        return self

    @model_serializer(mode="wrap")
    def _without_nulls(self, write: SerializerFunctionWrapHandler) -> dict[str, object]:
        return {name: value for name, value in write(self).items() if value is not None}


class BranchValue(Part):
    model_config = ConfigDict(extra="allow")

    id: Id
    """FROM-TO-CIRCUIT, as `n1 inspect --json` lists it. A branch also needs one of in_service, p_mw and limit_mva,
    unless it has only q_mvar."""
    in_service: StrictBool | None = None
    """False if the branch is open at either end."""
    p_mw: StrictFloat | None = None
    """Flow from the branch's first bus. It holds for this snapshot alone."""
    q_mvar: NumberOrNan | None = None
    """Reactive flow from the branch's first bus. In the linear model it takes up part of the rating. Under AC physics
    the loading is at least what it shows."""
    limit_mva: Annotated[StrictFloat, Field(gt=0)] | None = None
    """The present rating, in place of the grid file's."""

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        # Unknown fields are ignored, so a misspelt status would otherwise pass without a word.
        is_bare = self.in_service is None and self.p_mw is None and self.limit_mva is None
        if is_bare and (self.model_extra or self.q_mvar is None):
            raise ValueError("a branch needs one of in_service, p_mw and limit_mva, unless it has only q_mvar")
        return self


class MachineValue(Part):
    id: Id
    """The machine's id, as `n1 inspect --json` lists it."""
    in_service: StrictBool
    """Whether it is connected to the grid."""


class Snapshot(Message):
    """An estimated state of a grid. Injections, statuses and ratings that it does not name keep their last value.

    Its JSON may follow the five bytes of a Confluent schema registry. Unknown fields are ignored, but a likely slip in
    a table's name, such as `bus` or `lines`, is refused.
    """

    model_config = ConfigDict(extra="allow")  # so that a misspelt table can be pointed out

    schema_: Literal["n1.snapshot/1"] = Field("n1.snapshot/1", alias="schema")
    grid: Id
    """The grid's name in the configuration."""
    time: Time = Field(strict=True)
    """When the values were measured, with an offset from UTC. A large snapshot may come as several with one time."""
    buses: tuple[BusValue, ...] = Field((), fail_fast=True)
    """Injections and voltages."""
    branches: tuple[BranchValue, ...] = Field((), fail_fast=True)
    """Statuses, flows and ratings of lines and transformers."""
    machines: tuple[MachineValue, ...] = Field((), fail_fast=True)
    """Statuses of generators."""
    confirms_held: StrictBool = False
    """Says that someone has checked all the values which the snapshot does not name. It ends the doubts left by lost
    records, refused snapshots, trips under unknown ids and a changed grid file. Never set it routinely."""
