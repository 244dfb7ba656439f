"""The manual's ACLs against Apache Kafka's authorizer: enough, and no more than enough."""

import asyncio
import json
import time

import pytest

from n1engine.errors import InputError
from n1schemas import Alert
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.follow import following
from n1services.kafka.topics import TopicPlan, ensure_topics
from n1services.runtime.checkpoints import checkpoint_plan
from n1services.runtime.service import utc
from tests.security.acls import Acl, documented, set_acls, used
from tests.support.deployment import until
from tests.support.receivers import Webhook
from tests.support.small_grid import OVERLOADED, TIGHT, snapshot

SERVICES = ("ingest", "worker", "publisher", "sinks", "dashboard")


def login(secured, user):
    return {f"N1_KAFKA__{key.upper()}": value for key, value in secured.settings("SCRAM", user=user).items()}


@pytest.fixture
async def deployment(secured, deploy_with, prefix, tmp_path):
    """With a feed, a sink, a whole grid and a sharded one. Its own clients are the administrator's."""
    (tmp_path / "points.csv").write_text(f"tag,element,quantity\nflow,{TIGHT},flow_mw\n")
    (tmp_path / "secret").write_text("sixteen bytes or more")
    with Webhook() as webhook:
        tables = {
            "grids": {"square": {"source": "square.m"}, "split": {"source": "square.m", "shards": 2}},
            "feeds": {"scada": {"topic": f"scada-{prefix}", "map": "points.csv", "grid": "square"}},
            "sinks": {"ems": {"type": "webhook", "url": webhook.url, "secret_file": "secret"}},
            "look_ahead": {"enabled": True},
        }
        made = deploy_with(secured.settings("HOST") | {"checkpoint_interval_s": 0.2}, tables)
        made.webhook, made.feed = webhook, f"scada-{prefix}"
        checkpoints = [checkpoint_plan(name) for name in ("ingest", "publisher", "sink-ems")]
        await ensure_topics(made.kafka, [*made.context().layout.plans(), *checkpoints])
        await ensure_topics(Unprefixed(**secured.settings("HOST")), [TopicPlan(made.feed)])
        yield made


class Unprefixed(KafkaSection):
    def topic(self, name):
        return name


async def test_the_documented_acls_are_enough_and_each_is_used(secured, deployment, prefix, n1, monkeypatch, tmp_path):
    async def command(user, *words):
        with monkeypatch.context() as patch:
            for name, value in login(secured, user).items():
                patch.setenv(name, value)
            assert await asyncio.to_thread(n1, *words, "--config", deployment.file) == (0, "")

    acls, before = documented(prefix, deployment.feed), len(secured.log())
    await set_acls(secured, acls)
    letters = await deployment.watch("dead-letters")
    hosts = {name: await deployment.host(name, env=login(secured, name), wait=False) for name in SERVICES}
    for host in hosts.values():
        await host.ready()

    now = utc(time.time()).isoformat()
    point = {"time": now, "topic": deployment.feed, "value": {"points": [{"tag": "flow", "value": 222}]}}
    lines = [json.dumps(point), *(snapshot(OVERLOADED, grid=grid).decode() for grid in ("square", "split"))]
    (tmp_path / "recording").write_text("\n".join(lines))
    await command("replay", "replay", tmp_path / "recording", "--speed", "max")
    wanted = {f"{grid}/overloaded/{TIGHT}" for grid in ("square", "split")}
    await until(lambda: wanted <= {each.get("alert_id") for each in deployment.webhook.taken}, "both grids' alerts")
    await command("shelve", "shelve", "square", TIGHT, "--until", "1h", "--reason", "works", "--by", "test")
    await command("record", "record", tmp_path / "recorded", "--from-start", "--seconds", "0.1")
    assert len((tmp_path / "recorded").read_text().splitlines()) == len(lines)
    follower = deployment.context(login(secured, "alerts")).config[KafkaSection]
    await ensure_topics(follower, [TopicPlan("alerts")])  # the steps of `n1 alerts`, which never ends
    async with following(follower, "alerts", Alert) as alerts:
        assert (await anext(alerts)).status == "raised"

    for topic in ("measurements", "states", "alerts"):
        await deployment.send(b"{", topic, partition=0)
    await until(lambda: {each["service"] for each in letters.messages} >= {*SERVICES[:3], "sink-ems"}, "dead letters")
    for name, host in hosts.items():
        assert await host.metric("n1_kafka_reconnects_total") == 0, name

    async def restart(name):  # nothing else reads a checkpoint
        await hosts[name].stop()
        await deployment.host(name, env=login(secured, name))

    await asyncio.gather(*map(restart, ("ingest", "publisher", "sinks")))

    log = "\n".join(line for line in secured.log()[before:].splitlines() if "User:n1-" in line)
    assert [line for line in log.splitlines() if "is Denied" in line] == []
    assert used(log) == acls


async def test_the_acls_for_advice_are_enough_and_each_is_used(secured, deploy_with, prefix):
    deployment = deploy_with(secured.settings("HOST"), {"advice": {"square": {}}})
    further, users = documented(prefix, heading="ACLs for advice"), ("adviser", "publisher", "dashboard")
    await set_acls(secured, further | {acl for acl in documented(prefix) if acl.user[3:] in users})
    await ensure_topics(deployment.kafka, [checkpoint_plan("publisher")])
    advice, before = await deployment.watch("advice"), len(secured.log())
    hosts = await asyncio.gather(*(deployment.host(name, env=login(secured, name)) for name in users))
    await advice.first(status="withheld")
    await until(lambda: used(secured.log()[before:]) >= further, "each ACL to be used")
    assert [line for line in secured.log()[before:].splitlines() if "User:n1-" in line and "is Denied" in line] == []
    assert [await host.status("/readyz") for host in hosts] == [200] * 3


@pytest.mark.parametrize(
    ("operation", "kind", "name"),
    [
        ("READ", "GROUP", "ingest"),
        ("READ", "TOPIC", "FEED"),
        ("READ", "TOPIC", "measurements"),
        ("WRITE", "TOPIC", "checkpoints.ingest"),
        ("DESCRIBE", "TOPIC", "*"),
    ],
)
async def test_a_missing_acl_is_named(secured, deployment, prefix, operation, kind, name):
    missing = Acl("n1-ingest", operation, kind, deployment.feed if name == "FEED" else f"{prefix}.{name}")
    await set_acls(secured, {acl for acl in documented(prefix, deployment.feed) - {missing} if acl.user == "n1-ingest"})
    await deployment.send(snapshot())
    ingest = await deployment.host("ingest", env=login(secured, "ingest"), wait=False)

    async def has_stopped():
        return "stopped" in (await ingest.get("/readyz"))[1]

    await until(has_stopped, "ingest to give up", patience_s=20)
    with pytest.raises(InputError, match=r"does not allow the user n1-ingest .* docs/security\.md") as error:
        await ingest.stop()
    assert error.value.place.startswith(f"{kind.lower()} {missing.name.removesuffix('*')}")


async def test_topics_need_create_and_more_partitions_need_alter_but_only_once(secured, prefix):
    kafka = KafkaSection(**secured.settings("MUTUAL", cert_file="limited.both", key_file=None), prefix=prefix)
    describe, create, alter = (Acl("limited", each, "TOPIC", f"{prefix}.*") for each in ("DESCRIBE", "CREATE", "ALTER"))
    await set_acls(secured, [describe])
    for acl, partitions, remedy in ((create, 1, "grant Create"), (alter, 2, "grant Alter")):
        plans = [TopicPlan("states", partitions, {"retention.ms": "60000"})]
        with pytest.raises(InputError, match=rf"topic {prefix}\.states.*{partitions} partition.*{remedy}"):
            await ensure_topics(kafka, plans)
        await set_acls(secured, [acl])
        await ensure_topics(kafka, plans)
        await set_acls(secured, [acl], granted=False)
        await ensure_topics(kafka, plans)
