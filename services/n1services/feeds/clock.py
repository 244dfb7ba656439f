"""Moves the times within a replayed message to the present, so that the message itself can stay as it was."""

import math
from functools import lru_cache
from typing import NamedTuple

from n1services.runtime.refusal import Refusal
from n1services.runtime.service import Record

HEADER = "n1-replay"


class Clock(NamedTuple):
    """The recording's time `origin` is played at `start`."""

    origin: float = 0.0
    start: float = 0.0
    speed: float = 1.0

    def played(self, recorded: float) -> float:
        return max(0.0, self.start + (recorded - self.origin) / self.speed)

    def header(self) -> tuple[str, bytes]:
        return HEADER, ",".join(map(repr, self)).encode()


def replay_clock(record: Record) -> Clock | None:
    header = record.headers.get(HEADER)
    return None if header is None else _parse(header[:100])


@lru_cache(maxsize=16)
def _parse(header: bytes) -> Clock:
    try:
        origin, start, speed = map(float, header.split(b","))
        if math.isfinite(origin + start) and 1e-6 <= speed < math.inf:
            return Clock(origin, start, speed)
    except ValueError:
        pass
    raise Refusal("invalid", f"header {HEADER}", "it is not origin,start,speed", "Leave this header to n1 replay")
