"""Reads a topic's past beside a service's own input, outside any group."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_consumer
from n1services.runtime.service import Record

UNREACHABLE = (KafkaError, TimeoutError, OSError)
_FETCH_BYTES = 32 << 10  # small, since a sample uses only the first records. Kafka still sends a larger batch whole


class Replay:
    """One topic, up to where it ended when it was opened."""

    def __init__(self, consumer: AIOKafkaConsumer, topic: str, ends: dict[TopicPartition, int], patience_s: float):
        self._consumer, self._topic, self.ends, self._patience_s = consumer, topic, ends, patience_s
        self.partitions = sorted(ends)

    async def last(self, partition: TopicPartition, count: int) -> list[Record]:
        first = (await self._consumer.beginning_offsets([partition]))[partition]
        return [record async for record in self._from(partition, max(first, self.ends[partition] - count))]

    async def since(self, partition: TopicPartition, time: float) -> AsyncIterator[Record]:
        """Kafka's time index finds the place, so what lies before it costs nothing."""
        if found := (await self._consumer.offsets_for_times({partition: round(1000 * time)}))[partition]:
            async for record in self._from(partition, found.offset):
                yield record

    async def _from(self, partition: TopicPartition, offset: int) -> AsyncIterator[Record]:
        consumer, end = self._consumer, self.ends[partition]
        consumer.pause(*self.partitions)
        consumer.seek(partition, offset)
        consumer.resume(partition)
        while offset < end:
            async with asyncio.timeout(self._patience_s):
                batch: list[ConsumerRecord] = []
                while not batch and await consumer.position(partition) < end:
                    batch = (await consumer.getmany(partition, timeout_ms=100)).get(partition, [])
                offset = await consumer.position(partition)
            for r in batch:
                yield Record(self._topic, r.partition, r.offset, r.timestamp / 1000, r.key, r.value or b"")


@contextlib.asynccontextmanager
async def replaying(kafka: KafkaSection, topic: str) -> AsyncIterator[Replay]:
    async with open_consumer(kafka, "n1-replay", max_partition_fetch_bytes=_FETCH_BYTES) as consumer:
        consumer.subscribe([kafka.topic(topic)])
        async with asyncio.timeout(kafka.stall_timeout_s):
            while not consumer.assignment():  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            consumer.pause(*consumer.assignment())
            ends = await consumer.end_offsets(list(consumer.assignment()))
        yield Replay(consumer, topic, ends, kafka.stall_timeout_s)
