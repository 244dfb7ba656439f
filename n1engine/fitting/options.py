"""How a log is read and fitted. Flags follow from these fields."""

from pydantic import BaseModel, ConfigDict, Field

from n1engine.fault_kinds import KindName


class FitOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    fault_kind: KindName = Field(
        "weakened",
        description="the kind that the table is for: three-phase counts faults of two or three phases, trip counts "
        "lockouts, and the others count single-phase faults",
    )
    start: str | None = Field(None, description="the first day that the log covers, as 2019-01-01 (its first row's)")
    end: str | None = Field(None, description="the last day that it covers (its last row's)")
    years: float | None = Field(None, ge=0.01, le=200, description="how long the log covers, in place of a date")
    day_first: bool | None = Field(None, description="whether 01/02/2024 is 1 February (as the log's other dates show)")
    reclaim_s: float = Field(
        10.0, gt=0, le=600, description="a line that trips again within this many seconds still has the same fault"
    )
    lockouts: bool = Field(
        True, description="whether the duration law includes lockouts, as faults that outlast the horizon"
    )
    seed: int = Field(0, ge=0, lt=2**63, description="the same seed gives the same table")
