"""One connection's worth of running a service. The order of writes is fixed here, and nowhere else:

1. Plain outputs are sent and acknowledged.
2. Outputs marked `write_ahead` go into a checkpoint, with the state that decided them, and are then sent.
3. Now and then, a checkpoint stores the state and the input positions that it reflects.
4. Offsets are committed.

A crash between any two repeats work or outputs, and loses neither.
"""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from aiokafka.errors import IllegalStateError

from n1engine.errors import InputError
from n1schemas import DeadLetter
from n1services.config.sections.kafka import KafkaSection
from n1services.runtime.checkpoints import (
    Checkpoint,
    OutboxRecord,
    UnreadableCheckpoint,
    checkpoint_plan,
    last_checkpoint,
)
from n1services.runtime.guard import Guard
from n1services.runtime.jobs import JobThread
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.reader import Reader
from n1services.runtime.service import Gap, Output, Record, Service
from n1services.runtime.writer import Writer

log = logging.getLogger(__name__)
_JOB_GRACE_S = 3.0
_PAUSE_CHECK_S = 0.2
_OPEN_TRANSACTION_STALLS = 3  # stall timeouts for which a sender may keep a transaction open
_HANDLING_S = 0.25  # in one step, so that a backlog of slow records leaves time for heartbeats and checkpoints


class Stalled(Exception):
    """The connection cannot be trusted any more."""


@dataclass
class Status:
    """What outlasts a connection. The probes read it."""

    phase: str = "connecting"  # or joining, catching up, running, standing by, stopped
    last: float = field(default_factory=time.monotonic)  # when the loop last turned, and no input was stuck
    unanswered: float = -math.inf  # when a new client last found no broker, which no restart would mend
    unprotected: bool = False  # the last checkpoint could not be stored
    checkpoint: Checkpoint | None = None  # the last that this process made, while it leads


@dataclass
class Session:
    service: Service
    kafka: KafkaSection
    reader: Reader
    writer: Writer
    jobs: JobThread
    background: JobThread
    metrics: RuntimeMetrics
    status: Status

    def __post_init__(self) -> None:
        self._generation = self._term = 0
        self._turned = self._checkpointed = self._awake = self._busy = time.monotonic()
        self._unsaved = False
        self._guard = Guard(self.service, self.reader, self.metrics)
        self._consumed = {
            name: self.metrics.consumed.labels(self.service.name, name) for name in self.reader.whole_names
        }
        self._committable: dict[TopicPartition, int] = {}

    async def run(self, stop: asyncio.Event) -> None:
        self.reader.join()
        tasks = [
            asyncio.create_task(each) for each in (self._work(stop), self._commit_and_check(), self._detect_pauses())
        ]
        try:
            for task in (await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED))[0]:
                task.result()
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    @property
    def _current(self) -> bool:
        return self.reader.assigned and self._generation == self.reader.generation

    async def _work(self, stop: asyncio.Event) -> None:
        while not stop.is_set():
            self.reader.notice_assignment()
            if not self.reader.assigned:
                self.status.phase = "joining"
                await asyncio.sleep(0.02)
            elif not self._current:
                async with self.reader.step, asyncio.timeout(2 * self.kafka.stall_timeout_s):
                    await self._take_over()
            else:
                await self._consume(stop)
        if self._current:
            if self.jobs.current:
                await asyncio.wait([self.jobs.current], timeout=_JOB_GRACE_S)
            await self._step(deque(), {}, last=True)
            await self.reader.commit(self._committable)

    async def _take_over(self) -> None:
        generation, partitions = self.reader.generation, self.reader.partitions
        self._committable = {}
        keeps = self.service.keeps_checkpoints and bool(partitions)
        began_ms = time.time_ns() // 1_000_000
        try:
            checkpoint, gaps = await self._restore() if keeps else (None, [])
            saved = {TopicPartition(t, p): o for t, p, o in checkpoint.positions} if checkpoint else {}
            gaps += await self.reader.seek(saved, checkpoint.topic_ids if checkpoint else {})
        except IllegalStateError:
            return  # another rebalance has begun
        self._term = max(began_ms, checkpoint.term + 1 if checkpoint else 0)
        if checkpoint:
            self._check_not_paused()
            await self.writer.send(checkpoint.outbox)
        try:
            self.service.take_over(partitions, checkpoint.saved if checkpoint else None, time.time())
        except ValueError as error:
            if isinstance(error, InputError) and self.service.needs_checkpoint:
                raise  # the checkpoint is sound, and the grid file does not fit it
            gaps.append(self._unusable_checkpoint())
            self.service.take_over(partitions, None, time.time())
        for gap in gaps:
            self._guard.notice(gap)
        if keeps:
            await self._checkpoint([])
        else:
            self.status.unprotected, self.status.checkpoint = False, None
        self._generation, self._turned = generation, time.monotonic()
        self.metrics.partitions.labels(self.service.name).set(len(partitions))
        log.info("took over", extra={"service": self.service.name, "partitions": [f"{t}:{n}" for t, n in partitions]})

    async def _restore(self) -> tuple[Checkpoint | None, list[Gap]]:
        try:
            stored = await last_checkpoint(self.kafka, self.service.name)
        except UnreadableCheckpoint:
            return None, [self._unusable_checkpoint()]
        # An older checkpoint than this process has made would forget the alerts that were raised since.
        own = self.status.checkpoint
        if own and (stored is None or (self.status.unprotected and own.term >= stored.term)):
            return own, []
        if stored is None and await self.reader.has_commits():
            return None, [Gap("checkpoint", f"the checkpoint in {self._checkpoint_topic} was lost")]
        return stored, []

    @property
    def _checkpoint_topic(self) -> str:
        return self.kafka.topic(checkpoint_plan(self.service.name).name)

    def _unusable_checkpoint(self) -> Gap:
        if remedy := self.service.needs_checkpoint:
            raise InputError(
                f"topic {self._checkpoint_topic}",
                "its checkpoint is damaged, or was written by a later release",
                f"Run the release that wrote it, or delete the topic and {remedy}",
            ) from None
        log.exception("could not use the checkpoint; starting without it", extra={"service": self.service.name})
        return Gap("checkpoint", f"the checkpoint in {self._checkpoint_topic} could not be read")

    async def _consume(self, stop: asyncio.Event) -> None:
        """Steps until the next rebalance. Polling goes on during a job, so that the newest record is at hand after."""
        poll = asyncio.create_task(self.reader.poll())
        try:
            while not stop.is_set():
                waits = [poll, *(thread.current for thread in (self.jobs, self.background) if thread.current)]
                await asyncio.wait(waits, timeout=0.2, return_when=asyncio.FIRST_COMPLETED)
                self.reader.notice_assignment()
                if not self._current:
                    return
                polled = poll.done()
                records, positions = poll.result() if polled else ([], {})
                waiting = deque(records)
                await self._step(waiting, positions)
                while waiting:
                    await asyncio.sleep(0.01)
                    self.reader.notice_assignment()
                    if stop.is_set() or not self._current:
                        return
                    await self._step(waiting, positions)
                    self._busy = time.monotonic()
                if polled:
                    poll = asyncio.create_task(self.reader.poll())
        finally:
            poll.cancel()
            await asyncio.gather(poll, return_exceptions=True)

    async def _step(self, records: deque[Record], positions: dict[TopicPartition, int], last: bool = False) -> None:
        """Takes as many of the records as it has time for. `positions` are those after all of them."""
        reader = self.reader
        async with reader.step:
            self._check_not_replaced()
            outputs = self._handle_records(records, positions)
            self._finish_jobs(outputs)
            catching_up = reader.catching_up
            if not catching_up:
                if reader.positions:
                    self._guard.tick(outputs)
                if not last:
                    self._start_jobs()  # before the outputs are sent, so that they need not wait for Kafka
            await self._write(outputs, last)
            self._turned = time.monotonic()
        self.status.phase = "catching up" if catching_up else "running" if reader.positions else "standing by"

    def _handle_records(self, records: deque[Record], positions: dict[TopicPartition, int]) -> list[Output]:
        reader, handle = self.reader, self._guard.handle
        outputs: list[Output] = []
        catching_up, deadline = reader.catching_up, time.monotonic() + _HANDLING_S
        while records and time.monotonic() < deadline:
            record = records.popleft()
            handle(record, catching_up, outputs)
            self._consumed[record.topic].inc()
            reader.positions[TopicPartition(reader.whole_names[record.topic], record.partition)] = record.offset + 1
            self._unsaved = True
        # Markers and aborted records move a position too. Were that not saved, their expiry would look like a loss.
        if not records and positions and positions != reader.positions:
            reader.positions.update(positions)
            self._unsaved = True
        return outputs

    def _finish_jobs(self, outputs: list[Output]) -> None:
        for thread in (self.jobs, self.background):
            if (job := thread.current) and job.done():
                thread.current, self._unsaved = None, True
                self._guard.finish_job(job.result, outputs)

    def _start_jobs(self) -> None:
        if not self.jobs.current:
            self._guard.start_job(self.jobs, self.service.next_job)
        if not self.background.current:
            self._guard.start_job(self.background, self.service.next_background_job)

    async def _write(self, outputs: list[Output], last: bool) -> None:
        """The order of writes, as at the head of this file."""
        self._unsaved |= bool(outputs)
        # Plain outputs go first: a checkpoint counts the records behind them as done.
        packed = self._guard.pack(outputs)
        if plain := [each for each in packed if not each[0].write_ahead]:
            await self._send(plain)
        if ahead := [each for each in packed if each[0].write_ahead]:
            self._check_not_replaced()
            await self._checkpoint([record for _, record in ahead])
            await self._send(ahead)
        if last or time.monotonic() - self._checkpointed >= self.kafka.checkpoint_interval_s:
            if self._unsaved and self.service.keeps_checkpoints and self.reader.positions:
                await self._checkpoint([])
            self._checkpointed = time.monotonic()
            if not self.status.unprotected:  # or a successor would skip what only this process knows
                self._committable = self.reader.done(self.service.unfinished())

    async def _detect_pauses(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE_CHECK_S)
            self._check_not_paused()
            self._awake = time.monotonic()

    def _check_not_paused(self) -> None:
        """A process that was frozen learns only at its next heartbeat that another has taken over."""
        # The group counts from the last heartbeat, which may have been a while before the pause.
        limit_s = max(self.kafka.session_timeout_s - 0.5, 0.7)
        if self.service.keeps_checkpoints and time.monotonic() - self._awake > limit_s:
            raise Stalled("the process was paused for about as long as the session timeout")

    def _check_not_replaced(self) -> None:
        self._check_not_paused()
        if self.service.keeps_checkpoints and time.monotonic() - self._turned > self.kafka.session_timeout_s:
            raise Stalled("a step took longer than the session timeout")

    async def _send(self, packed: list[tuple[Output, OutboxRecord]]) -> None:
        self._check_not_replaced()
        outcomes = await self.writer.send([record for _, record in packed])
        for (output, _), stored in zip(packed, outcomes, strict=True):
            if isinstance(output.message, DeadLetter):
                self.metrics.dead_letters.labels(output.message.reason).inc()
            elif stored:
                self._guard.acknowledged(output)

    async def _checkpoint(self, outbox: list[OutboxRecord]) -> None:
        if (saved := self._guard.save()) is None:
            self.status.unprotected = self._unsaved = True
            return
        done = self.reader.unassigned | self.reader.done(self.service.unfinished())
        checkpoint = Checkpoint(
            term=self._term,
            saved=saved,
            positions=[(each.topic, each.partition, offset) for each, offset in done.items()],
            outbox=outbox,
            topic_ids=self.reader.topic_ids,
        )
        self._check_not_paused()
        self.status.unprotected = not await self.writer.checkpoint(checkpoint)
        self.status.checkpoint = checkpoint
        self._unsaved = bool(outbox) or self.status.unprotected

    async def _commit_and_check(self) -> None:
        """Commits, and judges the connection by progress: aiokafka's clients can stay stuck without a word."""
        patience = self.kafka.stall_timeout_s
        seen: dict[TopicPartition, tuple[int, float]] = {}
        joined = time.monotonic()
        while True:
            await asyncio.sleep(min(1.0, self.kafka.checkpoint_interval_s))
            if not self._current:
                if time.monotonic() - joined > 2 * patience + self.kafka.session_timeout_s:
                    raise Stalled("could not join the consumer group")
                continue
            async with asyncio.timeout(patience):
                await self.reader.notice_new_topics()
                if not self._current:
                    continue
                await self.reader.commit(self._committable)
                lag = await self.reader.lag()
            for gap in self.reader.newly_blocked(_OPEN_TRANSACTION_STALLS * patience) if self._current else ():
                self._guard.notice(gap)
                self._unsaved = True
            stuck = self._guard.failed > joined  # a service that keeps failing makes no progress
            busy = self._busy > joined  # with one poll's records since the last look, so no other partition could move
            now = joined = time.monotonic()
            by_topic: Counter[str] = Counter()
            for each, behind in lag.items():
                by_topic[each.topic] += behind
                position = self.reader.positions.get(each, -1)
                # A first look shows no movement, so a client that sticks on every connection makes no progress.
                stuck |= bool(behind) and not busy and (each not in seen or seen[each][0] == position)
                if busy or not behind or each not in seen or seen[each][0] != position:
                    seen[each] = position, now
                elif now - seen[each][1] > patience:
                    raise Stalled(f"no records arrive from {each.topic}")
            if not stuck:
                self.status.last = self._turned
            for name, whole in self.reader.whole_names.items():
                self.metrics.lag.labels(self.service.name, name).set(by_topic[whole])
