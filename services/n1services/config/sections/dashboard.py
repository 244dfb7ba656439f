from pydantic import Field

from n1services.config.section import ConfigPath, Section


class DashboardSection(Section):
    """The [dashboard](dashboard.md) and its JSON routes."""

    key = "dashboard"

    password_file: ConfigPath | None = Field(
        None, description="a file that holds the password, of 12 characters or more"
    )
    password_env: str | None = Field(None, description="the name of a variable that holds it instead")
    stale_after_s: float | None = Field(
        None, gt=0, description="seconds without new data that make the page stale (3 × `ingest.max_age_s`)"
    )
    history_s: float = Field(3600.0, ge=10, le=604_800, description="seconds of risk kept for each branch")
    details: bool = Field(True, description="whether to compute curves and traces, which costs a worker's memory")
    detail_refresh_s: float = Field(
        15.0, ge=0, description="the fewest seconds between two computations of one branch's curves and trace"
    )
    what_if: bool | None = Field(
        None, description="whether to answer what-ifs, which costs a worker's memory again (as `details`)"
    )
    what_if_per_minute: int = Field(
        20, ge=1, le=600, description="the most what-ifs in a minute, of all users together"
    )
    what_if_budget_s: float = Field(
        10.0, gt=0, le=300, description="the most seconds for each side of a what-if and each kind of fault"
    )
    niceness: int = Field(
        19, ge=0, le=19, description="the Unix niceness of the processes for details, what-ifs and forecasts"
    )
