from typing import Annotated, ClassVar

from pydantic import Field

from n1services.config.section import Section


class SlaSection(Section):
    """The [latency objective](monitoring.md#the-objective)."""

    key: ClassVar[str] = "sla"

    latency_s: float = Field(3.0, gt=0, description="seconds within which a ranking is on time")
    grids: dict[str, Annotated[float, Field(gt=0)]] = Field(
        {}, description="a table of seconds by grid name, for grids whose latency_s differs"
    )
    objective: float = Field(0.99, ge=0.5, lt=1, description="the share of rankings that must be on time, below 1")
    window_s: float = Field(300.0, gt=0, le=86400, description="seconds over which the health alert judges that share")
    min_late: int = Field(3, ge=1, description="the fewest late rankings in that window that raise the alert")

    def latency_of(self, grid: str) -> float:
        return self.grids.get(grid, self.latency_s)
