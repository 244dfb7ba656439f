from pydantic import Field

from n1services.config.section import Section


class LimitsSection(Section):
    """The largest grid that is read, since memory grows with the square of its size."""

    key = "limits"

    max_buses: int = Field(20_000, ge=1, description="the most buses in one grid")
    max_branches: int = Field(40_000, ge=1, description="the most lines and transformers in one grid")
