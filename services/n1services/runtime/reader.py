"""A service's input: its membership of a group, its positions, and its commits."""

import asyncio
import time
from collections.abc import Iterable, Mapping

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.errors import CommitFailedError, IllegalStateError

from n1services.config.sections.kafka import KafkaSection
from n1services.runtime.service import Inputs, Partition, Record

_LAST_SECOND = 253_402_300_799  # of the year 9999


class Reader(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, consumer: AIOKafkaConsumer, kafka: KafkaSection, inputs: Inputs) -> None:
        self._consumer, self._inputs = consumer, inputs
        self._names = {kafka.topic(name): name for name in inputs.topics} | {n: n for n in inputs.foreign_topics}
        self.whole_names = {name: whole for whole, name in self._names.items()}
        self._start_ends: dict[TopicPartition, int] = {}
        self._committed: dict[TopicPartition, int] = {}
        self.positions: dict[TopicPartition, int] = {}  # of the next record to handle
        self.generation = 0  # grows with each assignment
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
        held = self._consumer.assignment()
        if self._inputs.sharing == "each" and held and held != self.positions.keys():
            self.generation += 1
            self.assigned = True

    @property
    def partitions(self) -> list[Partition]:
        return sorted(Partition(self._names[each.topic], each.partition) for each in self._consumer.assignment())

    async def seek(self, saved: Mapping[TopicPartition, int]) -> None:
        """Go to where the service starts: the tail, else the checkpoint, else the commit, else an end."""
        consumer, inputs = self._consumer, self._inputs
        held = list(consumer.assignment())
        ends = await consumer.end_offsets(held) if held else {}
        firsts = await consumer.beginning_offsets(held) if held else {}
        positions = {}
        for each in held:
            tail = None if self._names[each.topic] in inputs.resumed else inputs.tail
            offset = saved.get(each) if tail is None else ends[each] - tail
            if offset is None and inputs.sharing != "each":
                offset = await consumer.committed(each)
            if offset is None:
                offset = ends[each] if inputs.start == "latest" else firsts[each]
            positions[each] = max(offset, firsts[each])
        self.positions, self._start_ends, self._committed = positions, ends, {}
        for each, offset in positions.items():
            consumer.seek(each, offset)

    @property
    def catching_up(self) -> bool:
        return any(self.positions[each] < end for each, end in self._start_ends.items())

    async def poll(self) -> tuple[list[Record], dict[TopicPartition, int]]:
        """Some records, and the positions after them. Gaps and transaction markers move those too."""
        batches = await self._consumer.getmany(timeout_ms=100, max_records=200)
        records = [
            Record(
                self._names[r.topic],
                r.partition,
                r.offset,
                r.timestamp / 1000 if 0 < (r.timestamp or 0) < 1000 * _LAST_SECOND else time.time(),
                r.key,
                r.value or b"",
                {name: value or b"" for name, value in r.headers},
            )
            for batch in batches.values()
            for r in batch
        ]
        try:
            return records, {each: await self._consumer.position(each) for each in self.positions}
        except IllegalStateError:  # a rebalance, after which the records are read again
            return [], {}

    def done(self, unfinished: Mapping[Partition, int]) -> dict[TopicPartition, int]:
        """The offsets before which everything has been dealt with."""
        return {
            each: min(offset, unfinished.get(Partition(self._names[each.topic], each.partition), offset))
            for each, offset in self.positions.items()
        }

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
