"""A concentrator's frames, packed here from the standard's tables, and a mock that serves them on loopback."""

import asyncio
import math
import struct
import time

STREAM, TIME_BASE = 7734, 16_777_215
FORMS = range(16)  # every mix of polar or rectangular, and integer or float phasors, analogues and frequency


def checksum(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc.to_bytes(2)


def frame(kind, body, when=1_772_470_800.25, clock=0):
    fraction = clock << 24 | int(when % 1 * TIME_BASE)
    data = struct.pack(">BBHHII", 0xAA, kind << 4 | 1, len(body) + 16, STREAM, int(when), fraction) + body
    return data + checksum(data)


def configuration(forms):
    """Station k has the IDCODE k + 1, a voltage V, an analogue P and the digital input CB."""
    body = struct.pack(">IH", TIME_BASE, len(forms))
    for idcode, form in enumerate(forms, 1):
        body += b"STATION".ljust(16) + struct.pack(">5H", idcode, form, 1, 1, 1)
        body += b"".join(name.ljust(16) for name in [b"V", b"P", b"", b"CB", *[b""] * 14])
        body += struct.pack(">IIHHHH", 915_527, 1, 0, 0b10, idcode % 2, 0)
    return frame(3, body + struct.pack(">h", 30))


def block(form, degrees, status=0, volts=133_000.0, analog=-120, deviation_hz=0.025, nominal_hz=50):
    angle = math.radians(degrees)
    parts = (volts, angle) if form & 1 else (volts * math.cos(angle), volts * math.sin(angle))
    if form & 2:
        phasor = struct.pack(">ff", *parts)
    elif form & 1:
        phasor = struct.pack(">Hh", round(volts / 9.15527), round(angle * 1e4))
    else:
        phasor = struct.pack(">hh", *(round(part / 9.15527) for part in parts))
    if form & 8:
        frequency = struct.pack(">ff", nominal_hz + deviation_hz, -0.5)
    else:
        frequency = struct.pack(">hh", round(1000 * deviation_hz), -50)
    return status.to_bytes(2) + phasor + frequency + struct.pack(">f" if form & 4 else ">h", analog) + b"\0\2"


class Concentrator:
    """Answers commands, and once started sends the present `angles`, after some line noise."""

    def __init__(self, angles):
        self.angles, self.forms, self.status = angles, [3] * len(angles), 0
        self.commands, self.connections, self.silent = [], [], False

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.port = self._server.sockets[0].getsockname()[1]
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self.connections:
            writer.close()

    async def _serve(self, reader, writer):
        self.connections.append(writer)
        streaming = None
        try:
            while True:
                command = await reader.readexactly(18)
                assert (command[:6], command[16:]) == (b"\xaa\x41\0\x12" + STREAM.to_bytes(2), checksum(command[:16]))
                self.commands.append(command[15])
                if command[15] == 5:
                    writer.write(configuration(self.forms))
                elif command[15] == 2:
                    streaming = asyncio.create_task(self._stream(writer))
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()
        finally:
            if streaming:
                streaming.cancel()

    async def _stream(self, writer):
        writer.write(b"\xaa\x01\x00\x14 line noise, and no frame")
        while True:
            await asyncio.sleep(1 / 30)
            if not self.silent:
                blocks = (block(form, angle, self.status) for form, angle in zip(self.forms, self.angles, strict=True))
                writer.write(frame(0, b"".join(blocks), time.time()))
