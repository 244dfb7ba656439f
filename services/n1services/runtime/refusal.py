"""Refusing a message: raise a Refusal, and the runtime sends the dead letter."""

import base64
from typing import TypeVar

from pydantic import ValidationError

from n1engine.errors import InputError
from n1schemas import DeadLetter
from n1schemas.base import Message
from n1schemas.dead_letter import Origin
from n1schemas.topics import DEAD_LETTERS
from n1services.runtime.service import Output, Record, utc

M = TypeVar("M", bound=Message)
_KEPT_BYTES = 256 << 10


class Refusal(InputError):
    """A bad message. `reason` becomes a metric's label, so it is one of a few fixed words."""

    def __init__(self, reason: str, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.reason = reason


def decode(kind: type[M], record: Record) -> M:
    """The record's message, or a Refusal."""
    remedy = f"Send one JSON object of the schema {kind.schema_name()}"
    if not record.value.strip():
        raise Refusal("empty", "message", "it is empty", remedy)
    try:
        return kind.decode(record.value.removeprefix(b"\xef\xbb\xbf"))
    except ValidationError as error:
        first = error.errors(include_url=False, include_input=False)[0]
        place = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in first["loc"]).lstrip(".")
        reason = "not_json" if first["type"] == "json_invalid" else "unknown_schema" if place == "schema" else "invalid"
        raise Refusal(reason, place or "message", first["msg"], remedy) from None


def dead_letter(service: str, record: Record, topic_name: str, refusal: Refusal) -> Output:
    origin = Origin(
        topic=topic_name,
        partition=record.partition,
        offset=record.offset,
        time=utc(record.time),
        key=None if record.key is None else record.key[:1024].decode(errors="backslashreplace"),
    )
    letter = DeadLetter(
        service=service,
        reason=refusal.reason,
        detail=str(refusal)[:2000].encode(errors="backslashreplace").decode(),  # it may quote a lone surrogate
        origin=origin,
        value_base64=base64.b64encode(record.value[:_KEPT_BYTES]).decode(),
        value_bytes=len(record.value),
    )
    return Output(DEAD_LETTERS.name, refusal.reason, letter)
