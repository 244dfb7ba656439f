"""What is left of a message that was refused."""

from typing import Literal

from pydantic import Field

from n1schemas.base import Message, Part, Time


class Origin(Part):
    topic: str
    """The topic that held the message."""
    partition: int
    """Its partition."""
    offset: int
    """Its offset."""
    time: Time
    """Its Kafka timestamp."""
    key: str | None
    """Its key."""


class DeadLetter(Message):
    """A refused message, with its reason and origin. What was wrong in it changed nothing."""

    schema_: Literal["n1.dead-letter/1"] = Field("n1.dead-letter/1", alias="schema")
    service: str
    """The service that refused the message."""
    reason: str
    """One of these words, which also label n1_dead_letters_total. Releases may add others.
    empty, not_json: the message is empty, binary, truncated or too deeply nested.
    no_points, invalid_frame: it is not of its feed's format.
    no_configuration: a C37.118 data frame came before its configuration frame.
    unknown_schema: its schema is missing, or is not the topic's.
    too_large: it passes ingest.max_message_bytes or ingest.max_points, or 4,096 PMU streams on a topic.
    too_fast: its partition has passed ingest.max_records_per_s.
    invalid: a field is missing, misspelt, NaN or of the wrong type, or a state word is not in the point map.
    invalid_time: a feed's time cannot be read.
    future_time: it is more than ingest.max_future_s ahead of the clock.
    unknown_grid, unknown_points: it names a grid that is not served, or only ids that are not in the grid.
    impossible_value: a power is beyond ingest.max_mw, or a rating, voltage or position is out of range.
    unsolvable: it gives a topology whose flows have no solution.
    wrong_partition: it came from a service with other grids or shards.
    sink_rejected: it is an alert that an alarm system refused for good.
    undecodable: it is a batch of records whose checksum or compression is damaged.
    internal_error: it met a bug, whose traceback is in the log."""
    detail: str
    """The place, the cause and the remedy. If several points of a message are bad, it names the first."""
    origin: Origin
    """Where the message was read."""
    value_base64: str
    """The message, or its first 256 KiB."""
    value_bytes: int
    """The whole message's length."""
