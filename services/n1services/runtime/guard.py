"""Calls a service so that no record can stop it, neither at once nor through the state that it leaves."""

import logging
import math
import time
from collections.abc import Callable, Iterable
from typing import Any

from n1services.kafka.batches import Undecodable
from n1services.runtime.checkpoints import OutboxRecord
from n1services.runtime.jobs import JobThread
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.reader import Reader
from n1services.runtime.refusal import Refusal, dead_letter
from n1services.runtime.service import Gap, Job, Output, Partition, Record, Service
from n1services.runtime.writer import pack

log = logging.getLogger(__name__)
_LOG_EVERY_S = 10.0


class Guard:
    """Outputs are added to a list as they come: those before an error reflect changes that the service has made."""

    def __init__(self, service: Service, reader: Reader, metrics: RuntimeMetrics) -> None:
        self._service, self._reader, self._metrics = service, reader, metrics
        self.failed = self._logged = -math.inf  # when a call other than `handle` last did

    def notice(self, gap: Gap) -> None:
        self._metrics.gaps.labels(self._service.name, gap.lost).inc()
        log.error("history was lost", extra={"service": self._service.name, "detail": gap.detail})
        self._service.notice_gap(gap, time.time())

    def handle(self, record: Record, catching_up: bool, outputs: list[Output]) -> None:
        if isinstance(record.value, Undecodable):
            remedy = "Check the sender's client and codec, and the broker's disk"
            self._lose(record, Refusal("undecodable", "batch", record.value.cause, remedy), outputs)
            return
        try:
            outputs.extend(self._service.handle(record, time.time(), catching_up))
        except Refusal as refusal:
            self._refuse(record, refusal, outputs)
        except Exception as error:
            # Reading the record again would only fail again.
            log.exception("a message broke the service", extra=self._origin(record))
            self._lose(record, Refusal("internal_error", "message", repr(error), "Report this as a bug"), outputs)

    def tick(self, outputs: list[Output]) -> None:
        self._collect(self._service.tick, outputs)

    def start_job(self, thread: JobThread, next_job: Callable[[float], Job | None]) -> None:
        try:
            if job := next_job(time.time()):
                thread.start(job)
        except Exception:
            self._fail()

    def finish_job(self, result: Callable[[], Any], outputs: list[Output]) -> None:
        self._collect(lambda now: self._service.finish_job(result(), now), outputs)

    def pack(self, outputs: list[Output]) -> list[tuple[Output, OutboxRecord]]:
        packed = []
        for output in outputs:
            try:
                packed.append((output, pack(output)))
            except Exception:
                self._fail()
        return packed

    def acknowledged(self, output: Output) -> None:
        try:
            self._service.acknowledged(output, time.time())
        except Exception:
            self._fail()

    def save(self) -> str | None:
        try:
            return self._service.save()
        except Exception:
            self._fail()
            return None

    def _collect(self, call: Callable[[float], Iterable[Output]], outputs: list[Output]) -> None:
        try:
            outputs.extend(call(time.time()))
        except Exception:
            self._fail()

    def _fail(self) -> None:
        """A restart would read the same records into the same state, while a later record may mend it."""
        self.failed = time.monotonic()
        self._metrics.errors.labels(self._service.name).inc()
        if self.failed - self._logged > _LOG_EVERY_S:
            self._logged = self.failed
            log.exception("the service met a bug, and goes on", extra={"service": self._service.name})

    def _lose(self, record: Record, refusal: Refusal, outputs: list[Output]) -> None:
        """Unlike a bad message, this one may have been sound and have mattered."""
        self._refuse(record, refusal, outputs)
        if (topic := self._reader.whole_names[record.topic]) in self._reader.resumed:
            detail = f"a record of {topic} could not be read, at offset {record.offset}"
            self.notice(Gap("records", detail, Partition(record.topic, record.partition)))

    def _refuse(self, record: Record, refusal: Refusal, outputs: list[Output]) -> None:
        fields = {**self._origin(record), "reason": refusal.reason, "detail": str(refusal)[:500]}
        log.warning("refused a message", extra=fields)
        if self._service.inputs.sharing != "each":  # a mere watcher may not write
            outputs.append(dead_letter(self._service.name, record, self._reader.whole_names[record.topic], refusal))

    def _origin(self, record: Record) -> dict[str, object]:
        topic = self._reader.whole_names[record.topic]
        return {"service": self._service.name, "topic": topic, "partition": record.partition, "offset": record.offset}
