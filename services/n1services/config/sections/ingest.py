from typing import Literal

from pydantic import Field

from n1services.config.section import Section


class IngestSection(Section):
    """When a state is emitted, and which measurements are refused."""

    key = "ingest"

    deadband: float = Field(
        0.005,
        ge=0,
        le=0.5,
        description="the share of a branch's rating (of the system base, if it has none) by which its flow must move",
    )
    max_age_s: float = Field(10.0, gt=0, description="seconds after which a state is emitted even if nothing moved")
    start: Literal["earliest", "latest"] = Field(
        "earliest", description="where a new deployment starts to read its measurements: earliest or latest"
    )
    max_message_bytes: int = Field(8 << 20, ge=1, description="the longest message accepted")
    max_mw: float = Field(100_000.0, gt=0, description="the largest injection, flow or rating accepted")
    max_future_s: float = Field(60.0, ge=0, description="seconds by which a measurement may be ahead of the clock")
