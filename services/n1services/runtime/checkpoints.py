"""A service's memory in Kafka. The last record of its checkpoint topic is all that a successor needs."""

import logging
from typing import Literal

from aiokafka import TopicPartition
from pydantic import Field, ValidationError

from n1schemas.base import Message, Part
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_consumer
from n1services.kafka.topics import TopicPlan

log = logging.getLogger(__name__)
_LOOK_BACK = 4  # in case a replaced process, or something else, wrote to the topic


class UnreadableCheckpoint(Exception):
    """The topic has records, and none of the last is a checkpoint that this release can read."""


class OutboxRecord(Part):
    """An output, ready to send."""

    topic: str
    key: str
    value: str
    partition: int | None
    headers: dict[str, str]


class Checkpoint(Message):
    schema_: Literal["n1.checkpoint/1"] = Field("n1.checkpoint/1", alias="schema")
    term: int = 0  # grows with each take-over
    saved: str
    positions: list[tuple[str, int, int]]  # topic, partition and the next offset to read
    outbox: list[OutboxRecord]  # decided, and perhaps not yet sent
    topic_ids: dict[str, str] = Field(default_factory=dict)  # of the topics to which the positions belong


def checkpoint_plan(service: str) -> TopicPlan:
    return TopicPlan(f"checkpoints.{service}", 1, {"cleanup.policy": "compact", "segment.bytes": str(64 << 20)})


async def last_checkpoint(kafka: KafkaSection, service: str) -> Checkpoint | None:
    partition = TopicPartition(kafka.topic(checkpoint_plan(service).name), 0)
    values = []
    async with open_consumer(kafka, f"n1-{service}-restore") as consumer:
        consumer.assign([partition])
        end = (await consumer.end_offsets([partition]))[partition]
        first = (await consumer.beginning_offsets([partition]))[partition]
        consumer.seek(partition, max(first, end - _LOOK_BACK))
        # Compaction leaves gaps, so the end is known by position and not by count.
        while await consumer.position(partition) < max(end, consumer.highwater(partition) or 0):
            values += [record.value for record in (await consumer.getmany(timeout_ms=200)).get(partition, ())]
    readable = []
    for value in reversed(values):
        try:
            readable.append(Checkpoint.decode(value or b""))
        except ValidationError:
            log.error("skipped an unreadable checkpoint", extra={"topic": partition.topic})
    if values and not readable:
        raise UnreadableCheckpoint
    # A process that was frozen in the midst of a write completes it when it wakes, after its successor's.
    return max(readable, key=lambda each: each.term, default=None)
