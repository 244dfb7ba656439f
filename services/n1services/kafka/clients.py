"""Every Kafka client is made here, with settings that lose nothing."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, NodeNotReadyError

from n1engine.errors import InputError
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.authentication import security_options, why_refused
from n1services.kafka.authorization import naming_denials
from n1services.kafka.batches import tolerate_bad_batches

# aiokafka limits a record before compression, and a broker after it. Messages about 2,000 buses pass 1 MiB only
# before, so they also fit topics that keep Kafka's default limit.
_UNCOMPRESSED_BYTES = 32 << 20
_STOP_S = 1.5
_accepted: set[KafkaSection] = set()  # the settings that have worked in this process


class _UnsupportedCompression(errors.BrokerResponseError):  # type: ignore[misc]
    errno, message = 76, "UNSUPPORTED_COMPRESSION_TYPE"


errors.kafka_errors.setdefault(_UnsupportedCompression.errno, _UnsupportedCompression)
# Event Hubs gives the second for a codec that it lacks.
_CODEC_REFUSED = errors.for_code(_UnsupportedCompression.errno), errors.UnsupportedForMessageFormatError
tolerate_bad_batches()


class CredentialsRefused(KafkaConnectionError):  # type: ignore[misc]
    """They worked earlier in this process."""


def _refusal(kafka: KafkaSection, error: InputError) -> Exception:
    """Credentials that never worked are a mistake. Those that did may be half rotated, so a service keeps trying."""
    return CredentialsRefused(str(error)) if kafka in _accepted else error


def _connection(kafka: KafkaSection, client_id: str) -> dict[str, Any]:
    try:
        security = security_options(kafka)
    except InputError as error:
        raise _refusal(kafka, error) from None
    return {
        **security,
        "bootstrap_servers": kafka.bootstrap_servers.split(","),
        "client_id": client_id,
        "request_timeout_ms": round(1000 * (kafka.stall_timeout_s + kafka.session_timeout_s)),
    }


@contextlib.asynccontextmanager
async def _running(client: Any, stop: Any, kafka: KafkaSection) -> AsyncIterator[Any]:
    try:
        async with naming_denials(kafka, client):
            async with asyncio.timeout(kafka.stall_timeout_s):
                await client.start()
            yield client
        _accepted.add(kafka)
    except (KafkaConnectionError, NodeNotReadyError):
        # Every service and command starts with an admin client, so the others need not delay a reconnection.
        if isinstance(client, AIOKafkaAdminClient) and (error := await why_refused(kafka)):
            raise _refusal(kafka, error) from None
        raise
    except _CODEC_REFUSED:
        if not isinstance(client, AIOKafkaProducer) or kafka.compression == "none":
            raise
        cause = f"Kafka does not take records compressed with {kafka.compression}"
        raise InputError("kafka.compression", cause, "Set it to gzip, or else to none") from None
    finally:
        # With the broker down, stopping can hang, or end in a stray CancelledError; so it gets a task of its own.
        stopping = asyncio.create_task(stop())
        stopping.add_done_callback(lambda task: task.cancelled() or task.exception())
        try:
            await asyncio.wait([stopping], timeout=_STOP_S)
        finally:
            stopping.cancel()
            await _abandon(client)


async def _abandon(client: Any) -> None:
    """End what a failed stop leaves running. A sender that lived on could deliver old records after newer ones."""
    for part in ("_sender", "_fetcher", "_coordinator"):
        for value in getattr(getattr(client, part, None), "__dict__", {}).values():
            if isinstance(value, asyncio.Task):
                value.cancel()
    await (getattr(client, "client", None) or client._client).close()


def open_producer(kafka: KafkaSection, client_id: str) -> contextlib.AbstractAsyncContextManager[AIOKafkaProducer]:
    producer = AIOKafkaProducer(
        **_connection(kafka, client_id),
        acks="all",
        enable_idempotence=kafka.idempotent,
        compression_type=None if kafka.compression == "none" else kafka.compression,
        max_batch_size=min(256 << 10, kafka.max_message_bytes),
        max_request_size=max(_UNCOMPRESSED_BYTES, kafka.max_message_bytes),
    )
    return _running(producer, producer.stop, kafka)


def open_consumer(
    kafka: KafkaSection, client_id: str, reset: str = "earliest", **group: Any
) -> contextlib.AbstractAsyncContextManager[AIOKafkaConsumer]:
    session_ms = round(1000 * kafka.session_timeout_s)
    consumer = AIOKafkaConsumer(
        **_connection(kafka, client_id),
        **group,
        enable_auto_commit=False,
        auto_offset_reset=reset,
        isolation_level="read_committed",
        session_timeout_ms=session_ms,
        heartbeat_interval_ms=min(500, session_ms // 3),
        # A fetch that is waiting delays partitions that it does not cover, so it must not wait long.
        fetch_max_wait_ms=100,
        metadata_max_age_ms=30_000,
    )
    return _running(consumer, consumer.stop, kafka)


def open_admin(kafka: KafkaSection, client_id: str) -> contextlib.AbstractAsyncContextManager[AIOKafkaAdminClient]:
    admin = AIOKafkaAdminClient(**_connection(kafka, client_id))
    return _running(admin, admin.close, kafka)
