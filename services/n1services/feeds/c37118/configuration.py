"""A configuration frame: what each byte of a stream's data frames means."""

import math
import struct
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from n1services.feeds.c37118.frames import invalid

_POLAR, _FLOAT_PHASORS, _FLOAT_ANALOGS, _FLOAT_FREQUENCY = 1, 2, 4, 8
_ABSENT = -0x8000  # what a concentrator puts in an integer that it did not receive
_STATION = struct.Struct(">16sHHHHH")


@dataclass(frozen=True, slots=True)
class Channel:
    tag: str
    offset: int
    layout: struct.Struct
    convert: Callable[..., float]  # NaN for an absent value


@dataclass(frozen=True)
class Station:
    idcode: int
    name: str
    status_offset: int
    channels: tuple[Channel, ...]
    words: tuple[Channel, ...]  # the digital words whole; their named bits are among the channels


@dataclass(frozen=True)
class Configuration:
    time_base: int
    stations: tuple[Station, ...]
    data_bytes: int


def read_configuration(body: bytes) -> Configuration:
    """Raises a Refusal."""
    try:
        time_base, count = struct.unpack_from(">IH", body)
        at, offset, stations = 6, 0, []
        for _ in range(count):
            station, at, offset = _read_station(body, at, offset)
            stations.append(station)
    except struct.error:
        raise invalid("the configuration ends before its last channel") from None
    if at + 2 != len(body):
        raise invalid("the configuration's length does not fit its channels")
    if not time_base & 0xFFFFFF:
        raise invalid("the configuration's TIME_BASE is 0")
    return Configuration(time_base & 0xFFFFFF, tuple(stations), offset)


def _read_station(body: bytes, at: int, start: int) -> tuple[Station, int, int]:
    """The station, and where the next begins in the configuration and in the data."""
    label, idcode, form, phasors, analogs, words = _STATION.unpack_from(body, at)
    at += _STATION.size
    named = phasors + analogs + 16 * words
    *units, nominal, _ = struct.unpack_from(f">{phasors + analogs + words}IHH", body, at + 16 * named)
    names = iter(_names(body[at : at + 16 * named]))
    channels, offset = list[Channel](), start + 2

    def add(code: str, *parts: tuple[str, Callable[..., float]]) -> None:
        nonlocal offset
        layout = _LAYOUTS[code]
        channels.extend(Channel(f"{idcode}/{name}", offset, layout, convert) for name, convert in parts)
        offset += layout.size

    for unit in units[:phasors]:
        name, polar = next(names), bool(form & _POLAR)
        step = None if form & _FLOAT_PHASORS else (unit & 0xFFFFFF) * 1e-5
        add(
            "ff" if step is None else "Hh" if polar else "hh",
            (f"{name}/magnitude", partial(_magnitude, polar, step)),
            (f"{name}/angle", partial(_degrees, polar, step)),
        )
    if form & _FLOAT_FREQUENCY:
        add("f", ("frequency", float))
        add("f", ("rocof", float))
    else:
        add("h", ("frequency", partial(_integer, 1e-3, 50.0 if nominal & 1 else 60.0)))
        add("h", ("rocof", partial(_integer, 1e-2, 0.0)))
    for _ in range(analogs):
        # The standard leaves an analogue's scaling to the user, so it is the point map's.
        floats = form & _FLOAT_ANALOGS
        add("f" if floats else "h", (next(names), float if floats else partial(_integer, 1.0, 0.0)))
    whole = []
    for number, unit in enumerate(units[phasors + analogs :], 1):
        whole.append(Channel(f"{idcode}/digital/{number}", offset, _LAYOUTS["H"], float))
        bits = [(next(names), partial(_bit, bit)) for bit in range(16)]
        add("H", *(part for bit, part in enumerate(bits) if unit >> bit & 1))
    station = Station(idcode, _names(label)[0], start, tuple(channels), tuple(whole))
    return station, at + 16 * named + 4 * len(units) + 4, offset


_LAYOUTS = {code: struct.Struct(">" + code) for code in ("ff", "Hh", "hh", "f", "h", "H")}


def _names(data: bytes) -> list[str]:
    """A name that a station has used before gets #2, #3 and so on."""
    seen, names = Counter[str](), []
    for at in range(0, len(data), 16):
        name = data[at : at + 16].decode("latin-1").strip(" \0")
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return names


def _magnitude(polar: bool, step: float | None, first: float, second: float) -> float:
    if step is not None and second == _ABSENT:
        return math.nan
    return (first if polar else math.hypot(first, second)) * (1.0 if step is None else step)


def _degrees(polar: bool, step: float | None, first: float, second: float) -> float:
    # A phasor of no length has no angle.
    if (step is not None and second == _ABSENT) or (first == 0 and (polar or second == 0)):
        return math.nan
    return math.degrees(second * (1.0 if step is None else 1e-4) if polar else math.atan2(second, first))


def _integer(step: float, origin: float, value: int) -> float:
    return math.nan if value == _ABSENT else origin + step * value


def _bit(bit: int, word: int) -> float:
    return float(word >> bit & 1)
