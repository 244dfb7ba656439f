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
        description="the change in a flow that gives a new state, as a share of its rating, or of the system base if "
        "it has none",
    )
    max_age_s: float = Field(10.0, gt=0, description="seconds after which a state is emitted even if nothing moved")
    max_power_age_s: float | None = Field(
        None, gt=0, description="seconds within which snapshots must repeat each bus's power (no limit)"
    )
    start: Literal["earliest", "latest"] = Field(
        "earliest", description="where a new deployment starts to read its measurements: earliest or latest"
    )
    max_message_bytes: int = Field(8 << 20, ge=1, description="the longest message accepted")
    max_points: int = Field(200_000, ge=1, description="the most points accepted in one message")
    max_records_per_s: int = Field(100_000, ge=1, description="the most records accepted from a partition in a second")
    max_mw: float = Field(100_000.0, gt=0, description="the largest injection, flow or rating accepted")
    max_future_s: float = Field(60.0, ge=0, description="seconds by which a measurement may be ahead of the clock")
    fusion_interval_s: float = Field(
        0.1, ge=0, le=60, description="the fewest seconds between two fusions of a grid's feeds"
    )
    gross_error_sigmas: float = Field(5.0, ge=3, description="the normalised residual at which a point is rejected")
    alignment_wait_s: float = Field(
        0.5, ge=0, le=2, description="seconds to wait for the slower PMUs' angles of one instant"
    )
