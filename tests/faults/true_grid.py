"""A true grid, the files that describe it, and a sender that reports it both as a raw feed and as snapshots.

Only injections are metered and statuses are sent on change, so nothing but one message tells of a trip.
"""

import asyncio
import json
import random
import time
from dataclasses import dataclass

import numpy as np

from n1services.kafka.clients import open_producer
from n1services.runtime.service import utc
from tests.faults.feed import reconnecting
from tests.support.small_grid import CASE, snapshot

RAW, SNAPSHOTS = GRIDS = "raw", "snapshots"
USUAL_MW, HIGH_MW = 320, 440
LINES = {"A": (1, 2), "TRIPS": (2, 3), "TIGHT": (1, 3), "B": (1, 4), "C": (4, 3)}  # of 0.1 pu each
SCAN_S = 0.5
_TIGHT_MW = 200


@dataclass
class Truth:
    export: float = USUAL_MW
    tripped: bool = False

    def injections(self):
        return {1: self.export, 2: 25.0, 3: -self.export - 50, 4: 25.0}

    def closed(self):
        return {name: not (self.tripped and name == "TRIPS") for name in LINES}

    def loading(self):
        """Of the tight line, by a DC power flow that owes nothing to the engine."""
        ends = np.array([np.eye(4)[a - 1] - np.eye(4)[b - 1] for name, (a, b) in LINES.items() if self.closed()[name]])
        angles = np.linalg.pinv(ends.T @ ends) @ list(self.injections().values())
        return (angles[0] - angles[2]) / _TIGHT_MW


@dataclass(frozen=True)
class Edition:
    """How the grid file describes the same grid."""

    reverse: bool = False  # the ends of the line that trips
    second_bus: int = 2
    spare: bool = False  # an open circuit beside the tight line, which comes first and so takes its id

    def bus(self, number):
        return self.second_bus if number == 2 else number

    def ids(self):
        ends = LINES | ({"TRIPS": (3, 2)} if self.reverse else {})
        ids = {name: f"{self.bus(a)}-{self.bus(b)}-1" for name, (a, b) in ends.items()}
        return ids | ({"SPARE": "1-3-1", "TIGHT": "1-3-2"} if self.spare else {})

    def write(self, folder):
        case, bus = CASE, self.second_bus
        changes = {
            "\n2 2 0 ": f"\n{bus} 2 0 ",
            "\n2 25 ": f"\n{bus} 25 ",
            "\n1 2 0 ": f"\n1 {bus} 0 ",
            "\n2 3 0 ": f"\n3 {bus} 0 " if self.reverse else f"\n{bus} 3 0 ",
            "\n1 3 0 0.10": "\n1 3 0 0.20 0 150 0 0 0 0 1 -360 360;" * self.spare + "\n1 3 0 0.10",
        }
        for old, new in changes.items():
            assert case.count(old) == 1, old
            case = case.replace(old, new)
        (folder / "true.m").write_text(case)
        rows = ["tag,element,quantity,link", "ALIVE,,heartbeat,switchyard"]
        rows += [f"P{number},{self.bus(number)},injection_mw,meters" for number in range(1, 5)]
        rows += [f"CB.{name},{branch},branch_status,switchyard" for name, branch in self.ids().items()]
        (folder / "true.csv").write_text("\n".join(rows) + "\n")


class Sender:
    def __init__(self, kafka, seed):
        self.truth, self.edition = Truth(), Edition()
        self.topics = {RAW: kafka.topic("scada"), SNAPSHOTS: kafka.topic("measurements")}
        self.scans = 0
        self.turn = asyncio.Lock()  # held during a scan, and by whoever must keep the sender waiting
        self._kafka, self._chance = kafka.model_copy(update={"idempotent": False}), random.Random(seed)
        self.mend()

    def mend(self):
        """Ends every trouble, and makes a general interrogation."""
        self.clock_s = dict.fromkeys(GRIDS, 0.0)
        self.distort = lambda point: point  # of the raw feed; None drops the point
        self.reported = {}  # the statuses, as last sent

    def statuses(self):
        return self.truth.closed() | ({"SPARE": False} if self.edition.spare else {})

    def messages(self, statuses):
        now, ids = time.time(), self.edition.ids()
        powers = {bus: round(mw + self._chance.gauss(0, 0.2), 3) for bus, mw in self.truth.injections().items()}
        values = {f"P{bus}": mw for bus, mw in powers.items()} | {"ALIVE": self.scans}
        values |= {f"CB.{name}": int(closed) for name, closed in statuses.items()}
        stamp = utc(now + self.clock_s[RAW]).isoformat()
        points = [self.distort({"tag": tag, "value": value, "time": stamp}) for tag, value in values.items()]
        branches = [{"id": ids[name], "in_service": closed} for name, closed in statuses.items()]
        return {
            RAW: json.dumps({"points": [each for each in points if each]}).encode(),
            SNAPSHOTS: snapshot(powers[1], now + self.clock_s[SNAPSHOTS], SNAPSHOTS, branches=branches),
        }

    async def run(self):
        await reconnecting(self._send)

    async def _send(self):
        async with open_producer(self._kafka, "sender") as producer:
            while True:
                async with self.turn, asyncio.timeout(self._kafka.stall_timeout_s):
                    reported = self.reported  # which `mend` may replace meanwhile
                    changes = {name: now for name, now in self.statuses().items() if reported.get(name) != now}
                    for grid, value in self.messages(changes).items():
                        await producer.send_and_wait(self.topics[grid], value)
                    reported.update(changes)
                    self.scans += 1
                await asyncio.sleep(SCAN_S)
