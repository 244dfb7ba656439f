"""What a planning tool sends."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, StrictFloat, model_validator

from n1schemas.base import Message, Part, Time
from n1schemas.snapshot import Id, MachineValue


class ForecastBus(Part):
    id: Id
    p_mw: StrictFloat
    """Net injection: generation less load."""


class ForecastBranch(Part):
    model_config = ConfigDict(extra="allow")  # so that a misspelt status can be pointed out

    id: Id
    in_service: StrictBool | None = None
    limit_mva: Annotated[StrictFloat, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.in_service is None and self.limit_mva is None:
            raise ValueError("a branch needs in_service or limit_mva")
        return self


class Forecast(Message):
    """An expected state of a grid. Injections, statuses and ratings that it does not name are the present ones."""

    model_config = ConfigDict(extra="allow")  # so that a misspelt field can be pointed out

    schema_: Literal["n1.forecast/1"] = Field("n1.forecast/1", alias="schema")
    grid: Id
    time: Time = Field(strict=True)
    """When the state is expected. It counts for the hour of UTC in which it lies."""
    issued: Time = Field(strict=True)
    """When the forecast was made. A later issue replaces all that earlier ones said of its hour."""
    load_scale: Annotated[StrictFloat, Field(gt=0, le=100)] | None = None
    """The buses that are not named have the grid file's load and generation times this."""
    buses: tuple[ForecastBus, ...] = Field((), fail_fast=True)
    branches: tuple[ForecastBranch, ...] = Field((), fail_fast=True)
    machines: tuple[MachineValue, ...] = Field((), fail_fast=True)
