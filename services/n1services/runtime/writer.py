"""A service's output. Every call returns only when Kafka has acknowledged."""

import asyncio
import logging
from collections.abc import Sequence

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError

from n1services.config.sections.kafka import KafkaSection
from n1services.runtime.checkpoints import Checkpoint, OutboxRecord, checkpoint_plan
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.service import Output

log = logging.getLogger(__name__)


def pack(output: Output) -> OutboxRecord:
    headers = {"content-type": "application/json", **output.headers}
    if trace_id := getattr(output.message, "trace_id", ""):
        headers["traceparent"] = f"00-{trace_id}-{trace_id[:16]}-01"
    value = output.message.encode().decode()
    return OutboxRecord(topic=output.topic, key=output.key, value=value, partition=output.partition, headers=headers)


class Writer:
    def __init__(self, producer: AIOKafkaProducer, kafka: KafkaSection, service: str, metrics: RuntimeMetrics) -> None:
        self._producer, self._kafka, self._service, self._metrics = producer, kafka, service, metrics

    async def send(self, records: Sequence[OutboxRecord]) -> list[bool]:
        """Send in order. False marks a record that its topic can never take; trying again would block the rest."""
        async with asyncio.timeout(self._kafka.stall_timeout_s):
            receipts = [await self._enqueue(record) for record in records]
            outcomes = await asyncio.gather(*receipts, return_exceptions=True)
        for record, outcome in zip(records, outcomes, strict=True):
            if isinstance(outcome, MessageSizeTooLargeError):
                self._metrics.oversized.labels(self._service, record.topic).inc()
                fields = {"topic": self._kafka.topic(record.topic), "bytes": len(record.value)}
                log.error("a record is too large; raise the topic's max.message.bytes", extra=fields)
            elif isinstance(outcome, BaseException):
                raise outcome
            else:
                self._metrics.produced.labels(self._service, record.topic).inc()
        return [not isinstance(outcome, BaseException) for outcome in outcomes]

    async def checkpoint(self, checkpoint: Checkpoint) -> bool:
        topic = checkpoint_plan(self._service).name
        record = OutboxRecord(
            topic=topic, key=self._service, value=checkpoint.encode().decode(), partition=0, headers={}
        )
        return all(await self.send([record]))

    async def _enqueue(self, record: OutboxRecord) -> asyncio.Future[object]:
        try:
            receipt: asyncio.Future[object] = await self._producer.send(
                self._kafka.topic(record.topic),
                record.value.encode(),
                key=record.key.encode(),
                partition=record.partition,
                headers=[(name, value.encode()) for name, value in record.headers.items()],
            )
        except MessageSizeTooLargeError as error:
            receipt = asyncio.get_running_loop().create_future()
            receipt.set_exception(error)
        return receipt
