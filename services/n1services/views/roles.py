"""A branch is looked at as a faulted line or as a threatened element."""

from typing import Literal

Role = Literal["fault", "element"]
ROLES: tuple[Role, ...] = ("fault", "element")
