"""The limits that hold for every record, whatever its format."""

from n1services.config.sections.ingest import IngestSection
from n1services.shell.refusal import Refusal
from n1services.shell.service import Record


class Limits:
    def __init__(self, options: IngestSection) -> None:
        self._bytes, self._rate = options.max_message_bytes, options.max_records_per_s
        self._seen: dict[tuple[str, int], tuple[int, int]] = {}  # by partition: a second, and the records within it

    def check(self, record: Record) -> None:
        if len(record.value) > self._bytes:
            cause = f"it has {len(record.value)} bytes, and {self._bytes} are allowed"
            raise Refusal("too_large", "message", cause, "Split it, or raise ingest.max_message_bytes")
        key, second = (record.topic, record.partition), int(record.time)
        held = self._seen.get(key)
        count = held[1] + 1 if held and held[0] == second else 1
        self._seen[key] = second, count
        if count > self._rate:
            cause = f"its partition has had more than {self._rate} records stamped within a second"
            raise Refusal(
                "too_fast", "message", cause, "Send several points a record, or raise ingest.max_records_per_s"
            )
