"""Telegraf's metrics carry one quality for all their fields, as a field or as a tag."""

import re
from collections.abc import Iterable

from n1services.feeds import quality
from n1services.feeds.json_paths import Place
from n1services.feeds.problems import Problems

QUALITY_KEYS = ("Quality", "quality")  # that of its OPC UA inputs, and what others call it
_WORD = re.compile(r"[a-z]{3}")
_REASSURING = re.compile(
    r"good|\b(ok|okay|valid|normal|nominal|healthy|online|true|high|excellent)\b|^no[ _](err|fail)"
)
# Classic OPC's bad and uncertain qualities, and the initials of words such as bad, uncertain and invalid.
_BAD_CODES = {*quality.OPC_BAD, "64", "68", "80", "84", "88", *"bfiqsu"}
_OPC_GOOD = {str(code) for code in range(192, 256)}
_STATUS_NUMBER = re.compile(r"0x[4-9a-f][0-9a-f]{7}|-\d{10}")  # OPC UA's, uncertain or bad, in hex or with a sign
_SCORE = re.compile(r"100|[5-9]\d(\.\d+)?|0\.[5-9]\d*")  # the upper half of a scale, on which sound values vary
_QUALITY_TAG = re.compile(r"/[Qq]uality=([^/]*)")


class OwnCodes:
    """Judges the codes that are not known to be good. A number or a letter may be the sender's own for a good value.

    So the first is taken for the good one, unless classic OPC's 192 shows what the numbers mean. Any other is
    then flagged and raises a problem, though a score may vary within the upper half of its scale. A word is good only
    if it sounds so, like `normal`. The feed's `good` replaces all of this.
    """

    def __init__(self) -> None:
        self.usual = ""

    def note_good(self, code: str) -> None:
        if code in _OPC_GOOD:
            self.usual = "192"

    def is_usable(self, code: str, problems: Problems) -> bool:
        if quality.is_bad(code) or _STATUS_NUMBER.fullmatch(code):
            return False
        if _SCORE.fullmatch(code) and _SCORE.fullmatch(self.usual):
            return True
        if code in _BAD_CODES:
            return False
        if _WORD.search(code):
            return bool(_REASSURING.search(code))
        if not code or code in _OPC_GOOD:
            self.note_good(code)
            return True
        self.usual = self.usual or code
        if self.usual not in (code, "192"):
            what = f"Metrics have had the qualities {self.usual[:20]!r} and {code[:20]!r}, and only the first is used."
            problems.note("codes", f"{what} List the good ones in the feed's good.")
        return code == self.usual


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

    def is_mapped(self, tag: str) -> bool:
        """Whether any field of this one's metric is."""
        return tag.rpartition("/")[0] in self._fields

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
