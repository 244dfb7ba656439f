"""Finds a time or a quality that a JSON feed's messages carry, and that its configuration does not read.

Many healthy senders have neither, or send a quality only when it is bad. So an unread key becomes a problem only where
the configuration expected one, or once the key says that a value which is being used is old or bad.

A problem is raised:
- after 10 s in which a configured path has never matched, or at once if another key looks like it;
- when an unread time is more than 30 s from Kafka's, unless it is a date such as `installed_at`;
- when an unread quality turns bad;
- at once when a flag in `bad` is spelt with other capitals or separators.
"""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, tzinfo
from functools import lru_cache
from typing import Any, Literal

from n1services.feeds import quality, times
from n1services.feeds.json_paths import Place
from n1services.feeds.problems import Problems

_Kind = Literal["time", "quality"]
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_TIME_NAME = re.compile(r"(^| )(t|ts|at|utc|epoch|when)( |$)|time|stamp|^date$")
_OTHER_DATE = re.compile(
    r"install|commission|boot|startup|calibrat|regist|manufact|expir|config|maint|next|deploy|build"
)
_QUALITY_NAME = re.compile(r"(^| )(q|qc|qds|qos|st|flags?|state|health)( |$)|qual|status|valid")
_SURE_QUALITY_NAME = re.compile(r"^(qc|qds|qual|quality( code| flags?)?|status ?code|validity)$")
_TRUE_IF_GOOD = re.compile(r"^(is )?(good|ok|valid|validity|quality|online|connected)$")
_TRUE_IF_BAD = re.compile(r"^(is )?(bad|invalid|iv|nt|stale|error|questionable|suspect|substituted)$")
_WRAPPERS = ("meta", "metadata", "header", "tags", "attributes", "properties")
_OLD_S, _NEVER_S, _MOST_KEYS = 30.0, 10.0, 200_000
_TIMES_OF_INTEREST = (1e9, 4e9)
_CONSEQUENCES = {"time": "old values pass for new", "quality": "bad values pass for good"}


class UnreadKeys:
    def __init__(
        self, read: Iterable[str], flags: Iterable[str], expected: dict[str, str], has_codes: bool, zone: tzinfo | None
    ) -> None:
        """`expected` has the paths of `time` and `quality` that the configuration itself gives."""
        self.problems, self._zone = Problems(), zone or UTC
        self._plain, self._flags = set(read), {_squeezed(key): key for key in flags}
        self._kinds: dict[str, _Kind] = {}
        self._first: dict[str, object] = {}  # the first value of each key in `_kinds`
        self._unmatched = {kind: path for kind, path in expected.items() if path}
        self._required = {"time", "quality"} if has_codes else {"time"}
        self._wants = {kind: expected.get(kind) != "" for kind in _CONSEQUENCES}
        self._since: float | None = None
        self._now = 0.0
        self._points: Collection[tuple[Place, bool, bool]] = ()

    def inspect(self, points: Collection[tuple[Place, bool, bool]], now: float) -> None:
        """Takes a message's usable points, each with whether a time and a quality were found for it."""
        if not points:
            return
        self._now, self._points, self.problems.now = now, points, now
        if self._unmatched:
            self._note_matches()
        plain, last = self._plain, None
        for place, has_time, has_quality in points:
            if has_time and has_quality:
                continue
            if type(place[0]) is dict and not place[0].keys() <= plain:
                self._inspect(place[0], has_time, has_quality)
            if (context := (id(place[2]), has_time, has_quality)) != last:
                last, outer = context, place[2]
                while outer:
                    if type(outer[0]) is dict and not outer[0].keys() <= plain:
                        self._inspect(outer[0], has_time, has_quality)
                    outer = outer[2]

    def _note_matches(self) -> None:
        self._since = self._now if self._since is None else self._since
        for at, kind in enumerate(_CONSEQUENCES, 1):
            if kind not in self._unmatched:
                continue
            if any(point[at] for point in self._points):
                del self._unmatched[kind]
                self.problems.withdraw(kind)
            elif kind in self._required and abs(self._now - self._since) >= _NEVER_S and kind not in self.problems:
                sentence = (
                    f"No message has had a {kind} at the path {self._unmatched[kind]!r}, so {_CONSEQUENCES[kind]}. "
                    f"Correct the feed's {kind}."
                )
                self.problems.note(kind, sentence, lasts=True)

    def _inspect(self, members: dict[str, Any], has_time: bool, has_quality: bool, outer: str = "") -> None:
        for key in members.keys() - self._plain:
            value = members[key]
            if value is None or (key in self._kinds and (has_time if self._kinds[key] == "time" else has_quality)):
                continue
            words = _words(key)
            if type(value) is dict and not outer and (words in _WRAPPERS or _named(words)):
                self._inspect(value, has_time, has_quality, key + ".")
            elif flag := self._flags.get(_squeezed(key)):
                sentence = f"Messages have {key[:60]!r} where the feed looks for the flag {flag!r}. Correct its path."
                self.problems.note(flag, sentence)
            elif not (kind := self._kind(key, words, value)):
                if len(self._plain) < _MOST_KEYS and not outer:
                    self._plain.add(key)
            elif self._wants[kind] and not (has_time if kind == "time" else has_quality):
                self._judge(kind, key, (outer + key)[:60], value, members)

    def _kind(self, key: str, words: str, value: object) -> _Kind | None:
        if key not in self._kinds and len(self._kinds) < 1000:
            code, is_text = quality.spelt(value), type(value) is str
            is_quality = _QUALITY_NAME.search(words) or (is_text and quality.is_good(code))
            if (_TIME_NAME.search(words) and not is_quality) or (is_text and self._age_s(value) is not None):
                self._kinds[key], self._first[key] = "time", value
            elif is_quality or _named(words):
                self._kinds[key], self._first[key] = "quality", code
        return self._kinds.get(key)

    def _judge(self, kind: _Kind, key: str, path: str, value: object, members: dict[str, Any]) -> None:
        words, first = _words(key), self._first[key]
        if kind == "time":
            age_s = self._age_s(value)
            # Under another name, a date that never changes is no measurement's.
            is_named = _TIME_NAME.search(words) or value != first
            is_one = age_s is not None and bool(is_named) and not _OTHER_DATE.search(words)
            warns = is_one and abs(age_s or 0) > _OLD_S
        else:
            code = quality.spelt(value)
            warns = _warns(words, code, str(first))
            is_one = warns or quality.is_good(code) or bool(_SURE_QUALITY_NAME.match(words))
            is_one |= _squeezed(key) == _squeezed(self._unmatched.get(kind, "").rpartition(".")[2])
        if not (warns or (is_one and kind in self._unmatched)):
            return
        if any(place[1] == key and place[2] and place[2][0] is members for place, _, _ in self._points):
            return  # it is a mapped point itself
        sentence = (
            f"Messages have a {kind} under {path!r} that is not read, so {_CONSEQUENCES[kind]}. "
            f'Set the feed\'s {kind} to that path, or to "" if it is no {kind}.'
        )
        self.problems.note(kind, sentence)

    def _age_s(self, value: object) -> float | None:
        try:
            time = times.seconds(value, self._zone, self._now)
        except ValueError:
            return None
        if not _TIMES_OF_INTEREST[0] < time < _TIMES_OF_INTEREST[1]:
            return None
        return self._now - time


def _warns(words: str, code: str, first: str) -> bool:
    if code in ("false", "0") and _TRUE_IF_GOOD.match(words) and (code == "false" or words != "quality"):
        return True
    if code in ("true", "1") and _TRUE_IF_BAD.match(words):
        return True
    if code in quality.OPC_BAD and _SURE_QUALITY_NAME.match(words):
        return True
    # Of a sender's own codes, the first is taken for the good one, and any other for a warning.
    was_good = quality.is_good(first) or (len(first) == 1 and bool(_SURE_QUALITY_NAME.match(words)))
    return quality.is_bad(code) or (was_good and code != first and not quality.is_good(code))


def _named(words: str) -> bool:
    return any(name.search(words) for name in (_TIME_NAME, _QUALITY_NAME, _TRUE_IF_GOOD, _TRUE_IF_BAD))


@lru_cache(maxsize=1024)
def _words(key: str) -> str:
    return " ".join(_WORDS.findall(key[:100])).lower()


@lru_cache(maxsize=1024)
def _squeezed(key: str) -> str:
    return re.sub(r"[\W_]", "", key[:100].casefold())
