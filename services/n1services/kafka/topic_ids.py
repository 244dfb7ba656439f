"""Kafka gives a topic a new id when it is created again. aiokafka lacks the version of Metadata that tells it."""

from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, errors
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import Boolean, CompactArray, CompactString, Int16, Int32, Int64, Schema, TaggedFields

_TEXT, _NODES, _TAGS = CompactString("utf-8"), CompactArray(Int32), ("tags", TaggedFields)
_ID = ("id_high", Int64), ("id_low", Int64)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    *((name, Int32) for name in ("partition", "leader", "leader_epoch")),
    *((name, _NODES) for name in ("replicas", "isr", "offline_replicas")),
    _TAGS,
)


class _Answer(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", CompactArray(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        (
            "topics",
            CompactArray(
                ("error_code", Int16),
                ("name", _TEXT),
                *_ID,
                ("is_internal", Boolean),
                ("partitions", _PARTITIONS),
                ("topic_authorized_operations", Int32),
                _TAGS,
            ),
        ),
    )


class _Question(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = 3, 10, True, _Answer
    SCHEMA = Schema(
        ("topics", CompactArray(*_ID, ("name", _TEXT), _TAGS)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
        _TAGS,
    )


class _Metadata(Request[_Question]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, topics: Iterable[str]) -> None:
        self._topics: list[tuple[object, ...]] = [(0, 0, name, {}) for name in topics]

    def build(self, request_struct_class: Any) -> Any:
        return request_struct_class(self._topics, False, False, False, {})


async def topic_ids(consumer: AIOKafkaConsumer, topics: Iterable[str]) -> dict[str, str | None]:
    """None for a topic that does not exist. Brokers before Kafka 2.8 give no id, and their topics are left out."""
    client = consumer._client
    # A leader is known to be up, while the list of brokers may still hold one that is lost.
    leaders = (client.cluster.leader_for_partition(each) for each in consumer.assignment())
    node = next((each for each in leaders if each not in (None, -1)), client.get_random_node())
    try:
        answer = await client.send(node, _Metadata(topics))
    except NotImplementedError:
        return {}
    return {
        name: None if code else f"{high % 2**64:016x}{low % 2**64:016x}"
        for code, name, high, low, *_ in answer.topics
        if errors.for_code(code) is errors.UnknownTopicOrPartitionError or (not code and (high or low))
    }
