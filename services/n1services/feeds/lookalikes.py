"""The mapped points that an unmapped tag may stand for, since it has a part more or less than theirs."""

import re
from collections.abc import Iterable
from functools import lru_cache

_TOGETHER_S, _IN_TURN_S = 0.5, 60.0
_MOST_PAIRS = 20_000
_DISTINCT = -1.0


class Lookalikes:
    def __init__(self, tags: Iterable[str], seen: dict[str, float]) -> None:
        self.seen = seen  # by pair of tags: Kafka's time of the unmapped one, until it proves to be another point
        self._tags = list(dict.fromkeys(tags))
        self._labelled: dict[tuple[str, ...], list[tuple[str, frozenset[str]]]] = {}
        for tag in self._tags:
            name, labels = _parts(tag)
            self._labelled.setdefault(name, []).append((tag, labels))
        self.relabelled = lru_cache(100_000)(self._relabelled)
        self.matching = lru_cache(1000)(self._matching)

    def is_distinct(self, other: str, tag: str, heard: float, received: float) -> bool:
        """Two tags that come together, or in turn, are two points. `heard` is when the mapped one last came."""
        pair = f"{other}\n{tag}"
        last = self.seen.get(pair)
        is_distinct = last == _DISTINCT or received - heard <= _TOGETHER_S
        if last is not None and not is_distinct:
            is_distinct = abs(heard - last) <= _TOGETHER_S or (last < heard and received - last <= _IN_TURN_S)
        if last is not None or len(self.seen) < _MOST_PAIRS:
            self.seen[pair] = _DISTINCT if is_distinct else received
        return is_distinct

    def _relabelled(self, other: str) -> list[str]:
        """Those that differ from it only by having more, or fewer, parts of the form KEY=VALUE."""
        name, labels = _parts(other)
        return [tag for tag, own in self._labelled.get(name, ()) if own < labels or labels < own]

    def _matching(self, pieces: tuple[str, ...]) -> list[str]:
        """Those that have these pieces, with anything between them."""
        pattern = re.compile(".*".join(map(re.escape, pieces)))
        return [tag for tag in self._tags if pattern.fullmatch(tag)]


def _parts(tag: str) -> tuple[tuple[str, ...], frozenset[str]]:
    parts = tag.split("/")
    labels = frozenset(part for part in parts if "=" in part and not part.startswith("host="))
    return tuple(part for part in parts if "=" not in part), labels
