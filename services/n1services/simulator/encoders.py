"""Values as the messages of each format. A tag is taken apart as its decoder would put it together."""

import json
import math
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from n1services.feeds import openpdc, times
from n1services.feeds.c37118.frames import CONFIG_2, DATA, Frame
from n1services.runtime.service import utc

Message = tuple[bytes | None, bytes]  # key and value
Encoder = Callable[[Mapping[str, float], float], Iterator[Message]]  # raises ValueError for a tag of another shape
_POINTS_A_MESSAGE, _MOST_SIGNALS, _MOST_WORDS = 500, 100_000, 200
_TIME_BASE, _CONFIGURATION_EVERY_S = 1_000_000, 10.0
_ALL_FLOAT_AND_POLAR = 0b1111


def _json(document: object) -> Message:
    return b"simulated", json.dumps(document, separators=(",", ":")).encode()


def _parts(points: list[Any]) -> Iterator[list[Any]]:
    return (points[at : at + _POINTS_A_MESSAGE] for at in range(0, len(points), _POINTS_A_MESSAGE))


def _plain(values: Mapping[str, float], time: float) -> Iterator[Message]:
    for part in _parts([{"tag": tag, "value": value} for tag, value in values.items()]):
        yield _json({"time": utc(time).isoformat(), "points": part})


def _telegraf(values: Mapping[str, float], time: float) -> Iterator[Message]:
    series = defaultdict[str, list[tuple[str, float]]](list)
    for tag, value in values.items():
        head, field = tag.rsplit("/", 1)
        series[head].append((field, value))
    metrics = [
        {"fields": dict(part), "name": name, "tags": dict(t.split("=", 1) for t in tags), "timestamp": int(1000 * time)}
        for head, fields in series.items()
        for name, *tags in [head.split("/")]
        for part in _parts(fields)
    ]
    yield from map(_json, metrics)


def _sogno(values: Mapping[str, float], time: float) -> Iterator[Message]:
    devices = defaultdict[str, list[object]](list)
    for tag, value in values.items():
        device, component, measurand, phase = tag.split("/")
        devices[device].append({"component": component, "measurand": measurand, "phase": phase, "data": value})
    for device, readings in devices.items():
        for part in _parts(readings):
            yield _json({"device": device, "timestamp": utc(time).isoformat(), "readings": part})


def _fledgepower(values: Mapping[str, float], time: float) -> Iterator[Message]:
    flags = {f"do_quality_{flag}": 0 for flag in ("iv", "bl", "ov", "sb", "nt")}
    for tag, value in values.items():
        station, address = tag.split("/")
        point: dict[str, object] = {"do_domain": station, "do_name": address, "do_validity": "valid"}
        if station.isdecimal() and address.isdecimal():
            point = {"do_ca": int(station), "do_ioa": int(address), **flags}
        point |= {"do_value": value, "do_ts": int(1000 * time)}
        yield _json({"asset": tag, "timestamp": utc(time).isoformat(" "), "data_object": json.dumps(point)})


def _gridappsd(values: Mapping[str, float], time: float) -> Iterator[Message]:
    points: dict[str, dict[str, object]] = {}
    for tag, value in values.items():
        mrid, _, part = tag.partition("/")
        point = points.setdefault(mrid, {"measurement_mrid": mrid})
        if part == "real":
            point |= {"magnitude": abs(value), "angle": 180.0 * (value < 0)}
        else:
            point |= {"magnitude": point.get("magnitude", 1.0), part: value} if part else {"value": value}
    for chunk in _parts(list(points.items())):
        yield _json({"simulation_id": "n1", "message": {"timestamp": time, "measurements": dict(chunk)}})


def _openpdc_binary(values: Mapping[str, float], time: float) -> Iterator[Message]:
    ticks = times.TICKS_AT_1970 + round(time * 1e7)
    for tag, value in values.items():
        yield openpdc.KEY.pack(ticks, int(tag)), openpdc.VALUE.pack(0, 0, value)


def _openpdc_text(values: Mapping[str, float], time: float) -> Iterator[Message]:
    stamp = f"{utc(time):%Y-%m-%d %H:%M:%S.%f}0"
    for tag, value in values.items():
        yield f"{stamp},{int(tag)}".encode(), f"0,0,{value!r}".encode()


class _Villas:
    """A sample has a place for every signal, so one that is lost keeps its last value."""

    def __init__(self) -> None:
        self._signals: dict[int, float] = {}

    def __call__(self, values: Mapping[str, float], time: float) -> Iterator[Message]:
        self._signals |= {int(tag): value for tag, value in values.items()}
        if not all(0 <= at < _MOST_SIGNALS for at in self._signals):
            raise ValueError("no such position")
        data = [self._signals.get(at) for at in range(max(self._signals, default=0) + 1)]
        yield _json([{"ts": {"origin": divmod(round(time * 1e6) * 1000, 10**9)}, "data": data}])


class _Pmus:
    """One stream for each PMU, as a bridge on each would give."""

    def __init__(self, tags: Sequence[str]) -> None:
        self._configured = -math.inf
        self._pmus = defaultdict[int, tuple[dict[str, None], list[str]]](lambda: ({}, []))  # phasors, analogues
        self._words = defaultdict[int, int](int)  # how many each has
        for tag in dict.fromkeys(tags):
            idcode, name, *part = tag.split("/")
            if name == "digital" and len(part) == 1 and part[0].isdecimal() and 0 < int(part[0]) <= _MOST_WORDS:
                self._pmus.setdefault(int(idcode), ({}, []))
                self._words[int(idcode)] = max(self._words[int(idcode)], int(part[0]))
                continue
            if len(name.encode("latin-1")) > 16 or part not in ([], ["angle"], ["magnitude"]):
                raise ValueError(tag)
            phasors, analogs = self._pmus[int(idcode)]
            phasors.setdefault(name) if part else analogs.append(name)

    def __call__(self, values: Mapping[str, float], time: float) -> Iterator[Message]:
        second, fraction = divmod(round(time * _TIME_BASE), _TIME_BASE)
        configure = time - self._configured >= _CONFIGURATION_EVERY_S
        self._configured = time if configure else self._configured
        for idcode, (phasors, analogs) in self._pmus.items():
            key = str(idcode).encode()
            if configure:
                yield key, Frame(CONFIG_2, idcode, second, fraction, self._configuration(idcode)).encode()
            numbers = []
            for name in phasors:
                angle = values.get(f"{idcode}/{name}/angle", math.nan)
                numbers += [values.get(f"{idcode}/{name}/magnitude", 1.0), math.radians(angle)]
            measured = [values.get(f"{idcode}/{name}", math.nan) for name in analogs]
            words = [int(values.get(f"{idcode}/digital/{n + 1}", 0)) for n in range(self._words[idcode])]
            if words or any(map(math.isfinite, numbers[1::2] + measured)):
                body = struct.pack(f">H{len(numbers) + 2 + len(measured)}f", 0, *numbers, 60.0, 0.0, *measured)
                body += struct.pack(f">{len(words)}H", *words)
                yield key, Frame(DATA, idcode, second, fraction, body).encode()

    def _configuration(self, idcode: int) -> bytes:
        phasors, analogs = self._pmus[idcode]
        counts = idcode, _ALL_FLOAT_AND_POLAR, len(phasors), len(analogs), (words := self._words[idcode])
        names = b"".join(name.encode("latin-1").ljust(16) for name in (*phasors, *analogs, *[""] * (16 * words)))
        head = struct.pack(">IH16s5H", _TIME_BASE, 1, f"PMU {idcode}".encode().ljust(16), *counts)
        units = (1).to_bytes(4) * (len(phasors) + len(analogs)) + (0xFFFF).to_bytes(4) * words
        return head + names + units + struct.pack(">HHh", 0, 0, 30)


def encoder_for(form: str, tags: Sequence[str]) -> Encoder:
    if form == "c37118":
        return _Pmus(tags)
    if form == "villas":
        return _Villas()
    return {
        "json": _plain,
        "telegraf": _telegraf,
        "sogno": _sogno,
        "fledgepower": _fledgepower,
        "gridappsd": _gridappsd,
        "openpdc-binary": _openpdc_binary,
        "openpdc-text": _openpdc_text,
    }[form]
