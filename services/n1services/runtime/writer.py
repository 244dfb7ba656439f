"""A service's output. Every call returns only when Kafka has acknowledged."""

import asyncio
import contextlib
import functools
import logging
from collections.abc import Sequence
from typing import Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError, OutOfOrderSequenceNumber, RecordListTooLargeError

from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_producer
from n1services.runtime.checkpoints import Checkpoint, OutboxRecord, checkpoint_plan
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.service import Output

log = logging.getLogger(__name__)
_TOO_LARGE = (MessageSizeTooLargeError, RecordListTooLargeError)


def pack(output: Output) -> OutboxRecord:
    headers = {"content-type": "application/json", **output.headers}
    if trace_id := getattr(output.message, "trace_id", ""):
        headers["traceparent"] = f"00-{trace_id}-{trace_id[:16]}-01"
    value = output.message.encode().decode()
    return OutboxRecord(topic=output.topic, key=output.key, value=value, partition=output.partition, headers=headers)


class Writer(contextlib.AsyncExitStack):
    _producer: AIOKafkaProducer

    def __init__(self, kafka: KafkaSection, client_id: str, service: str, metrics: RuntimeMetrics) -> None:
        super().__init__()
        self._kafka, self._client_id, self._service, self._metrics = kafka, client_id, service, metrics
        self._produced = functools.cache(functools.partial(metrics.produced.labels, service))

    async def __aenter__(self) -> Self:
        self._producer = await self.enter_async_context(open_producer(self._kafka, self._client_id))
        return self

    async def send(self, records: Sequence[OutboxRecord]) -> list[bool]:
        """Send in order. False marks a record that its topic can never take; trying again would block the rest."""
        async with asyncio.timeout(self._kafka.stall_timeout_s):
            outcomes = await self._attempt(records)
        if any(isinstance(outcome, _TOO_LARGE) for outcome in outcomes):
            await self._send_past_refusals(records, outcomes)
        for record, outcome in zip(records, outcomes, strict=True):
            if isinstance(outcome, _TOO_LARGE):
                self._metrics.oversized.labels(self._service, record.topic).inc()
                fields = {"topic": self._kafka.topic(record.topic), "bytes": len(record.value)}
                log.error("a record is too large; raise the topic's max.message.bytes", extra=fields)
            elif isinstance(outcome, BaseException):
                raise outcome
            else:
                self._produced(record.topic).inc()
        return [not isinstance(outcome, BaseException) for outcome in outcomes]

    async def checkpoint(self, checkpoint: Checkpoint) -> bool:
        topic = checkpoint_plan(self._service).name
        record = OutboxRecord(
            topic=topic, key=self._service, value=checkpoint.encode().decode(), partition=0, headers={}
        )
        return all(await self.send([record]))

    async def _attempt(self, records: Sequence[OutboxRecord]) -> list[object]:
        receipts = [await self._enqueue(record) for record in records]
        return await asyncio.gather(*receipts, return_exceptions=True)

    async def _send_past_refusals(self, records: Sequence[OutboxRecord], outcomes: list[object]) -> None:
        """aiokafka counts a refused batch in its sequence, and Kafka then refuses all that follows on the partition.

        So this connection goes on without idempotence. The order still holds, as aiokafka has only one batch of a
        partition on its way, and every reader passes over repeats.
        """
        if self._kafka.idempotent:
            await self.aclose()
            self._kafka = self._kafka.model_copy(update={"idempotent": False})
            await self.__aenter__()
        if len(records) == 1:
            return
        # A record may have been refused for its company in a batch. It must not overtake a later one of its key.
        stored = {(r.topic, r.key): n for n, r in enumerate(records) if not isinstance(outcomes[n], BaseException)}
        for number, record in enumerate(records):
            refused = isinstance(outcomes[number], (*_TOO_LARGE, OutOfOrderSequenceNumber))
            if refused and stored.get((record.topic, record.key), -1) < number:
                async with asyncio.timeout(self._kafka.stall_timeout_s):
                    (outcomes[number],) = await self._attempt([record])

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
