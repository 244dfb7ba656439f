"""Reads a topic outside any group, for commands that only watch."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from typing import TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from pydantic import ValidationError

from n1schemas.base import Message
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_consumer

M = TypeVar("M", bound=Message)
log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def following(
    kafka: KafkaSection, topic: str, kind: type[M], from_start: bool = True
) -> AsyncIterator[AsyncIterator[M]]:
    """The messages of a topic that exists: from its start, or those sent after the block is entered."""
    async with open_consumer(kafka, "n1-follow") as consumer:
        consumer.subscribe([kafka.topic(topic)])
        async with asyncio.timeout(kafka.stall_timeout_s):
            while not consumer.assignment():  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            if not from_start:
                ends: dict[TopicPartition, int] = await consumer.end_offsets(list(consumer.assignment()))
                for partition, end in ends.items():
                    consumer.seek(partition, end)
        yield _decoded(consumer, kind)


async def _decoded(consumer: AIOKafkaConsumer, kind: type[M]) -> AsyncIterator[M]:
    async for record in consumer:
        try:
            message = kind.decode(record.value or b"")
        except ValidationError:
            log.warning("skipped an unreadable message at %s:%d:%d", record.topic, record.partition, record.offset)
        else:
            yield message
