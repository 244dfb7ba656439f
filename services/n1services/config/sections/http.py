from pydantic import Field

from n1services.config.section import Section


class HttpSection(Section):
    """Where a process serves its metrics, its probes and the dashboard."""

    key = "http"

    host: str = Field("127.0.0.1", min_length=1, description="the address to listen on")
    port: int | None = Field(
        None,
        ge=0,
        le=65535,
        description="the port, or 0 for any free one (run 8080, ingest 8081, worker 8082, publisher 8083, dashboard "
        "8084, sinks 8085, adviser 8086)",
    )
    live_timeout_s: float = Field(60.0, gt=0, description="seconds without progress after which /healthz fails")
