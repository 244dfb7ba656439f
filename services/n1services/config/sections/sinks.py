from typing import ClassVar

from pydantic import ConfigDict, Field

from n1services.config.section import Section


class SinkSection(Section):
    """One table for each alarm system. [Alarms](alarms.md#sinks) lists the further keys of each type."""

    model_config = ConfigDict(extra="allow")  # the type's own keys, which it checks itself

    key: ClassVar[str] = "sinks"
    named: ClassVar[bool] = True

    type: str = Field(description="alertmanager, syslog or webhook")
    heartbeats: bool = Field(True, description="whether heartbeats are passed on")
    first_retry_s: float = Field(0.25, gt=0, le=60, description="seconds before the first retry; each next one doubles")
    longest_retry_s: float = Field(10.0, gt=0, le=3600, description="the most seconds between retries")
