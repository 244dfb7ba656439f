"""What administrators and other senders do to topics."""

import contextlib
from unittest import mock

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.producer import message_accumulator
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from n1services.kafka.clients import open_admin, open_producer
from n1services.kafka.topics import TopicPlan, ensure_topics
from tests.support.deployment import until


async def configure(kafka, topic, configs):
    async with open_admin(kafka, "test") as admin:
        await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, topic, configs)])


async def expire(kafka, topic, before=-1):
    """As retention does: every record of the first partition, or those before an offset."""
    async with open_admin(kafka, "test") as admin:
        await admin.delete_records({TopicPartition(topic, 0): RecordsToDelete(before)})


async def delete(kafka, topic):
    async with open_admin(kafka, "test") as admin:

        async def is_gone():
            return topic not in await admin.list_topics()

        await admin.delete_topics([topic])
        await until(is_gone, f"{topic} to go")


async def recreate(kafka, name):
    await delete(kafka, kafka.topic(name))
    await ensure_topics(kafka, [TopicPlan(name)])


@contextlib.asynccontextmanager
async def transactional(kafka, timeout_s=60):
    options = {"transactional_id": kafka.prefix, "transaction_timeout_ms": 1000 * timeout_s}
    async with AIOKafkaProducer(bootstrap_servers=kafka.bootstrap_servers, **options) as producer:
        yield producer


async def send_aborted(producer, topic, value):
    await producer.begin_transaction()
    await producer.send_and_wait(topic, value)
    await producer.abort_transaction()


class Latin1(str):
    def encode(self, *_):
        return super().encode("latin-1")


async def send_with_latin1_header(kafka, topic, values):
    """One batch, whose every record has a header named `Größe`."""
    with mock.patch.object(message_accumulator, "DefaultRecordBatchBuilder", _DefaultRecordBatchBuilderPy):
        async with open_producer(kafka, "test") as producer:
            batch = producer.create_batch()
            for value in values:
                batch.append(timestamp=None, key=None, value=value, headers=[(Latin1("Größe"), b"1"), ("n", None)])
            return await (await producer.send_batch(batch, topic, partition=0))
