"""Creates the topics that are missing, and adds the partitions that are."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic

from n1engine.errors import InputError
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.authorization import denial, user
from n1services.kafka.clients import open_admin

log = logging.getLogger(__name__)
_REPLICAS = 3


@dataclass(frozen=True)
class TopicPlan:
    name: str  # without the prefix
    partitions: int = 1  # at least
    config: Mapping[str, str] = field(default_factory=dict)


async def ensure_topics(kafka: KafkaSection, plans: Sequence[TopicPlan]) -> None:
    """Return once every topic can be used. Other processes may be doing the same."""
    wanted = {kafka.topic(plan.name): plan for plan in plans}
    replicas = kafka.replication or _REPLICAS
    async with open_admin(kafka, "n1-admin") as admin, asyncio.timeout(2 * kafka.stall_timeout_s):
        while True:
            # Asking about a missing topic by name would have some brokers create it with their own defaults.
            present = [name for name in await admin.list_topics() if name in wanted]
            described = await admin.describe_topics(present) if present else []
            counts = {topic["topic"]: len(topic["partitions"]) for topic in described if topic["partitions"]}
            missing = {name: plan for name, plan in wanted.items() if name not in counts}
            short = {name: wanted[name].partitions for name in counts if counts[name] < wanted[name].partitions}
            if not missing and not short:
                return
            if missing and not await _create(admin, kafka, missing, replicas):
                # Kafka 4 counts the brokers that are down too. Older ones do not, but our other topics tell of them.
                if any(len(each["replicas"]) >= replicas for topic in described for each in topic["partitions"]):
                    raise errors.BrokerNotAvailableError(f"too few brokers are up for {replicas} replicas")
                replicas -= 1
            for name, count in short.items():
                await _grow(admin, name, count)
            await asyncio.sleep(0.05)


async def _create(
    admin: AIOKafkaAdminClient, kafka: KafkaSection, plans: Mapping[str, TopicPlan], replicas: int
) -> bool:
    """False if the cluster is too small for that many replicas, and fewer may be tried."""
    shared = {
        "max.message.bytes": str(kafka.max_message_bytes),
        "min.insync.replicas": str(replicas // 2 + 1 if replicas > 2 else 1),
    }
    response = await admin.create_topics(
        [NewTopic(name, p.partitions, replicas, topic_configs={**shared, **p.config}) for name, p in plans.items()]
    )
    for name, code, *detail in response.topic_errors:
        error = errors.for_code(code)
        if error is errors.NoError:
            log.info("created a topic", extra={"topic": name, "replicas": replicas})
        if error is errors.InvalidReplicationFactorError and replicas > 1 and not kafka.replication:
            return False
        if error in (errors.TopicAlreadyExistsError, errors.TopicAuthorizationFailedError):
            # The list of topics leaves out those that the user may not describe. Asking by name creates nothing here.
            (topic,) = await admin.describe_topics([name])
            if errors.for_code(topic["error_code"]) is errors.TopicAuthorizationFailedError:
                raise denial(kafka, f"topic {name}", "describe it")
            if topic["partitions"]:
                continue
        if error in (errors.NoError, errors.TopicAlreadyExistsError):
            continue
        if error is errors.TopicAuthorizationFailedError:
            raise InputError(
                f"topic {name}",
                f"it is missing, and {user(kafka)} may not create it",
                f"Create it with {plans[name].partitions} partition(s), or grant Create as in docs/security.md",
            )
        if error.retriable or error is errors.NotControllerError:
            raise error(name)
        said = (detail[0] or "").rstrip(".") if detail else ""
        raise InputError(
            f"topic {name}",
            f"it is missing, and Kafka refused to create it: {error.__name__} {said}",
            f"{_remedy(said.lower(), error)}, or create it yourself with {plans[name].partitions} partition(s)",
        )
    return True


def _remedy(said: str, error: type[Exception]) -> str:
    if "message.bytes" in said or "message size" in said:
        return "Set kafka.max_message_bytes to a size that the cluster allows"
    if error is errors.InvalidReplicationFactorError or "replica" in said:
        return "Set kafka.replication to a number that the cluster allows"
    return "Check kafka.max_message_bytes and kafka.replication against the cluster's limits"


async def _grow(admin: AIOKafkaAdminClient, name: str, count: int) -> None:
    try:
        await admin.create_partitions({name: NewPartitions(count)})
    except errors.InvalidPartitionsError:
        pass  # another process was quicker
    except (errors.TopicAuthorizationFailedError, errors.PolicyViolationError, errors.IncompatibleBrokerVersion):
        remedy = f"Give it {count} partitions, or grant Alter as in docs/security.md"
        raise InputError(f"topic {name}", "it has too few partitions, and Kafka refused to add any", remedy) from None
