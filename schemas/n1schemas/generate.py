"""Writes the JSON Schemas and the AsyncAPI file: `python -m n1schemas.generate FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any

from n1schemas.topics import ALERTS, TOPICS, Topic

_CLOUD_EVENT_HEADERS = {
    "ce_specversion": "1.0, the version of CloudEvents, whose binary mode these headers follow.",
    "ce_id": "The event_id.",
    "ce_source": "/n1stream/GRID",
    "ce_type": "n1.alert.raised, n1.alert.updated or n1.alert.cleared.",
    "ce_time": "The event's time.",
    "ce_subject": "The alert_id.",
    "content-type": "application/json",
}


def _path(topic: Topic) -> str:
    return "json/" + topic.message.schema_name().replace("/", ".v") + ".json"


def _json_schema(topic: Topic) -> dict[str, Any]:
    schema = topic.message.model_json_schema(by_alias=True)
    del schema["properties"]["schema"]["default"]
    schema["properties"]["schema"]["description"] = "The kind of message, and its version."
    schema["required"].insert(0, "schema")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _channel(topic: Topic) -> dict[str, Any]:
    message: dict[str, Any] = {
        "name": topic.message.schema_name(),
        "payload": {"$ref": f"./{_path(topic)}"},
        "bindings": {"kafka": {"key": {"type": "string", "description": topic.key}}},
    }
    if topic is ALERTS:
        headers = {name: {"type": "string", "description": text} for name, text in _CLOUD_EVENT_HEADERS.items()}
        message["headers"] = {"type": "object", "properties": headers}
    return {
        "address": f"{{prefix}}.{topic.name}",
        "parameters": {"prefix": {"default": "n1"}},
        "messages": {topic.message.__name__: message},
    }


def _asyncapi() -> dict[str, Any]:
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "n1stream", "version": "1", "description": "Dynamic N-1 screening over Kafka."},
        "defaultContentType": "application/json",
        "channels": {topic.name: _channel(topic) for topic in TOPICS},
        "operations": {
            f"{service}-{action}s-{topic.name}": {"action": action, "channel": {"$ref": f"#/channels/{topic.name}"}}
            for topic in TOPICS
            for action, services in (("receive", topic.readers), ("send", topic.writers))
            for service in services
        },
    }


def files() -> dict[str, str]:
    """The text of each generated file, by its path within the folder."""
    documents = {_path(topic): _json_schema(topic) for topic in TOPICS} | {"asyncapi.json": _asyncapi()}
    return {path: json.dumps(document, indent=2, ensure_ascii=False) + "\n" for path, document in documents.items()}


if __name__ == "__main__":
    for name, text in files().items():
        path = Path(sys.argv[1], name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
