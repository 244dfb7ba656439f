"""Points as the senders of each format write them."""

import json
import zlib
from datetime import UTC, datetime
from typing import NamedTuple

FORMATS = {
    "json": "json",
    "schema registry": "json",
    "telegraf": "telegraf",
    "line protocol": "telegraf",
    "fledge": "fledgepower",
}
_OPC_UA = {True: "The operation succeeded. StatusGood (0x0)", False: "No link. StatusBadNoCommunication (0x80310000)"}


class Point(NamedTuple):
    tag: str
    value: object
    is_good: bool
    time: float
    is_event: bool


def mapped_tag(form, tag):
    return {"json": tag, "telegraf": f"rtu/id={tag}/value", "fledgepower": f"1/{_address(tag)}"}[FORMATS[form]]


def message(form, points, garbled=(), has_other_keys=False):
    """A `garbled` tag spoils its line of the line protocol, and the whole of any other message."""
    if form == "line protocol":
        return "\n".join(_line(point)[: None if point.tag not in garbled else -30] for point in points).encode()
    if form == "telegraf":
        document = {"metrics": [_metric(point) for point in points]}
    elif form == "fledge":
        document = [_reading(point) for point in points]
    else:
        time, quality = ("stamp", "status") if has_other_keys else ("time", "quality")
        document = {
            "points": [
                {"tag": each.tag, "value": each.value, quality: "good" if each.is_good else "bad", time: each.time}
                for each in points
            ]
        }
    text = json.dumps(document).encode()
    text = text.replace(b'"', b"'") if any(point.tag in garbled for point in points) else text
    return b"\0\0\0\0\7" * (form == "schema registry") + text


def _address(tag):
    return zlib.crc32(tag.encode()) % 2**24


def _metric(point):
    fields = {"value": point.value, "Quality": _OPC_UA[point.is_good]}
    return {"name": "rtu", "tags": {"id": point.tag}, "fields": fields, "timestamp": round(point.time)}


def _line(point):
    value = json.dumps("" if point.value is None else point.value)
    return f'rtu,id={point.tag} value={value},Quality="{_OPC_UA[point.is_good]}" {round(point.time)}000000000'


def _reading(point):
    """Only events have the RTU's time."""
    data = {"do_ca": 1, "do_ioa": _address(point.tag), "do_value": point.value, "do_quality_nt": not point.is_good}
    data |= {"do_ts": round(1000 * point.time)} if point.is_event else {}
    return {"data_object": data, "timestamp": f"{datetime.fromtimestamp(point.time, UTC):%Y-%m-%d %H:%M:%S.%f} +00:00"}
