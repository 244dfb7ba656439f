"""Turns a missing ACL into an error that names it."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import errors

from n1engine.errors import InputError
from n1services.config.sections.kafka import KafkaSection

_LOOK_EVERY_S = 0.25


def user(kafka: KafkaSection) -> str:
    if kafka.username:
        return f"the user {kafka.username}"
    if kafka.uses_sasl:
        return "the user of the token"
    return "the user of kafka.cert_file" if kafka.cert_file else "an anonymous user"


def denial(kafka: KafkaSection, resource: str, action: str) -> InputError:
    return InputError(resource, f"Kafka does not allow {user(kafka)} to {action}", "Grant the ACLs in docs/security.md")


@contextlib.asynccontextmanager
async def naming_denials(kafka: KafkaSection, client: Any) -> AsyncIterator[None]:
    """Ends the block with an InputError when the broker denies the client something."""
    interruption = asyncio.timeout(None)

    async def watch() -> None:
        while not _unreported(client):  # noqa: ASYNC110
            await asyncio.sleep(_LOOK_EVERY_S)
        interruption.reschedule(0)

    try:
        async with interruption:
            watching = asyncio.create_task(watch())
            try:
                yield
            finally:
                watching.cancel()
    except TimeoutError:
        if interruption.expired() and (denied := _unreported(client)):
            raise _named(kafka, denied) from None
        raise
    except (
        errors.TopicAuthorizationFailedError,
        errors.GroupAuthorizationFailedError,
        errors.ClusterAuthorizationFailedError,
    ) as error:
        raise _named(kafka, error) from None


def _unreported(client: Any) -> Exception | None:
    """A consumer passes over a topic that it may not see, and tells of a group that it may not join only if polled."""
    if not (coordinator := getattr(client, "_coordinator", None)):
        return None
    if hidden := client._client.cluster.unauthorized_topics:
        return errors.TopicAuthorizationFailedError(set(hidden))  # type: ignore[no-any-return]
    pending = getattr(coordinator, "_pending_exception", None)
    return pending if isinstance(pending, errors.GroupAuthorizationFailedError) else None


def _named(kafka: KafkaSection, error: Exception) -> InputError:
    if isinstance(error, errors.ClusterAuthorizationFailedError):
        # An idempotent producer needs an id, which Kafka gives to any user who may write to some topic.
        return denial(kafka, f"topics {kafka.prefix}.*", "write to any")
    subject = error.args[0] if error.args else kafka.topic("*")
    names = subject if isinstance(subject, str) else ", ".join(sorted(subject))
    if isinstance(error, errors.GroupAuthorizationFailedError):
        return denial(kafka, f"group {names}", "read as a member")
    return denial(kafka, f"topic {names}", "use it as this service or command must")
