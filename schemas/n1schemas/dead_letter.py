"""What is left of a message that was refused."""

from typing import Literal

from pydantic import Field

from n1schemas.base import Message, Part, Time


class Origin(Part):
    topic: str
    partition: int
    offset: int
    time: Time
    key: str | None


class DeadLetter(Message):
    """A refused message, with its reason and origin. What was wrong in it changed nothing."""

    schema_: Literal["n1.dead-letter/1"] = Field("n1.dead-letter/1", alias="schema")
    service: str
    reason: str
    """One word of a small set, as in the label of n1_dead_letters_total."""
    detail: str
    """Place, cause and remedy."""
    origin: Origin
    value_base64: str
    """The message, or its first 256 KiB."""
    value_bytes: int
    """Its whole length."""
