"""Writing to a feed's topic, for the commands that stand in for its sender."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import AsyncIterator, Iterable, Sequence

from aiokafka import AIOKafkaProducer

from n1schemas.topics import MEASUREMENTS
from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.clock import Clock
from n1services.feeds.recording import Entry
from n1services.kafka.clients import open_producer
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.runtime.layout import plan

_IN_FLIGHT = 20_000
_RETENTION = {"retention.ms": str(24 * 3_600_000)}


class _Unprefixed(KafkaSection):
    def topic(self, name: str) -> str:
        return name


class Sender:
    def __init__(self, producer: AIOKafkaProducer, kafka: KafkaSection) -> None:
        self._producer, self._kafka = producer, kafka
        self._receipts: deque[asyncio.Future[object]] = deque()

    async def send(self, entries: Iterable[Entry], headers: Sequence[tuple[str, bytes]] = ()) -> None:
        """Queue them in order. An earlier record's failure is raised here, or by `flush`."""
        snapshots, receipts = self._kafka.topic(MEASUREMENTS.name), self._receipts
        for entry in entries:
            topic = entry.topic or snapshots
            receipts.append(await self._producer.send(topic, entry.value, key=entry.key, headers=list(headers)))
            while receipts and (receipts[0].done() or len(receipts) > _IN_FLIGHT):
                await self._confirm()

    async def flush(self) -> None:
        while self._receipts:
            await self._confirm()

    async def _confirm(self) -> None:
        if (receipt := self._receipts.popleft()).done():
            receipt.result()
        else:
            await asyncio.wait_for(receipt, self._kafka.stall_timeout_s)

    def abandon(self) -> None:
        for receipt in self._receipts:
            receipt.add_done_callback(lambda done: done.cancelled() or done.exception())

    async def play(self, entries: Iterable[Entry], clock: Clock | None = None) -> None:
        """Send each at its time; with a clock, at the time that it gives, and marked as replayed."""
        headers = [clock.header()] if clock else []
        for count, entry in enumerate(entries):
            wait_s = (clock.played(entry.time) if clock else entry.time) - time.time()
            if wait_s > 0 or not count % 1000:
                await asyncio.sleep(wait_s)
            await self.send([entry], headers)


@contextlib.asynccontextmanager
async def sending(kafka: KafkaSection, client_id: str, topics: Iterable[str | None]) -> AsyncIterator[Sender]:
    """Creates the topics that are missing. When the block ends well, Kafka has everything."""
    names = set(topics)
    if None in names:
        await ensure_topics(kafka, [plan(MEASUREMENTS)])
    if foreign := [TopicPlan(name, config=_RETENTION) for name in names if name]:
        await ensure_topics(_Unprefixed.model_construct(**dict(kafka)), foreign)
    # Ingest knows a repeat when it sees one, and without idempotence this works on the embedded broker too.
    async with open_producer(kafka.model_copy(update={"idempotent": False}), client_id) as producer:
        sender = Sender(producer, kafka)
        try:
            yield sender
            await sender.flush()
        finally:
            sender.abandon()
