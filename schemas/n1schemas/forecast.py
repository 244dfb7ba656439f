"""What a planning tool sends."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, StrictBool, StrictFloat, model_validator

from n1schemas.base import Message, Part, Time
from n1schemas.snapshot import Id, MachineValue


class ForecastBus(Part):
    id: Id
    """The bus's id in the grid file, as `n1 inspect --json` lists it."""
    p_mw: StrictFloat
    """Net injection: generation less load."""


class ForecastBranch(Part):
    model_config = ConfigDict(extra="allow")  # so that a misspelt status can be pointed out

    id: Id
    """FROM-TO-CIRCUIT, as `n1 inspect --json` lists it."""
    in_service: StrictBool | None = None
    """False for a planned outage. Without it, the present status holds."""
    limit_mva: Annotated[StrictFloat, Field(gt=0)] | None = None
    """The expected rating. Without it, the present one holds."""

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
    """The grid's name in the configuration, which is also the record's key."""
    time: Time = Field(strict=True)
    """When the state is expected, at most 48 hours ahead. It counts for the hour of UTC in which it lies. One issue may
    have up to 12 times in an hour, and the hour then shows the worst of them."""
    issued: Time = Field(strict=True)
    """When the forecast was made. A later issue replaces all that earlier ones said of its hour, in whatever order they
    arrive."""
    load_scale: Annotated[StrictFloat, Field(gt=0, le=100)] | None = None
    """The buses that are not named have the grid file's load and generation times this. Without it, they keep their
    present injections."""
    buses: tuple[ForecastBus, ...] = Field((), fail_fast=True)
    """Expected injections. A forecast that gives them all is solved afresh, with the grid file's reactive power. One
    that gives only some is applied to the present state. Voltages are the present ones."""
    branches: tuple[ForecastBranch, ...] = Field((), fail_fast=True)
    """Expected statuses and ratings of lines and transformers."""
    machines: tuple[MachineValue, ...] = Field((), fail_fast=True)
    """Expected statuses of generators."""
