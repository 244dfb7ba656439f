"""What a snapshot tells a grid's tracker."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from n1services.grids import digest
from n1services.ingest.reactive import ReactiveValues
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

Quantity = Literal["injection_mw", "branch_in_service", "machine_in_service", "rating_mva", "voltage_pu"]
Values = Mapping[Quantity, Mapping[str, float]]  # columns of an Operation, by bus, branch or machine id

_TRACEPARENT = re.compile(rb"[0-9a-f]{2}-((?!0{32})[0-9a-f]{32})-[0-9a-f]{16}-[0-9a-f]{2}")


@dataclass(frozen=True, kw_only=True)
class Update:
    grid: str
    time: datetime  # as measured
    received: float  # Kafka's timestamp
    trace_id: str
    values: Values
    flows_mw: Mapping[str, float] = field(default_factory=dict)  # hold until the next update
    reactive: ReactiveValues = field(default_factory=dict)
    misspelt: Mapping[str, object] = field(default_factory=dict)  # branches' statuses under a field that is not read
    unknown_points: int = 0
    left_out: Refusal | None = None  # the first bad value among the reactive ones
    confirms_held: bool = False
    may_predate_gap: bool = False  # it may be older than records that were lost, and so cannot make up for them

    @property
    def has_power(self) -> bool:
        return bool(self.values.get("injection_mw") or self.flows_mw)


def trace_id(record: Record) -> str:
    """The sender's, from a W3C traceparent header, or else one that is the same each time the record is read."""
    if match := _TRACEPARENT.match(record.headers.get("traceparent", b"")):
        return match[1].decode()
    return digest(record.topic, record.partition, record.offset, record.time)
