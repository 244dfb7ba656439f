from pydantic import Field, field_validator

from n1engine.fault_kinds import KindName
from n1engine.settings import LEAST_WARNING
from n1services.config.section import ConfigPath, Section


class AdviceSection(Section):
    """Turns on [advice](advice.md#in-the-services) for the grid NAME. The table may be empty."""

    key = "advice"
    named = True

    controls: ConfigPath | None = Field(None, description="a table of limits, costs, ramps and load that may be shed")
    minutes: float = Field(10.0, gt=0, description="the minutes that generators have for ramping")
    target: float | None = Field(
        None, ge=LEAST_WARNING, lt=1, description="the risk that every fault must be below (60 % of the warning level)"
    )
    fault_kinds: tuple[KindName, ...] = Field((), description="a list of the kinds of fault to mend (all the grid's)")
    trips: bool = Field(False, description="whether to end the overloads of the ordinary N-1 too")
    interval_s: float = Field(2.0, ge=0, description="the fewest seconds between two checks of a plan that stands")
    timeout_s: float = Field(600.0, gt=0, description="seconds after which a search is given up")
    niceness: int = Field(
        19, ge=0, le=19, description="the Unix niceness of the advice process; the grids' lowest holds"
    )

    @field_validator("fault_kinds", mode="before")
    @classmethod
    def _split_at_commas(cls, names: object) -> object:
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names
