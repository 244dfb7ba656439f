"""A service's input: its membership of a group, its positions, the gaps before them, and its commits.

A gap shows in one of these ways:
- the saved position lies before the partition's first record, since retention has deleted some;
- it lies beyond the end, since the partition has lost its newest records, and then reading starts afresh;
- the topic's id differs from the saved one, since it was created again, and then too reading starts afresh;
- the group has offsets but there is no checkpoint, since its topic was deleted or emptied;
- a sender's open transaction holds back the later records for too long.
"""

import asyncio
import contextlib
import math
import time
from collections.abc import Iterable, Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import (
    CommitFailedError,
    IllegalStateError,
    KafkaError,
    NoOffsetForPartitionError,
    OffsetOutOfRangeError,
    UnknownTopicOrPartitionError,
)

from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.topic_ids import topic_ids
from n1services.runtime.service import Gap, Inputs, Partition, Record

_LAST_MS = 253_402_300_799_000  # of the year 9999


class Reader(ConsumerRebalanceListener):  # type: ignore[misc]
    """Its consumer must not reset offsets by itself, or a loss would pass unseen."""

    def __init__(self, consumer: AIOKafkaConsumer, kafka: KafkaSection, inputs: Inputs) -> None:
        self._consumer, self._inputs = consumer, inputs
        self._names = {kafka.topic(name): name for name in inputs.topics} | {n: n for n in inputs.foreign_topics}
        self.whole_names = {name: whole for whole, name in self._names.items()}
        # Of these topics every record counts. Of the others, only the newest.
        self.resumed = {whole for whole, name in self._names.items() if inputs.tail is None or name in inputs.resumed}
        self._start_ends: dict[TopicPartition, int] = {}
        self._committed: dict[TopicPartition, int] = {}
        self._out_of_range: dict[TopicPartition, int] = {}  # the offsets that Kafka has refused since the last seek
        self._blocked: dict[TopicPartition, tuple[int, float]] = {}  # where an open transaction begins, and since when
        self.positions: dict[TopicPartition, int] = {}  # of the next record to handle
        self.unassigned: dict[TopicPartition, int] = {}  # saved positions, kept until their partitions are back
        self.topic_ids: dict[str, str] = {}  # of the topics to which the positions belong; empty for a deleted one
        self.generation = 0  # grows whenever the service must take over afresh
        self.assigned = False
        self.step = asyncio.Lock()  # held while a step's outputs are on their way; a rebalance waits for it

    def join(self) -> None:
        # Outside a group, aiokafka assigns every partition, and calls no listener.
        self._consumer.subscribe(list(self._names), listener=self)

    async def on_partitions_revoked(self, revoked: Iterable[TopicPartition]) -> None:
        self.assigned = False
        async with self.step:
            pass

    async def on_partitions_assigned(self, assigned: Iterable[TopicPartition]) -> None:
        self.generation += 1
        self.assigned = True

    def notice_assignment(self) -> None:
        if self._inputs.sharing == "each" and (held := self._consumer.assignment()) and held != self.positions.keys():
            self.generation += 1
            self.assigned = True

    async def notice_new_topics(self) -> None:
        """A topic that is created again may grow past our position before Kafka has reason to refuse it."""
        generation, known = self.generation, self.topic_ids
        with contextlib.suppress(KafkaError):  # `lag` judges the connection
            for topic, found in (await topic_ids(self._consumer, known) if known else {}).items():
                if found and not known[topic]:
                    self._consumer._client.force_metadata_update()  # which would else take up to half a minute
                elif known[topic] != (found or "") and generation == self.generation:
                    self.generation += 1

    def newly_blocked(self, patience_s: float) -> list[Gap]:
        """An open transaction holds back every sender's later records, and shows as no lag. Each is told once."""
        gaps, now, before, self._blocked = [], time.monotonic(), self._blocked, {}
        for each in self._consumer.assignment() & self.positions.keys():
            stable, end = self._consumer.last_stable_offset(each), self._consumer.highwater(each)
            if each.topic not in self.resumed or stable is None or not 0 <= stable < end:
                continue
            since = before[each][1] if each in before and before[each][0] == stable else now
            if now - since > patience_s:
                detail = f"a sender's open transaction held back the records of {each.topic} for over {patience_s:g} s"
                gaps.append(Gap("records", detail, self._partition(each)))
                since = math.inf
            self._blocked[each] = stable, since
        return gaps

    @property
    def partitions(self) -> list[Partition]:
        return sorted(map(self._partition, self._consumer.assignment()))

    async def has_commits(self) -> bool:
        """Whether the group has read anything before."""
        return any(await asyncio.gather(*map(self._consumer.committed, self._consumer.assignment())))

    async def seek(self, saved: Mapping[TopicPartition, int], saved_ids: Mapping[str, str]) -> list[Gap]:
        """Go to where the service starts: the tail, else the checkpoint, else the commit, else an end."""
        consumer, inputs = self._consumer, self._inputs
        held = list(consumer.assignment())
        ids = await topic_ids(consumer, self.resumed) if held and self.resumed else {}
        if deleted := {each.topic for each in held if ids.get(each.topic, "") is None}:
            raise UnknownTopicOrPartitionError(deleted)  # a new connection creates our own topics again
        ends = await consumer.end_offsets(held) if held else {}
        firsts = await consumer.beginning_offsets(held) if held else {}
        saved = {each: offset for each, offset in saved.items() if each.topic in self.resumed}
        known = {each.topic for each in saved} | (saved_ids.keys() & self.resumed)
        losses: dict[TopicPartition, str] = {}
        for each in saved:
            if (found := ids.get(each.topic, "")) is None:
                losses[each] = f"the topic {each.topic} was deleted"
            elif found and found != (saved_ids.get(each.topic) or found):
                losses[each] = f"the topic {each.topic} was deleted and created again"
        positions = {}
        for each in held:
            first, offset = firsts[each], None if each in losses else saved.get(each)
            if each.topic not in self.resumed:
                offset = max(first, ends[each] - (inputs.tail or 0))
            elif offset is None and each.topic in known:  # all of a new partition is news, wherever a first start is
                offset = 0
            elif offset is None and inputs.sharing != "each":
                offset = await consumer.committed(each)
            if offset is None:
                offset = ends[each] if inputs.start == "latest" else first
            if each.topic in self.resumed and self._out_of_range.get(each, -1) >= first:
                losses.setdefault(each, f"the topic {each.topic} has lost its newest records, or was created again")
                offset = first
            elif offset < first:
                losses.setdefault(each, f"Kafka deleted up to {first - offset:,} unread records of {each.topic}")
            positions[each] = max(offset, first)
        self.positions, self._start_ends, self._committed, self._out_of_range = positions, ends, {}, {}
        self.unassigned = {each: at for each, at in saved.items() if each not in positions and each not in losses}
        self.topic_ids = {topic: each for topic, each in saved_ids.items() if topic in known}
        known |= {each.topic for each in held}
        self.topic_ids |= {topic: each or "" for topic, each in ids.items() if topic in known or not each}
        for each, offset in positions.items():
            consumer.seek(each, offset)
        return [Gap("records", detail, self._partition(each)) for each, detail in losses.items()]

    @property
    def catching_up(self) -> bool:
        if self._start_ends and all(self.positions[each] >= end for each, end in self._start_ends.items()):
            self._start_ends = {}
        return bool(self._start_ends)

    async def poll(self) -> tuple[list[Record], dict[TopicPartition, int]]:
        """Some records, and the positions after them. Compaction and transaction markers move those too."""
        generation = self.generation
        try:
            batches = await self._consumer.getmany(timeout_ms=100, max_records=200)
            positions = {each: await self._consumer.position(each) for each in self.positions}
        except (IllegalStateError, NoOffsetForPartitionError):  # a rebalance, after which the records are read again
            return [], {}
        except OffsetOutOfRangeError as error:
            if self.assigned and generation == self.generation:
                self._out_of_range |= error.args[0]
                self.generation += 1
            return [], {}
        records = [
            Record(
                self._names[r.topic],
                r.partition,
                r.offset,
                r.timestamp / 1000 if 0 < (r.timestamp or 0) < _LAST_MS else time.time(),
                r.key,
                r.value or b"",
                {name: value or b"" for name, value in r.headers},
            )
            for batch in batches.values()
            for r in batch
        ]
        return records, positions

    def done(self, unfinished: Mapping[Partition, int]) -> dict[TopicPartition, int]:
        """The offsets before which everything has been dealt with."""
        return {each: min(at, unfinished.get(self._partition(each), at)) for each, at in self.positions.items()}

    async def commit(self, offsets: dict[TopicPartition, int]) -> None:
        if offsets and offsets != self._committed and self._inputs.sharing != "each":
            try:
                await self._consumer.commit(offsets)
            except (CommitFailedError, IllegalStateError):
                return  # the next owner reads these records again
            self._committed = offsets

    async def lag(self) -> dict[TopicPartition, int]:
        """Asks the broker even without partitions, so that an answer shows a working connection."""
        ends = await self._consumer.end_offsets(list(self.positions) or [TopicPartition(next(iter(self._names)), 0)])
        return {each: max(0, end - self.positions[each]) for each, end in ends.items() if each in self.positions}

    def _partition(self, partition: TopicPartition) -> Partition:
        return Partition(self._names[partition.topic], partition.partition)
