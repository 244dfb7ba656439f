"""Set a branch's alerts aside until a stated time, as for a planned outage.

The shelf is recorded on the shelves topic. The command succeeds once the publisher has confirmed it.
"""

import argparse
import asyncio
import getpass
import re
import sys
import time
from collections.abc import AsyncIterator
from datetime import datetime
from typing import get_args

from pydantic import ValidationError

from n1engine.errors import InputError
from n1schemas import DeadLetter, Heartbeat, Shelf
from n1schemas.alert import AlertKind
from n1schemas.topics import DEAD_LETTERS, HEARTBEATS, SHELVES
from n1services.cli.launch import add_config_flags, client_kafka, read_config, run_client
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.clients import open_producer
from n1services.kafka.follow import following
from n1services.kafka.topics import ensure_topics
from n1services.runtime.layout import plan
from n1services.runtime.service import utc

_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86400}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", help="the grid's name in messages")
    parser.add_argument("subject", metavar="SUBJECT", help="a branch's id, or with --kind health that alert's subject")
    ending = parser.add_mutually_exclusive_group(required=True)
    ending.add_argument("--until", metavar="TIME", help="a time with its offset, or a span from now: 90m, 8h, 2d")
    ending.add_argument("--end", action="store_true", help="end the subject's shelf now")
    parser.add_argument("--start", metavar="TIME", help="when it begins (now)")
    parser.add_argument("--reason", required=True, help="for the record")
    parser.add_argument("--by", help="for the record (your login name)")
    parser.add_argument(
        "--kind", action="append", choices=get_args(AlertKind), help="may be repeated (fault and element)"
    )
    add_config_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    config, shelf = read_config(arguments), _shelf(arguments, time.time())
    confirmed = False

    async def send() -> None:
        nonlocal confirmed
        confirmed = await _send(client_kafka(config), shelf, arguments.end)
        if not confirmed:
            print("n1: the shelf is recorded, but no publisher confirmed it. Check the publisher.", file=sys.stderr)
        elif arguments.end:
            print(f"{shelf.subject} is not shelved any more.")
        else:
            print(f"Shelved the {', '.join(shelf.kinds)} alerts of {shelf.subject} until {shelf.until:%F %T}Z.")

    return run_client(config, send()) or int(not confirmed)


def _shelf(arguments: argparse.Namespace, now: float) -> Shelf:
    until = utc(now) if arguments.end else _time("--until", arguments.until, now)
    if not arguments.end and until.timestamp() <= now:
        raise InputError("--until", "that time has passed", "Give a later one, or use --end")
    try:
        return Shelf(
            grid=arguments.grid,
            subject=arguments.subject,
            start=_time("--start", arguments.start, now) if arguments.start else None,
            until=until,
            reason=arguments.reason.strip(),
            by=arguments.by or _login(),
            **({"kinds": arguments.kind} if arguments.kind else {}),
        )
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--{first['loc'][0]}", first["msg"], "Correct it") from None


def _login() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("--by", "this account has no login name", "Say who you are") from None


def _time(flag: str, text: str, now: float) -> datetime:
    if span := re.fullmatch(r"(\d{1,5}(?:\.\d+)?) ?([smhd])", text):
        return utc(now + float(span[1]) * _UNITS_S[span[2]])
    remedy = "Write it as 2026-03-02T18:00Z, 2026-03-02T19:00+01:00 or 8h"
    try:
        when = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(flag, f"{text!r} is neither a time nor a span", remedy) from None
    if when.tzinfo is None:
        raise InputError(flag, "the time has no offset from UTC", remedy)
    return when


async def _send(kafka: KafkaSection, shelf: Shelf, ending: bool) -> bool:
    """Whether a heartbeat showed the change. Raises InputError if the publisher refused it."""
    await ensure_topics(kafka, [plan(topic) for topic in (SHELVES, HEARTBEATS, DEAD_LETTERS)])
    async with (
        following(kafka, HEARTBEATS.name, Heartbeat, from_start=False) as heartbeats,
        following(kafka, DEAD_LETTERS.name, DeadLetter, from_start=False) as letters,
        open_producer(kafka, "n1-shelve") as producer,
    ):
        async with asyncio.timeout(kafka.stall_timeout_s):
            sent = await producer.send_and_wait(kafka.topic(SHELVES.name), shelf.encode(), key=shelf.grid.encode())
        waits = [
            asyncio.create_task(_confirmation(heartbeats, shelf, ending)),
            asyncio.create_task(_refusal(letters, (sent.topic, sent.partition, sent.offset))),
        ]
        done, _ = await asyncio.wait(waits, timeout=kafka.stall_timeout_s, return_when=asyncio.FIRST_COMPLETED)
        for each in waits:
            each.cancel()
        await asyncio.wait(waits)
        for each in done:
            each.result()
        return bool(done)


async def _confirmation(heartbeats: AsyncIterator[Heartbeat], shelf: Shelf, ending: bool) -> None:
    async for heartbeat in heartbeats:
        held = [each.encode() for each in heartbeat.shelves if each.subject == shelf.subject]
        if heartbeat.grid == shelf.grid and held == ([] if ending else [shelf.encode()]):
            return


async def _refusal(letters: AsyncIterator[DeadLetter], origin: tuple[str, int, int]) -> None:
    async for letter in letters:
        if (letter.origin.topic, letter.origin.partition, letter.origin.offset) == origin:
            cause, _, remedy = letter.detail.rpartition(". ")
            raise InputError("the publisher refused the shelf", cause, remedy)
