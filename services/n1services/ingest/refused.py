"""What a refused snapshot may have said. It may be truncated or too long to parse, so it is only searched."""

import itertools
import json
import re
from collections.abc import Collection, Iterator

from n1schemas import Forecast
from n1services.ingest.update import Quantity
from n1services.runtime.service import Record

_GRID = re.compile(rb'"grid"\s{0,99}:\s{0,99}("[^"]{1,2000}")')
_INNERMOST_OBJECT = re.compile(rb"\{[^{}]{1,2000}\}")
_ANNOTATION = re.compile(rb':\s{0,99}\{(?![^{}]{0,2000}"id")[^{}]{0,2000}\}')  # an object within a point
_FIELDS: dict[str, tuple[Quantity, ...]] = {
    "in_service": ("branch_in_service", "machine_in_service"),
    "limit_mva": ("rating_mva",),
    "p_mw": ("injection_mw",),
}
_FORECAST = json.dumps(Forecast.schema_name()).encode()
_REACTIVE_ONLY = {"id", "q_mvar", "v_pu"}


class RefusedSnapshot:
    def __init__(self, record: Record) -> None:
        self._key, self._text = (record.key or b"").decode(errors="replace"), record.value
        if (encoding := json.detect_encoding(record.value)) != "utf-8" and b'"id"' not in record.value:
            self._text = record.value.decode(encoding, errors="replace").encode()
        if b'"id"' not in self._text:  # it may have been encoded twice
            self._text = self._text.replace(b'\\"', b'"').replace(b"\\n", b" ")

    def named_grid(self) -> str | None:
        name = _json((found := _GRID.search(self._text)) and found[1])
        return name if isinstance(name, str) else None

    def grids(self, served: Collection[str]) -> list[str]:
        """Those for which it may have been meant."""
        if _FORECAST in self._text:  # sent to the wrong topic, it says nothing of the present
            return []
        if (name := self.named_grid()) is None:
            return [self._key] if self._key in served else list(served)
        return [name] if name in served else [each for each in served if each.casefold() == name.strip().casefold()]

    def values(self, most: int) -> Iterator[tuple[Quantity, str, object]]:
        """By id. None stands for a value that cannot be made out."""
        objects = (found[0] for found in _INNERMOST_OBJECT.finditer(_ANNOTATION.sub(b":0", self._text)))
        for point in map(_json, itertools.islice((each for each in objects if b'"id"' in each), most)):
            if not isinstance(point, dict) or point.keys() <= _REACTIVE_ONLY:
                continue
            given = [field for field in _FIELDS if point.get(field) is not None]
            for field in given or ("in_service", "p_mw"):
                yield from ((key, str(point.get("id")), point.get(field)) for key in _FIELDS[field])


def _json(text: bytes | None) -> object:
    try:
        return json.loads(text or b"")
    except (ValueError, RecursionError):
        return None
