"""InfluxDB's line protocol, which Telegraf writes unless it is told otherwise."""

import re
from typing import Any

from n1services.runtime.refusal import Refusal

_NAME, _TEXT = r"(?:[^\s,=\\]++|\\.)++", r'"(?:[^"\\]++|\\[\s\S])*+"'
_PAIR = rf'({_NAME})=({_TEXT}|[^\s,"]*+)'
_LINE = re.compile(
    rf"(?P<name>(?:[^\s,\\]++|\\.)++)(?P<tags>(?:,{_NAME}=(?:[^\s,\\]++|\\.)++)*+)"
    rf" ++(?P<fields>{_PAIR}(?:,{_PAIR})*+)(?: ++(?P<time>\S++))?[ \t\r]*+(?:\n|\Z)",
    re.ASCII,
)
_TAGS, _FIELDS = re.compile(rf",({_NAME})=((?:[^\s,\\]++|\\.)++)", re.ASCII), re.compile(_PAIR, re.ASCII)
_BETWEEN, _REST = re.compile(r"(?:\s++|#.*+)*+"), re.compile(r".*+")
_IN_NAME, _IN_TEXT = re.compile(r"\\([ ,=])"), re.compile(r'\\(["\\])')
_TRUTH = {"t": True, "true": True, "f": False, "false": False}
_MOST_BAD_LINES = 20


def read_metrics(value: bytes) -> tuple[list[dict[str, Any]], list[Refusal]]:
    """The metrics as Telegraf's JSON has them, and the lines that are none."""
    text, at = value.decode("utf-8-sig", errors="replace"), 0
    metrics, refused = list[dict[str, Any]](), list[Refusal]()
    while (at := _after(_BETWEEN, text, at)) < len(text) and len(refused) < _MOST_BAD_LINES:
        if line := _LINE.match(text, at):
            tags = {_name(key): _name(each) for key, each in _TAGS.findall(line["tags"])}
            fields = {_name(key): _value(each) for key, each in _FIELDS.findall(line["fields"])}
            metrics.append({"name": _name(line["name"]), "tags": tags, "fields": fields, "timestamp": line["time"]})
            at = line.end()
        else:
            place, remedy = f"line {text.count(chr(10), 0, at) + 1}", "Write it like name,tag=a field=1.5 TIME"
            refused.append(Refusal("invalid", place, "it is not line protocol", remedy))
            at = _after(_REST, text, at)
    return metrics, refused


def _after(pattern: re.Pattern[str], text: str, at: int) -> int:
    return found.end() if (found := pattern.match(text, at)) else at


def _name(text: str) -> str:
    return _IN_NAME.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> float | bool | str:
    if text.startswith('"'):
        return _IN_TEXT.sub(r"\1", text[1:-1])
    try:
        return float(text[:-1] if text.endswith(("i", "u")) else text)
    except ValueError:
        return _TRUTH.get(text.lower(), text)
