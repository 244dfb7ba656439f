"""Recordings: Kafka records as JSON, one a line, or a historian's export."""

import base64
import json
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from datetime import tzinfo
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from n1engine.errors import InputError
from n1engine.readers.files import is_workbook
from n1engine.readers.files.stream import has_header
from n1engine.readers.files.text import read_lines
from n1services.feeds import times
from n1services.feeds.historian import TIME_REMEDY, Point, is_export_header, read_export
from n1services.runtime.service import utc

_BETWEEN = re.compile(r"(?:[\s,\[\]\ufeff]+|(?:#|//).*)*+")  # so that an array, indents and comments read the same
_IS_JSON = re.compile(r"(?m)^[ \t\[]*\{|\A[\s\[\]]*\Z")
_SHAPE = 'Write each entry like {"time": "2026-01-01T00:00:00Z", "topic": "scada", "value": "..."}'
_POINTS_A_MESSAGE = 2000
_HEAD, _BLOCK = 10_000, 1 << 18  # characters that show whether it is JSON, and that are then read at a time


class Entry(NamedTuple):
    time: float  # Kafka's timestamp
    topic: str | None  # None: the topic of snapshots, under whichever prefix
    key: bytes | None
    value: bytes

    def line(self) -> str:
        fields = {"time": utc(self.time).isoformat()} | ({"topic": self.topic} if self.topic else {})
        for name, data in (("key", self.key), ("value", self.value)):
            if data is not None and (text := data.decode(errors="replace")).isprintable() and "\ufffd" not in text:
                fields[name] = text
            elif data is not None:
                fields[f"{name}_base64"] = base64.b64encode(data).decode()
        return json.dumps(fields) + "\n"


def new_recording(path: Path) -> TextIO:
    try:
        return path.open("x", encoding="utf-8")
    except OSError as error:
        raise InputError(str(path), f"cannot be written ({error.strerror})", "Name a new file") from None


def is_recording(path: Path) -> bool:
    """Whether it is JSON, or a table with tags and values."""
    if not is_workbook(path):
        with closing(read_lines(path)) as lines:
            if "{" in (head := _next_lines(lines, _HEAD)) and _IS_JSON.search(head):
                return True
    return has_header(path, is_export_header)


def read_recording(path: Path, zone: tzinfo | None = None, good: Collection[str] = ()) -> list[Entry]:
    """All of it, so that a mistake is named before anything is sent. Raises InputError."""
    # Topics and partitions are recorded in batches, one after another.
    return sorted(recorded_entries(path, zone, good, whole=True), key=lambda entry: entry.time)


def recorded_entries(path: Path, zone: tzinfo | None, good: Collection[str], *, whole: bool = False) -> Iterator[Entry]:
    """In the order of the file, which is not held in memory. Raises InputError.

    With `whole`, an export is held and sorted, so that the rows of an instant make one message wherever they stand.
    """
    lines = iter(()) if is_workbook(path) else read_lines(path)
    if not is_workbook(path) and _IS_JSON.search((head := _next_lines(lines, _HEAD))[:_HEAD]):
        entries = _from_json(path, head, lines, zone)
    else:
        points = read_export(path, zone, good)
        entries = _as_messages(sorted(points, key=lambda each: each[0]) if whole else points)
    if (first := next(entries, None)) is None:
        raise InputError(str(path), "the recording is empty", "Make one with n1 record or n1 simulate --output")
    return chain([first], entries)


def _next_lines(lines: Iterator[str], characters: int) -> str:
    taken = []
    for line in lines:
        taken.append(line)
        if (characters := characters - len(line)) <= 0:
            break
    return "".join(taken)


def _from_json(path: Path, text: str, lines: Iterator[str], zone: tzinfo | None) -> Iterator[Entry]:
    """`text` has the first lines. An entry may go on beyond them."""
    decoder, at, near, first_line = json.JSONDecoder(), 0, 0.0, 1
    while True:
        at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        try:
            fields, end = decoder.raw_decode(text, at)
            entry = _entry(fields, zone, near)
        except (ValueError, RecursionError) as error:
            position = getattr(error, "pos", at)
            if position == len(text) and (more := _next_lines(lines, max(_BLOCK, len(text) - at))):
                text, at, first_line = text[at:] + more, 0, first_line + text.count("\n", 0, at)
                continue
            if at == len(text):
                return
            place = f"{path}, line {first_line + text.count(chr(10), 0, position)}"
            if isinstance(error, InputError):
                raise InputError(place, error.cause, error.remedy) from None
            raise InputError(place, f"not a valid entry: {getattr(error, 'msg', error)}", _SHAPE) from None
        yield entry
        at, near = end, entry.time


def _entry(fields: Any, zone: tzinfo | None, near: float) -> Entry:
    if not isinstance(fields, dict) or "time" not in fields:
        raise ValueError("it has no time")
    try:
        time = times.seconds(fields["time"], zone, near)
    except ValueError as error:
        raise InputError("time", str(error), TIME_REMEDY) from None
    if "schema" in fields:  # a bare snapshot
        return Entry(time, None, _bytes(fields, "grid"), json.dumps(fields).encode())
    topic, value = fields.get("topic"), _bytes(fields, "value")
    if value is None:
        raise ValueError("it has no value")
    if topic is not None and not (isinstance(topic, str) and is_topic(topic)):
        raise ValueError(f"{str(topic)[:40]!r} is not a topic's name")
    return Entry(time, topic, _bytes(fields, "key"), value)


def is_topic(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name))


def _bytes(fields: dict[str, Any], name: str) -> bytes | None:
    if (coded := fields.get(f"{name}_base64")) is not None:
        return base64.b64decode(str(coded), validate=True)
    if (value := fields.get(name)) is None:
        return None
    return (value if isinstance(value, str) else json.dumps(value)).encode()


def _as_messages(points: Iterable[tuple[float, Point]]) -> Iterator[Entry]:
    """The rows of each instant as one message of the format json. They name no topic."""
    for time, group in groupby(points, key=lambda each: each[0]):
        same = [point for _, point in group]
        for at in range(0, len(same), _POINTS_A_MESSAGE):
            message = {"time": utc(time).isoformat(), "points": same[at : at + _POINTS_A_MESSAGE]}
            yield Entry(time, "", b"replayed", json.dumps(message).encode())
