"""What an EMS sends."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, StrictFloat, model_validator

from n1schemas.base import Message, Part, Time

Id = Annotated[str, Field(min_length=1, max_length=256, coerce_numbers_to_str=True)]


class BusValue(Part):
    id: Id
    p_mw: StrictFloat
    """Net injection: generation less load."""


class BranchValue(Part):
    id: Id
    in_service: StrictBool | None = None
    p_mw: StrictFloat | None = None
    """Flow from the branch's first bus. It holds for this snapshot alone."""
    limit_mva: Annotated[StrictFloat, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        # Unknown fields are ignored, so a misspelt status would otherwise pass without a word.
        if self.in_service is None and self.p_mw is None and self.limit_mva is None:
            raise ValueError("a branch needs one of in_service, p_mw and limit_mva")
        return self


class MachineValue(Part):
    id: Id
    in_service: StrictBool


class Snapshot(Message):
    """An estimated state of a grid. Injections, statuses and ratings that it does not name keep their last value."""

    model_config = ConfigDict(extra="allow")  # so that a misspelt table can be pointed out

    schema_: Literal["n1.snapshot/1"] = Field("n1.snapshot/1", alias="schema")
    grid: Id
    time: Time = Field(strict=True)
    buses: tuple[BusValue, ...] = Field((), fail_fast=True)
    branches: tuple[BranchValue, ...] = Field((), fail_fast=True)
    machines: tuple[MachineValue, ...] = Field((), fail_fast=True)
