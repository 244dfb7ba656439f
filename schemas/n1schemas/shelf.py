"""What an operator sends to set alerts aside."""

from typing import Literal

from pydantic import Field

from n1schemas.alert import AlertKind
from n1schemas.base import Message, Time


class Shelf(Message):
    """Sets a subject's alerts aside until a time. It replaces the subject's earlier shelf; a past `until` ends that."""

    schema_: Literal["n1.shelf/1"] = Field("n1.shelf/1", alias="schema")
    grid: str
    """The grid's name in the configuration."""
    subject: str
    """A branch's id, or the subject of a health alert."""
    kinds: tuple[AlertKind, ...] = Field(("fault", "element"), min_length=1)
    """The kinds of alert that it covers. An actual overload is covered only if it is named."""
    start: Time | None = None
    """When the shelf begins; at once, if null."""
    until: Time
    """When it ends, at most alerts.longest_shelf_days ahead."""
    reason: str = Field(min_length=1, max_length=500)
    """Why the alerts are set aside, such as a planned outage."""
    by: str = Field(min_length=1, max_length=100)
    """Who asks, in their own words. It is not verified."""
