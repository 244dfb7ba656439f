"""Many rows of a report at once. A frozen class's constructor would cost more than reading the bank does."""

from collections.abc import Sequence
from dataclasses import fields, make_dataclass
from functools import cache
from itertools import repeat
from operator import attrgetter
from typing import Any, TypeVar, cast

from n1engine.ranking.report import PairRisk, Risk, Scenario, Trip

Row = TypeVar("Row", bound=Risk | PairRisk | Scenario | Trip)


@cache
def _unfrozen(kind: Any) -> tuple[tuple[str, ...], Any, Any]:
    """The names of the fields, a getter of them all, and a subclass that takes them in order and sets them plainly."""
    names = tuple(field.name for field in fields(kind))
    plain = {"__setattr__": object.__setattr__, "__delattr__": object.__delattr__, "__slots__": ()}
    members = plain | {"__init__": vars(make_dataclass("Plain", names))["__init__"]}
    return names, attrgetter(*names), type(kind.__name__, (kind,), members)


def rows_like(template: Row, **columns: Sequence[Any]) -> list[Row]:
    """Copies of the template with these fields replaced, as `dataclasses.replace` would make them."""
    kind, (_,) = type(template), {len(column) for column in columns.values()}
    names, values_of, unfrozen = _unfrozen(cast(Any, kind))
    values = [
        columns.pop(name) if name in columns else repeat(value)
        for name, value in zip(names, values_of(template), strict=True)
    ]
    assert not columns, "every column names a field"
    rows = list(map(unfrozen, *values))
    for row in rows:
        row.__class__ = kind
    return rows


def changed(row: Row, **changes: Any) -> Row:
    """As `dataclasses.replace`."""
    _, values_of, unfrozen = _unfrozen(cast(Any, type(row)))
    new = unfrozen(*values_of(row))
    for name, value in changes.items():
        setattr(new, name, value)
    new.__class__ = type(row)
    return cast(Row, new)
