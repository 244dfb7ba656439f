import re

from pydantic import Field, field_validator

from n1services.config.section import Section


class KafkaSection(Section):
    """The brokers, and how the services use them."""

    key = "kafka"

    bootstrap_servers: str = Field(
        "127.0.0.1:9092", description="HOST:PORT of one or more brokers, with commas between"
    )
    prefix: str = Field(
        "n1", pattern=r"^[A-Za-z0-9._-]{1,200}$", description="the start of topic and group names: letters, digits, ._-"
    )
    replication: int | None = Field(
        None, ge=1, description="replicas of the topics that are created (3, or every broker of a smaller cluster)"
    )
    idempotent: bool = Field(True, description="whether producers are idempotent; the embedded broker needs false")
    session_timeout_s: float = Field(
        6.0, ge=1, le=300, description="seconds of silence after which a process loses its partitions to another"
    )
    stall_timeout_s: float = Field(
        10.0, ge=1, le=600, description="seconds without an answer from Kafka after which a service connects afresh"
    )
    checkpoint_interval_s: float = Field(
        1.0, gt=0, le=60, description="seconds between a service's checkpoints and offset commits"
    )

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _are_addresses(cls, value: object) -> str:
        servers = [str(each).strip() for each in (value if isinstance(value, list) else str(value).split(","))]
        matches = [re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", server) for server in servers]
        if not matches or not all(match and 0 < int(match[1]) < 65536 for match in matches):
            raise ValueError("an address is not of the form HOST:PORT")
        return ",".join(servers)

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"
