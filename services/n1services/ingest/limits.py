"""The limits that hold for every record, whatever its format."""

from dataclasses import dataclass

from n1services.config.sections.ingest import IngestSection
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

_SECOND_LASTS_S = 10.0  # on our clock, or a sender whose own has stopped would be refused for good


@dataclass(slots=True)
class _Second:
    second: int
    began: float
    count: int = 0


class Limits:
    def __init__(self, options: IngestSection) -> None:
        self._bytes, self._rate = options.max_message_bytes, options.max_records_per_s
        self._seen: dict[tuple[str, int], _Second] = {}  # by partition

    def check(self, record: Record, now: float) -> None:
        if len(record.value) > self._bytes:
            cause = f"it has {len(record.value)} bytes, and {self._bytes} are allowed"
            raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_message_bytes")
        key, second = (record.topic, record.partition), int(record.time)
        seen = self._seen.get(key)
        if seen is None or seen.second != second or now - seen.began >= _SECOND_LASTS_S:
            seen = self._seen[key] = _Second(second, now)
        seen.count += 1
        if seen.count > self._rate:
            cause = f"its partition has had more than {self._rate} records stamped within a second"
            raise Refusal(
                "too_fast", "message", cause, "Send several points a record, or raise ingest.max_records_per_s"
            )
