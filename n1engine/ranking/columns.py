"""Many rows of a report at once."""

from collections import deque
from collections.abc import Sequence
from dataclasses import fields
from itertools import repeat
from typing import Any, TypeVar

from n1engine.ranking.report import PairRisk, Risk, Trip

Row = TypeVar("Row", bound=Risk | PairRisk | Trip)


def rows_like(template: Row, **columns: Sequence[Any]) -> list[Row]:
    """Copies of the template with these fields replaced, as `dataclasses.replace` would make them.

    A frozen class's constructor costs more than reading the bank does, so the slots are filled a column at a time.
    """
    kind, (count,) = type(template), {len(column) for column in columns.values()}
    rows = list(map(object.__new__, repeat(kind, count)))
    for field in fields(template):
        values = columns.pop(field.name) if field.name in columns else repeat(getattr(template, field.name))
        deque(map(getattr(kind, field.name).__set__, rows, values), maxlen=0)
    assert not columns, "every column names a field"
    return rows
