"""A feed in which every measurement leaves a mark of its own, so that the loss of any one shows.

The grid is the small one with a stub of many parallel transformers that carry nothing. Measurement n sets the rating
of one of them to a value that holds n. Ratings stay until they are set again, so each later state must show it.
"""

import asyncio
import contextlib
import itertools
import random
import time
from dataclasses import dataclass

from aiokafka.errors import KafkaError

from n1services.kafka.clients import open_producer
from tests.support.small_grid import CASE, OVERLOADED, RISKY, SAFE, snapshot

MARKS, FIRST_MARK_ROW, UNMARKED_MVA = 128, 5, 1000
GRIDS = {"whole": 1, "sharded": 2}  # and their shards
CALM, ALARMING = (SAFE, 350), (362, RISKY, OVERLOADED)  # exports
BAD = (b"", b"\xff\x00", b'{"schema": "n1.snap', snapshot(1e9, 0, "whole"), snapshot(SAFE, 4e9, "sharded"))
LOST_CONNECTION = (KafkaError, TimeoutError, OSError)


def write_marked_case(folder):
    stub = f"4 5 0 0.10 0 {UNMARKED_MVA} 0 0 1 0 1 -360 360;\n" * MARKS
    case = CASE.replace("];\nmpc.gen", "5 1 0 0 0 0 1 1 0 230 1 1.1 0.9;\n];\nmpc.gen").removesuffix("];\n")
    (folder / "marked.m").write_text(f"{case}{stub}];\n")
    return folder / "marked.m"


@dataclass
class Measurement:
    number: int
    time: float
    export: float
    acknowledged: float | None = None

    @property
    def mark(self):
        return self.number % MARKS

    @property
    def rating(self):
        return UNMARKED_MVA + 1 + self.number


async def reconnecting(work, attempts=600):
    """Runs `work()` again whenever it loses Kafka."""
    for _ in range(attempts):
        try:
            return await work()
        except (*LOST_CONNECTION, asyncio.CancelledError):
            if asyncio.current_task().cancelling():
                raise asyncio.CancelledError from None
            await asyncio.sleep(0.5)
    raise AssertionError("Kafka does not come back")


class Feed:
    """Sends to each grid in turn, one at a time, and sends again whatever was not acknowledged."""

    def __init__(self, kafka, seed, rate):
        self.sent = {grid: [] for grid in GRIDS}
        self.refusable = set()  # the offsets of bad messages that were acknowledged
        self.exports = dict.fromkeys(GRIDS, SAFE)
        self.wandering, self.held, self.paused, self.in_hand = False, False, False, None
        self._kafka, self._chance, self._rate, self._turns = kafka, random.Random(seed), rate, itertools.cycle(GRIDS)

    async def run(self):
        await reconnecting(self._send)

    async def _send(self):
        async with open_producer(self._kafka, "feed") as producer:
            while True:
                if not self.in_hand and not self.paused:
                    self.in_hand = self._next()
                if self.in_hand:
                    grid, value, measurement = self.in_hand
                    async with asyncio.timeout(self._kafka.stall_timeout_s):
                        receipt = await producer.send_and_wait(self._kafka.topic("measurements"), value, grid.encode())
                    if measurement:
                        measurement.acknowledged = time.time()
                    else:
                        self.refusable.add(receipt.offset)
                    self.in_hand = None
                await asyncio.sleep(1 / self._rate)

    def _next(self):
        grid, chance = next(self._turns), self._chance
        if chance.random() < 0.05:
            return grid, chance.choice(BAD), None
        if self.wandering and chance.random() < 1 / self._rate:  # about every other second
            self._move(grid)
        new = Measurement(len(self.sent[grid]), round(time.time(), 3), self.exports[grid])
        self.sent[grid].append(new)
        marked = [{"id": f"4-5-{new.mark + 1}", "limit_mva": new.rating}]
        return grid, snapshot(new.export, new.time, grid, branches=marked), new

    def jump(self):
        """Moves every grid to another load, so that alerts are on their way."""
        for grid in GRIDS:
            self._move(grid)

    def _move(self, grid):
        """Some grid always has alerts, so that a comparison has something to miss."""
        if self.held:
            return
        elsewhere = any(export in ALARMING for other, export in self.exports.items() if other != grid)
        choices = ALARMING + CALM if elsewhere else ALARMING
        self.exports[grid] = self._chance.choice([each for each in choices if each != self.exports[grid]])

    @contextlib.contextmanager
    def wander(self):
        """The load then stays where it is: a later change would hide an event that was missed."""
        self.wandering = True
        try:
            yield
        finally:
            self.wandering = False
