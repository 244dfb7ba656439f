"""The records of a PSS/E case."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from n1engine.errors import InputError

REMEDY = "Correct the record, and check that it has the fields of the file's revision"


@dataclass(slots=True)
class Record:
    """Fields that are left out or empty take the format's defaults. Methods raise InputError naming the place."""

    place: str
    values: dict[str, Any]
    places: dict[str, str] = field(default_factory=dict)  # of the fields on further lines
    id: str = ""  # of the element that it becomes

    def error(self, name: str, cause: str, remedy: str = REMEDY) -> InputError:
        return InputError(self.places.get(name, self.place), cause, remedy)

    def has(self, name: str) -> bool:
        return self.values.get(name) not in (None, "")

    def text(self, name: str, default: str = "") -> str:
        return (str(self.values[name]).strip() if self.has(name) else "") or default

    def number(self, name: str, default: float | None = 0.0) -> float:
        if (given := self.values.get(name)) is None or given == "":
            if default is None:
                raise self.error(name, f"{name.upper()} is missing")
            return default
        try:
            value = float(str(given).replace("D", "E").replace("d", "e"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(name, f"{name.upper()} is {str(given)[:40]!r}, which is not a number")
        return value

    def whole(self, name: str, default: int | None = 0) -> int:
        if (value := self.number(name, default)) % 1:
            raise self.error(name, f"{name.upper()} is {value:g}, which is not a whole number")
        return int(value)

    def code(self, name: str, default: int = 1, most: int = 1, least: int = 0) -> int:
        """A status or the like. A value out of range shows that the fields are shifted."""
        if not least <= (value := self.whole(name, default)) <= most:
            raise self.error(name, f"{name.upper()} is {value}, and must be from {least} to {most}")
        return value

    def bus(self, name: str) -> int:
        """0 for none. A minus only marks the metered end."""
        return abs(self.whole(name))


@dataclass
class Tables:
    source: str
    header: Record
    records: defaultdict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    bus_ids: dict[int, str] = field(default_factory=dict)  # by number
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> list[Record]:
        return self.records[name]

    def bus_id(self, record: Record, name: str) -> str:
        if (number := record.bus(name)) not in self.bus_ids:
            raise record.error(name, f"there is no bus {number}", "Add the bus, or correct the number")
        return self.bus_ids[number]
