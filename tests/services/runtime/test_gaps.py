"""What the runtime tells a service of lost history and bad records, on Apache Kafka."""

import asyncio
import json

import pytest

from n1schemas import Snapshot
from n1services.kafka import batches
from n1services.kafka.clients import open_producer
from n1services.kafka.follow import following
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.runtime import session
from n1services.runtime.checkpoints import last_checkpoint
from n1services.runtime.reader import Reader
from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Inputs, Service
from tests.support import mishaps
from tests.support.deployment import until
from tests.support.small_grid import snapshot

pytestmark = pytest.mark.usefixtures("real_broker")
_LENIENT = {"message.timestamp.after.max.ms": str(2**63 - 1), "max.message.bytes": str(32 << 20)}  # as Kafka 3 is


class Diary(Service):
    """Remembers each record's value, and each gap."""

    name = "diary"

    def __init__(self, inputs):
        self.inputs, self.entries, self.keeps_checkpoints = inputs, [], inputs.sharing == "one"

    def take_over(self, partitions, saved, now):
        self.entries = json.loads(saved or "[]")

    def save(self):
        return json.dumps(self.entries)

    def notice_gap(self, gap, now):
        self.entries.append(f"no {gap.lost}")
        self.gap = gap

    def handle(self, record, now, catching_up):
        if record.value == b"bug":
            raise KeyError("bug")
        if record.value == b"surrogate":
            raise Refusal("invalid", "tag \ud800", "it is unknown", "Correct it")
        self.entries.append(record.value[:20].decode())
        return ()

    def tick(self, now):
        assert self.entries[-1:] != ["spoils the tick"]
        return ()

    def next_job(self, now):
        return (lambda: 1 / 0) if self.entries[-1:] == ["spoils the job"] else None


@pytest.fixture
async def bench(deploy):
    class Bench:
        deployment = deploy({"kafka": {"checkpoint_interval_s": 0.05}})
        kafka = deployment.kafka
        topic = kafka.topic("feed")  # another system's, so that no service creates it

        async def start(self, **inputs):
            self.diary = Diary(Inputs(("shelves",), **{"sharing": "one", "foreign_topics": (self.topic,)} | inputs))
            self.hosted = await self.deployment.host(build=lambda _: [self.diary])

        async def send(self, *values, compression="zstd", **options):
            async with open_producer(self.kafka.model_copy(update={"compression": compression}), "test") as producer:
                for value in values:
                    await producer.send_and_wait(self.topic, value.encode(), **options)

        async def has(self, *entries):
            await until(lambda: self.diary.entries[-1:] == list(entries[-1:]), f"{entries[-1]} in the diary")
            assert self.diary.entries == list(entries)

        async def read_and_stop(self, *values, **inputs):
            await self.start(**inputs)
            await self.send(*values)
            await self.has(*values)
            await self.hosted.stop()

    await ensure_topics(Bench.kafka, [TopicPlan("feed")])
    return Bench()


async def test_retention_is_a_gap_only_where_it_takes_unread_records_and_is_told_once(bench):
    await bench.read_and_stop("a")
    await mishaps.expire(bench.kafka, bench.topic)
    await bench.send("b")
    await bench.start()
    await bench.has("a", "b")
    await bench.hosted.stop()

    await bench.send("trip", "c")
    await mishaps.expire(bench.kafka, bench.topic, before=3)
    await bench.start()
    await bench.has("a", "b", "no records", "c")
    assert (bench.diary.gap.partition, "1 unread" in bench.diary.gap.detail) == ((bench.topic, 0), True)
    assert await bench.hosted.metric("n1_history_gaps_total", lost="records") == 1
    await bench.hosted.stop()
    await bench.start()
    await bench.has("a", "b", "no records", "c")


async def test_retention_that_overtakes_a_running_service_is_a_gap(bench, monkeypatch):
    readers, poll = [], Reader.poll
    monkeypatch.setattr(Reader, "poll", lambda reader: readers.append(reader) or poll(reader))
    await bench.start()
    consumer = readers[-1]._consumer
    consumer.pause(*consumer.assignment())
    await asyncio.sleep(0.3)  # for the fetch in hand
    await bench.send("trip", "a")
    await mishaps.expire(bench.kafka, bench.topic, before=1)
    consumer.resume(*consumer.assignment())
    await bench.has("no records", "a")


@pytest.mark.parametrize("news", [["c"], ["c", "d", "e"]], ids=["shorter", "longer"])
async def test_a_recreated_topic_is_a_gap_and_is_read_from_its_start(bench, news):
    await bench.read_and_stop("a", "b", start="latest")
    await mishaps.recreate(bench.kafka, "feed")
    await bench.send(*news)
    await bench.start(start="latest")
    await bench.has("a", "b", "no records", *news)


async def test_a_topic_deleted_under_a_running_service_is_a_gap(bench):
    await bench.start(start="latest")
    await mishaps.delete(bench.kafka, bench.topic)
    await bench.has("no records")
    await ensure_topics(bench.kafka, [TopicPlan("feed")])
    await bench.send("a")
    await bench.has("no records", "a")


async def test_a_position_beyond_the_end_is_a_gap_in_a_checkpoint_without_topic_ids(bench):
    await bench.read_and_stop("a", "b")
    released = (await last_checkpoint(bench.kafka, "diary")).model_dump_json(exclude={"topic_ids"})
    await bench.deployment.send(released.encode(), "checkpoints.diary", key=b"diary")
    await mishaps.recreate(bench.kafka, "feed")
    await bench.send("c")
    await bench.start()
    await bench.has("a", "b", "no records", "c")


async def test_offsets_without_a_checkpoint_are_a_gap(bench):
    await bench.read_and_stop("a")
    await mishaps.delete(bench.kafka, bench.kafka.topic("checkpoints.diary"))
    await bench.send("b")
    await bench.start()
    await bench.has("no checkpoint", "b")


async def test_aborted_records_are_not_read_and_leave_no_gap_even_when_they_expire(bench):
    await bench.start()
    await bench.deployment.create_topics()
    async with mishaps.transactional(bench.kafka) as producer:
        async with producer.transaction():
            await producer.send(bench.topic, b"open")
        await bench.has("open")
        await mishaps.send_aborted(producer, bench.topic, b"in service")
        await mishaps.send_aborted(producer, bench.kafka.topic("measurements"), snapshot(1))

    async def has_saved_the_end():
        return (bench.topic, 0, 4) in (await last_checkpoint(bench.kafka, "diary")).positions

    await until(has_saved_the_end)
    await bench.hosted.stop()
    await mishaps.expire(bench.kafka, bench.topic)
    await bench.send("a")
    await bench.start()
    await bench.has("open", "a")
    await bench.deployment.send(committed := snapshot(2))
    async with following(bench.kafka, "measurements", Snapshot) as snapshots:
        assert await anext(snapshots) == Snapshot.decode(committed)


async def test_a_transaction_that_stays_open_is_told_once_and_loses_nothing(bench, monkeypatch):
    monkeypatch.setattr(session, "_OPEN_TRANSACTION_STALLS", 0.02)
    await bench.start()
    async with mishaps.transactional(bench.kafka) as producer, producer.transaction():
        await producer.send_and_wait(bench.topic, b"slow")
        await bench.send("trip")
        await bench.has("no records")
        assert "open transaction" in bench.diary.gap.detail
        await asyncio.sleep(0.3)
    await bench.has("no records", "slow", "trip")


async def test_no_record_stops_a_service(bench, monkeypatch):
    await mishaps.configure(bench.kafka, bench.topic, _LENIENT)
    await bench.start()
    letters, read = await bench.deployment.watch("dead-letters"), []
    for name in ("none", "gzip", "snappy", "lz4", "zstd"):
        values = [f"{name} {number}" for number in (1, 2)]
        kafka = bench.kafka.model_copy(update={"compression": name})
        await mishaps.send_with_latin1_header(kafka, bench.topic, [each.ljust(500).encode() for each in values])
        read += [each.ljust(20) for each in values]
    for stamp in (0, 2**62):
        await bench.send("odd time", "surrogate", timestamp_ms=stamp)
    await bench.send("huge" * 2_000_000, compression="none")
    await bench.send("bug", "spoils the tick")
    await bench.has(*(read := [*read, "odd time", "odd time", "huge" * 5, "no records", "spoils the tick"]))
    errors = await until(lambda: bench.hosted.metric("n1_internal_errors_total"))
    await bench.send("spoils the job")
    await bench.has(*(read := [*read, "spoils the job"]))

    async def has_failed_again():
        return await bench.hosted.metric("n1_internal_errors_total") > errors + 2

    await until(has_failed_again)
    monkeypatch.setattr(batches, "_DECOMPRESS", ())
    monkeypatch.setattr("aiokafka.record._crecords.default_records.lz4_decode", None)  # as if not installed
    await bench.send("trip" * 100, compression="lz4")
    await bench.send("last")
    await bench.has(*read, "no records", "last")
    await letters.first(reason="undecodable")
    assert [each["reason"] for each in letters.messages] == ["invalid", "invalid", "internal_error", "undecodable"]
    assert await bench.hosted.metric("n1_kafka_reconnects_total") == 0


async def test_a_watcher_writes_no_dead_letter_and_a_tail_has_no_gap(bench):
    await bench.send("old", "bug", "a")
    await mishaps.expire(bench.kafka, bench.topic, before=1)
    await bench.start(sharing="each", tail=10)
    await bench.has("a")
    assert await bench.hosted.metric("n1_dead_letters_total") == 0
