"""The limits that hold for every record, whatever its format."""

from n1services.config.sections.ingest import IngestSection
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

_SECOND_LASTS_S = 10.0  # on our clock, or a sender whose own has stopped would be refused for good


class Limits:
    def __init__(self, options: IngestSection) -> None:
        self._bytes, self._rate = options.max_message_bytes, options.max_records_per_s
        self._seen: dict[tuple[str, int], tuple[int, float, int]] = {}  # by partition: a second, its start, its count

    def check(self, record: Record, now: float) -> None:
        if len(record.value) > self._bytes:
            cause = f"it has {len(record.value)} bytes, and {self._bytes} are allowed"
            raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_message_bytes")
        key, second = (record.topic, record.partition), int(record.time)
        last, began, count = self._seen.get(key, (second, now, 0))
        if last != second or now - began >= _SECOND_LASTS_S:
            began, count = now, 0
        self._seen[key] = second, began, count + 1
        if count >= self._rate:
            cause = f"its partition has had more than {self._rate} records stamped within a second"
            raise Refusal(
                "too_fast", "message", cause, "Send several points a record, or raise ingest.max_records_per_s"
            )
