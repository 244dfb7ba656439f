"""A pandas DataFrame in the place of a table's file. pandas is optional, so nothing here imports it."""

import sys
from typing import Any, TypeAlias

DataFrame: TypeAlias = Any


class Frame:
    """A copy of the caller's DataFrame, with the name that messages give it."""

    def __init__(self, name: str, data: DataFrame) -> None:
        self.name, self.data = name, data.copy()

    def __repr__(self) -> str:
        return self.name


def is_instance(value: object, module: str, kind: str) -> bool:
    """`isinstance` for a class of an optional library. Whoever has such a value has imported the library."""
    return isinstance(value, getattr(sys.modules.get(module), kind, ()))


def as_frame(value: Any, role: str) -> Frame | None:
    """None for anything but a DataFrame or a Series. `role` says which table it is, such as `ratings`."""
    if is_instance(value, "pandas", "Series"):
        value = value.to_frame()
    if is_instance(value, "pandas", "DataFrame"):
        return Frame(f"{role} DataFrame".strip(), value)
    return value if isinstance(value, Frame) else None
