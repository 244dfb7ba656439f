"""The limits of managed clusters: the size of a message, the codec and the replicas."""

import os
from types import SimpleNamespace

import pytest
from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.producer.sender import SendProduceReqHandler
from prometheus_client import CollectorRegistry

from n1engine.errors import InputError
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.runtime.checkpoints import OutboxRecord
from n1services.runtime.metrics import RuntimeMetrics
from n1services.runtime.writer import Writer
from tests.support.deployment import until
from tests.support.small_grid import snapshot

pytestmark = pytest.mark.usefixtures("real_broker")


def with_policy(monkeypatch, objection):
    """Answers for the broker where `objection(topic)` gives an error and its text."""
    create = AIOKafkaAdminClient.create_topics

    async def create_unless_refused(admin, topics):
        if refusal := objection(topics[0]):
            return SimpleNamespace(topic_errors=[(topics[0].name, refusal[0].errno, refusal[1])])
        return await create(admin, topics)

    monkeypatch.setattr(AIOKafkaAdminClient, "create_topics", create_unless_refused)


async def test_a_cap_on_the_size_of_messages_names_the_setting_that_meets_it(deploy, monkeypatch):
    refusal = errors.PolicyViolationError, "Config property 'max.message.bytes' exceeded max limit of 8388608."
    with_policy(monkeypatch, lambda topic: int(topic.topic_configs["max.message.bytes"]) > 8 << 20 and refusal)
    with pytest.raises(InputError, match=r"8388608\. Set kafka\.max_message_bytes"):
        await deploy().create_topics()
    assert (await deploy({"kafka": {"max_message_bytes": 8 << 20}}).send(snapshot())).offset == 0


async def test_a_new_topic_waits_for_as_many_replicas_as_the_others_have(deploy, monkeypatch):
    kafka, asked, describe = deploy().kafka, [], AIOKafkaAdminClient.describe_topics
    with_policy(monkeypatch, lambda topic: asked.append(topic.replication_factor))
    await ensure_topics(kafka, [TopicPlan("old")])
    assert asked[:3] == [3, 2, 1]

    async def as_if_two_brokers_were_down(admin, names):
        return [each | {"partitions": [{"replicas": [1, 2, 3]}]} for each in await describe(admin, names)]

    monkeypatch.setattr(AIOKafkaAdminClient, "describe_topics", as_if_two_brokers_were_down)
    with pytest.raises(errors.BrokerNotAvailableError):
        await ensure_topics(kafka, [TopicPlan("old"), TopicPlan("new")])
    with pytest.raises(InputError, match=r"Set kafka\.replication"):
        await ensure_topics(kafka.model_copy(update={"replication": 2}), [TopicPlan("new")])


@pytest.mark.parametrize("code", [43, 76])
async def test_a_refused_codec_names_the_setting_that_meets_it(deploy, monkeypatch, code):
    handle = SendProduceReqHandler.handle_response

    def take_only_gzip(handler, response):
        if any(batch.get_data_buffer()[22] & 7 != 1 for batch in handler._batches.values()):
            response.topics = [(name, [(p[0], code, *p[2:]) for p in each]) for name, each in response.topics]
        handle(handler, response)

    monkeypatch.setattr(SendProduceReqHandler, "handle_response", take_only_gzip)
    refused = await deploy().host("ingest", wait=False)
    await until(refused.host.stop.is_set)
    with pytest.raises(InputError, match=r"kafka\.compression: .* zstd\. Set it to gzip"):
        await refused.stop()
    await deploy({"kafka": {"compression": "gzip"}}).host("ingest")


async def test_a_record_that_is_too_large_takes_no_other_with_it(deploy):
    deployment = deploy()
    await ensure_topics(deployment.kafka, [TopicPlan("alerts", 1, {"max.message.bytes": "2000"})])
    alerts, sizes = await deployment.watch("alerts"), [1, 2, 5000, 3, 300_000, 4, 5]
    records = [
        OutboxRecord(topic="alerts", key="k", value=f'"{os.urandom(size).hex()}"', partition=0, headers={})
        for size in sizes
    ]
    async with Writer(deployment.kafka, "test", "test", RuntimeMetrics(CollectorRegistry())) as writer:
        stored = [each for part in (records[:1], records[1:-1], records[-1:]) for each in await writer.send(part)]
    assert stored == [size < 1000 for size in sizes]
    await until(lambda: len(alerts.messages) >= 5)
    assert [len(each) // 2 for each in alerts.messages] == [1, 2, 3, 4, 5]
