"""Finding things in a JSON message.

A path is keys joined by dots; a number is a position in an array, and `*` is each member. Text that holds JSON is
entered too, since Fledge sends its objects so.
"""

import re
from itertools import count
from typing import Any

from pydantic_core import from_json

Path = tuple[str, ...]
# A value, its key, and the place of what encloses it.
Place = tuple[Any, str, "Place | None"]
_FIELD = re.compile(r"\{([^{}]*)\}")


def split(path: str) -> Path:
    """A dot within a key is written with a backslash before it."""
    return tuple(key.replace("\\.", ".") for key in re.split(r"(?<!\\)\.", path) if key)


def _opened(value: str) -> Any:
    if value.startswith(("{", "[")):
        try:
            return from_json(value)
        except ValueError:
            pass
    return value


def _item(value: Any, key: str) -> Any:
    return value[int(key)] if key.isdecimal() and int(key) < len(value) else None


def walk(place: Place, path: Path, most: int) -> list[Place]:
    """Every place that the path leads to. It gives up once it has more than `most`, at whichever depth."""
    places = [place]
    for key in path:
        outer, places = places, []
        for place in outer:
            value = place[0]
            if key != "*":
                member = value.get(key) if type(value) is dict else _item(value, key) if type(value) is list else None
                if member is not None:
                    places.append((_opened(member) if type(member) is str else member, key, place))
            elif type(value) in (dict, list):
                members = value.items() if type(value) is dict else zip(map(str, count()), value, strict=False)
                for name, member in members:
                    places.append((_opened(member) if type(member) is str else member, name, place))
                    if len(places) > most:
                        return places
    return places


def find(place: Place | None, path: Path) -> Any:
    """The value at the path from this place or, failing that, from the nearest one that encloses it."""
    if len(path) == 1 and place and type(value := place[0]) is dict and (value := value.get(path[0])) is not None:
        return value  # the usual case
    while place is not None:
        value, _, place = place
        for key in path:  # as in `look`, without a call for each place
            value = value.get(key) if type(value) is dict else _item(value, key) if type(value) is list else None
        if value is not None:
            return value
    return None


def is_null(place: Place | None, path: Path) -> bool:
    """Whether `find` gives nothing because the path ends at a null, rather than at no key."""
    if find(place, path) is not None:
        return False
    while place is not None:
        value, _, place = place
        for key in path:
            if type(value) is dict and value.get(key, key) is None:
                return True
            value = look(value, (key,))
    return False


def look(value: Any, path: Path) -> Any:
    """The value at the path from here alone."""
    for key in path:
        value = value.get(key) if type(value) is dict else _item(value, key) if type(value) is list else None
    return value


class Template:
    """Text with paths in braces. `{*}` is the point's own key, and an object gives `/key=value` for each member."""

    def __init__(self, text: str) -> None:
        parts = _FIELD.split(text)
        if len(parts) == 1 or any(brace in part for part in parts for brace in "{}"):
            raise ValueError("it needs a path in braces, and braces in pairs")
        self._first = parts[0]
        self._fields = [(split(path), after) for path, after in zip(parts[1::2], parts[2::2], strict=True)]
        self.keys = {key for path, _ in self._fields for key in path}
        self._last: tuple[object, str] = None, ""
        self.lacking: Place | None = None  # the last at which a path led nowhere

    def fill(self, place: Place) -> str:
        text = self._first
        for path, after in self._fields:
            value = place[1] if path == ("*",) else find(place, path)
            if type(value) is dict:
                # Neighbouring points share such an object.
                if value is not self._last[0]:
                    self._last = value, _members(value)
                value = self._last[1]
            if value is None:
                text, self.lacking = text + after, place
            else:
                text += str(value)[:1000] + after
        return text

    def pieces(self, place: Place) -> tuple[str, ...]:
        """The text, cut wherever a path leads nowhere."""
        pieces = [self._first]
        for path, after in self._fields:
            if (value := place[1] if path == ("*",) else find(place, path)) is None:
                pieces.append(after)
            else:
                pieces[-1] += (_members(value) if type(value) is dict else str(value)[:1000]) + after
        return tuple(pieces)


def _members(value: dict[str, Any]) -> str:
    return "".join(f"/{key}={value[key]}" for key in sorted(value))[:1000]
