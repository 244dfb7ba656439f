"""Write what arrives on the feeds and the topic of snapshots to a file, for n1 replay."""

import argparse
import math
import time
from pathlib import Path
from typing import TextIO

from aiokafka import TopicPartition

from n1engine.errors import InputError
from n1schemas.topics import MEASUREMENTS
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.cli.topic_flag import checked
from n1services.config.sections.feeds import FeedSection
from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.recording import Entry, new_recording
from n1services.kafka.clients import open_admin, open_consumer


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="FILE", help="a new file")
    parser.add_argument("--topic", action="append", help="a whole name; may be repeated (all that ingest reads)")
    parser.add_argument("--seconds", type=float, default=math.inf, help="how long to record (until interrupted)")
    parser.add_argument("--from-start", action="store_true", help="begin with what the topics already hold")
    add_config_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    config = read_config(arguments)
    kafka = client_kafka(config)
    usual = [kafka.topic(MEASUREMENTS.name), *(feed.topic for feed in config.named(FeedSection).values())]
    wanted = [checked(topic) for topic in arguments.topic or usual]

    async def record() -> None:
        async with open_admin(kafka, "n1-record") as admin:
            present = set(await admin.list_topics()) & set(wanted)
            described = await admin.describe_topics(sorted(present)) if present else []
        partitions = [TopicPartition(t["topic"], p["partition"]) for t in described for p in t["partitions"]]
        missing = [topic for topic in wanted if topic not in present]
        if missing and (arguments.topic or missing == wanted):
            raise InputError(f"topic {missing[0]}", "it does not exist", "Check its name, or start its sender first")
        with new_recording(arguments.recording) as file:
            await _copy(kafka, partitions, file, arguments)

    return run_client(config, record())


async def _copy(
    kafka: KafkaSection, partitions: list[TopicPartition], file: TextIO, arguments: argparse.Namespace
) -> None:
    snapshots, count = kafka.topic(MEASUREMENTS.name), 0
    async with open_consumer(kafka, "n1-record") as consumer:
        consumer.assign(partitions)
        ends = await consumer.end_offsets(partitions)
        for partition, end in {} if arguments.from_start else ends.items():
            consumer.seek(partition, end)
        print(f"Recording {', '.join(sorted({each.topic for each in partitions}))}.", flush=True)
        until = time.monotonic() + arguments.seconds
        try:
            while time.monotonic() < until or any([await consumer.position(p) < end for p, end in ends.items()]):
                records = [each for batch in (await consumer.getmany(timeout_ms=100)).values() for each in batch]
                for each in records:
                    stamp = each.timestamp / 1000 if (each.timestamp or 0) > 0 else time.time()
                    topic = None if each.topic == snapshots else each.topic
                    file.write(Entry(stamp, topic, each.key, each.value or b"").line())
                file.flush()
                count += len(records)
        finally:
            print(f"Recorded {count:,} messages.")
