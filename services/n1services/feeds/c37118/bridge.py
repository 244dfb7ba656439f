"""From a concentrator's TCP port to a topic: each frame as it came, keyed by its stream."""

import asyncio
import contextlib
import logging
import math
import time
from dataclasses import dataclass

from aiokafka.errors import KafkaError

from n1services.config.sections.kafka import KafkaSection
from n1services.feeds.c37118.configuration import Configuration, read_configuration
from n1services.feeds.c37118.frames import COMMAND, CONFIG_2, DATA, SEND_CONFIG_2, START, STOP, Frame, Splitter, frames
from n1services.feeds.recording import Entry
from n1services.feeds.sending import Sender, sending
from n1services.runtime.refusal import Refusal

log = logging.getLogger(__name__)
REPEAT_CONFIGURATION_S = 10.0  # for readers that start in mid-stream
_ASK_AGAIN_S, _LONGEST_PAUSE_S = 1.0, 5.0
_CONFIGURATION_CHANGE = 0x04  # in the high byte of STAT


@dataclass(frozen=True)
class Source:
    host: str
    port: int
    idcode: int
    timeout_s: float


async def bridge(source: Source, kafka: KafkaSection, topic: str) -> None:
    """Runs until cancelled. When either side fails, it connects to both afresh; the frames between are lost."""
    pause_s = 0.1
    while True:
        began, side = time.monotonic(), f"Kafka at {kafka.bootstrap_servers}"
        try:
            async with sending(kafka, "n1-bridge", [topic]) as sender:
                side, cause = f"{source.host}:{source.port}", await _relay(source, sender, topic)
        except (KafkaError, OSError) as error:
            cause = repr(error)
        log.warning("lost the connection; trying again", extra={"peer": side, "cause": cause})
        pause_s = 0.1 if time.monotonic() - began > 2 * source.timeout_s else min(2 * pause_s, _LONGEST_PAUSE_S)
        await asyncio.sleep(pause_s)


async def _relay(source: Source, sender: Sender, topic: str) -> str:
    """Returns what ended the concentrator's connection."""
    try:
        reader, writer = await asyncio.wait_for(asyncio.open_connection(source.host, source.port), source.timeout_s)
    except OSError as error:
        return repr(error)
    stream, splitter, heard = _Stream(source.idcode, writer), Splitter(), time.monotonic()
    try:
        stream.command(SEND_CONFIG_2)
        while True:
            try:
                async with asyncio.timeout(source.timeout_s - (time.monotonic() - heard)):
                    data = await reader.read(1 << 16)
            except TimeoutError:
                return f"no usable frame for {source.timeout_s:g} s; check --idcode, and that the port serves C37.118"
            except OSError as error:
                return repr(error)
            if not data:
                return "the concentrator closed it"
            skipped = splitter.skipped_bytes
            if passed := [each for frame in splitter.feed(data) for each in stream.take(frame)]:
                await sender.send(Entry(0.0, topic, str(source.idcode).encode(), each) for each in passed)
                heard = time.monotonic()
            if splitter.skipped_bytes > skipped:
                log.warning("skipped damaged bytes", extra={"bytes": splitter.skipped_bytes - skipped})
    except Refusal as refusal:
        return refusal.cause
    finally:
        with contextlib.suppress(OSError, RuntimeError):
            stream.command(STOP)
        writer.close()


class _Stream:
    def __init__(self, idcode: int, writer: asyncio.StreamWriter) -> None:
        self._idcode, self._writer = idcode, writer
        self._known: tuple[bytes, Configuration] | None = None
        self._asked = self._repeated = -math.inf
        self._changing = False

    def command(self, code: int) -> None:
        self._writer.write(Frame(COMMAND, self._idcode, int(time.time()), 0, code.to_bytes(2)).encode())

    def take(self, data: bytes) -> list[bytes]:
        """The frames to pass on."""
        (frame,), now = frames(data), time.monotonic()
        if frame.kind == CONFIG_2:
            first, self._known, self._repeated = not self._known, (data, read_configuration(frame.body)), now
            if first:
                log.info("connected", extra={"stream": frame.stream, "pmus": len(self._known[1].stations)})
                self.command(START)
            return [data]
        if frame.kind != DATA or self._known is None:
            return []
        raw, configuration = self._known
        changing = len(frame.body) != configuration.data_bytes or any(
            frame.body[station.status_offset] & _CONFIGURATION_CHANGE for station in configuration.stations
        )
        # Some devices change when they raise the flag, and others when they lower it.
        if changing != self._changing or (changing and now - self._asked >= _ASK_AGAIN_S):
            self._asked = now
            self.command(SEND_CONFIG_2)
        self._changing = changing
        if now - self._repeated < REPEAT_CONFIGURATION_S:
            return [data]
        self._repeated = now
        return [raw, data]
