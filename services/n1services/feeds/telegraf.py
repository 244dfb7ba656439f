"""Telegraf's metrics carry one quality for all their fields, as a field or as a tag."""

import re
from collections.abc import Iterable

from n1services.feeds import quality
from n1services.feeds.json_paths import Place

QUALITY_KEYS = ("Quality", "quality")  # that of its OPC UA inputs, and what others call it
_WORD = re.compile(r"[a-z]{3}")
_REASSURING = re.compile(
    r"good|\b(ok|okay|valid|normal|nominal|healthy|online|true|high|excellent)\b|^no[ _](err|fail)"
)
_QUALITY_TAG = re.compile(r"/[Qq]uality=([^/]*)")


def speaks_against(code: str) -> bool:
    """Of a code that is not known to be good. A number or a letter may be the sender's own for a good value."""
    return quality.is_bad(code) or bool(_WORD.search(code) and not _REASSURING.search(code))


def quality_code(place: Place) -> str | None:
    """That of the metric in which this is a field."""
    if place[2] and type(fields := place[2][0]) is dict:
        for key in QUALITY_KEYS:
            if key in fields:
                return quality.spelt(fields[key])
    return None


class Series:
    """The mapped tags of each metric, for messages that flag them without naming them."""

    def __init__(self, tags: Iterable[str]) -> None:
        self._fields: dict[str, list[str]] = {}
        self._by_quality: dict[str, list[str]] = {}
        for tag in tags:
            self._fields.setdefault(tag.rpartition("/")[0], []).append(tag)
            if _QUALITY_TAG.search(tag):
                self._by_quality.setdefault(_QUALITY_TAG.sub("", tag), []).append(tag)

    def not_sent(self, tag: str, place: Place) -> list[str]:
        """The other fields of this one's metric that it lacks: a failed read may give a quality and no value."""
        sent = place[2][0] if place[2] else ()
        return [each for each in self._fields.get(tag.rpartition("/")[0], ()) if each.rpartition("/")[2] not in sent]

    def renamed(self, tag: str) -> list[str]:
        """Where the quality is one of the metric's tags, a point that turns bad comes under another name."""
        found = _QUALITY_TAG.search(tag) if self._by_quality else None
        if found is None or quality.is_good(quality.spelt(found[1])):
            return []
        return self._by_quality.get(_QUALITY_TAG.sub("", tag), [])
