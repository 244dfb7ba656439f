"""From a message's bytes to the JSON document in them."""

import json
from typing import Any

from pydantic_core import from_json

from n1services.runtime.refusal import Refusal

_REGISTRY_HEADER = 5  # Confluent's: a zero, and the schema's id
_AVRO_MARKS = (b"Obj\x01", b"\xc3\x01")  # of a container file, and of a single object
_SEND_JSON = "Have the sender write JSON, as Kafka Connect's JsonConverter and JsonSchemaConverter do"


def read_document(value: bytes) -> Any:
    """Raises a Refusal. Kafka Connect's wrapper, a schema beside the payload, is taken off."""
    document = _parse(value)
    is_wrapped = type(document) is dict and len(document) == 2 and "schema" in document and "payload" in document
    return document["payload"] if is_wrapped and type(document["payload"]) is not str else document


def without_header(value: bytes) -> bytes:
    """The JSON behind a schema registry's header, for a reader that takes only UTF-8. Raises a Refusal."""
    body = value[_REGISTRY_HEADER:]
    if not body.lstrip().startswith(b"{"):
        _parse(value)  # which names Avro
    return body


def _parse(value: bytes) -> Any:
    has_header = value[:1] == b"\0" and len(value) > _REGISTRY_HEADER
    if has_header and value[_REGISTRY_HEADER:].lstrip()[:1] in (b"{", b"["):
        try:
            return from_json(value[_REGISTRY_HEADER:])
        except ValueError:
            pass  # UTF-16 begins with a zero too
    try:
        return from_json(value)
    except ValueError as error:
        cause = str(error)
    for encoding in (json.detect_encoding(value), "cp1252"):
        try:
            return from_json(value.decode(encoding).encode())
        except ValueError:
            continue
    if has_header:
        schema = int.from_bytes(value[1:_REGISTRY_HEADER])
        cause = f"a schema registry's header (schema {schema}) is followed by no JSON; Avro and Protobuf are not read"
        raise Refusal("not_json", "message", cause, _SEND_JSON)
    if value.startswith(_AVRO_MARKS):
        raise Refusal("not_json", "message", "it is Avro, which is not read", _SEND_JSON)
    raise Refusal("not_json", "message", f"it is not JSON: {cause}", "Send JSON, or correct the feed's format")
