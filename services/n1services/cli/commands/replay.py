"""Feed a recording, at any speed, as if it were happening now."""

import argparse
import math
import time
from pathlib import Path

from n1engine.errors import InputError
from n1engine.readers.files.dates import time_zone
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.cli.topic_flag import checked, chosen_topic
from n1services.config.sections.feeds import FeedSection
from n1services.feeds.clock import Clock
from n1services.feeds.recording import read_recording
from n1services.feeds.sending import sending


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        metavar="FILE",
        help="from n1 record; snapshots, one a line; or a table of time,tag,value",
    )
    parser.add_argument(
        "--speed", default="1", help="times faster than recorded, or max for a history that ends now, sent at once (1)"
    )
    parser.add_argument(
        "--topic", help="send everything here (the recorded topics; for a table, that of the one json feed)"
    )
    parser.add_argument("--timezone", metavar="ZONE", help="of the file's times that have no offset, such as UTC")
    add_config_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    config, speed = read_config(arguments), _speed(arguments.speed)
    feeds = [feed for feed in config.named(FeedSection).values() if arguments.topic in (None, feed.topic)]
    good = [code for feed in feeds if feed.format == "json" for code in feed.good or ()]
    entries = read_recording(arguments.recording, time_zone(arguments.timezone), good)
    if arguments.topic or entries[0].topic == "":
        topic = checked(arguments.topic) if arguments.topic else chosen_topic(arguments, config, "json")
        entries = [entry._replace(topic=topic) for entry in entries]
    first, last = entries[0].time, entries[-1].time

    async def play() -> None:
        async with sending(client_kafka(config), "n1-replay", (entry.topic for entry in entries)) as sender:
            # At full speed the recording is history that ends now, and its points keep their ages.
            await sender.play(
                entries, Clock(last, time.time()) if speed == math.inf else Clock(first, time.time(), speed)
            )
        print(f"Sent {len(entries):,} messages, recorded over {last - first:,.1f} s.")

    return run_client(config, play())


def _speed(text: str) -> float:
    try:
        if (speed := math.inf if text in ("max", "0") else float(text)) >= 1e-6:
            return speed
    except ValueError:
        pass
    raise InputError(f"--speed {text}", "this is not a speed", "Give a positive number such as 0.5 or 10, or max")
