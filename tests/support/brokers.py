"""Brokers for tests and benchmarks. `python -m tests.support.brokers` fetches the jars if they will be needed."""

import hashlib
import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from n1services.kafka.embedded import embedded_broker, wait_for_port
from tests.support.ports import free_port

POM = Path(__file__).with_name("kafka-pom.xml")
CACHE = Path(__file__).parents[2] / ".cache"
IMAGE = "confluentinc/cp-kafka:7.6.0"
CLUSTER_ID = "bjFzdHJlYW0tdGVzdGluZw"


class Unavailable(Exception):
    """Apache Kafka's jars cannot be had or run on this machine."""


@dataclass(frozen=True)
class Broker:
    address: str
    kind: str  # environment, testcontainers, jars or embedded
    why_embedded: str = ""

    @property
    def real(self):
        return self.kind != "embedded"


@cache
def kafka_jars():
    """The folder of Apache Kafka's jars, fetched with Maven on first use."""
    if not shutil.which("java"):
        raise Unavailable("java (17 or later) is not installed")
    folder = CACHE / f"kafka-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
    if folder.is_dir():
        return folder
    if not shutil.which("mvn"):
        raise Unavailable("mvn is not installed")
    CACHE.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        command = ["mvn", "-q", "-B", "-f", POM, "dependency:copy-dependencies", f"-DoutputDirectory={scratch}/jars"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=scratch)
        if done.returncode:
            raise Unavailable(f"Maven could not fetch Kafka: {(done.stdout + done.stderr)[-2000:]}")
        if not folder.is_dir():
            Path(scratch, "jars").rename(folder)
    return folder


def java(main_class, *arguments, heap="256m"):
    """The command that runs one of Kafka's classes."""
    options = [f"-Xmx{heap}", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dlog4j2.level=ERROR"]
    return ["java", *options, "-cp", f"{kafka_jars()}/*", main_class, *map(str, arguments)]


class KafkaNode:
    """One KRaft node on loopback that can be stopped and started again on the same data.

    `properties` override the broker's. For a cluster, give each node its `node_id` and `controller_port`, and
    all of them the same `controller.quorum.voters`.
    """

    def __init__(self, folder, properties=None, node_id=1, port=None, controller_port=None):
        self.folder = Path(folder)
        self.port = port or free_port()
        self.address = f"127.0.0.1:{self.port}"
        self.process = None
        controller = f"127.0.0.1:{controller_port or free_port()}"
        self.properties = {
            "process.roles": "broker,controller",
            "node.id": node_id,
            "controller.quorum.voters": f"{node_id}@{controller}",
            "listeners": f"PLAINTEXT://{self.address},CONTROLLER://{controller}",
            "controller.listener.names": "CONTROLLER",
            "log.dirs": self.folder / "data",
            "auto.create.topics.enable": "false",
            "offsets.topic.replication.factor": 1,
            "offsets.topic.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
            "transaction.state.log.num.partitions": 1,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "log.cleaner.backoff.ms": 500,
            **(properties or {}),
        }

    def start(self, wait=True, format_arguments=()):
        file = self.folder / "server.properties"
        if not file.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            file.write_text("".join(f"{key}={value}\n" for key, value in self.properties.items()))
            command = java("kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", file, *format_arguments)
            done = subprocess.run(command, capture_output=True, text=True)
            if done.returncode:
                raise Unavailable(f"Kafka could not format its storage: {done.stdout}{done.stderr}")
        log = self.folder / "server.log"
        with log.open("ab") as output:
            self.process = subprocess.Popen(java("kafka.Kafka", file, heap="768m"), stdout=output, stderr=output)
        # Its listeners open one after another.
        ports = [int(each.rpartition(":")[2]) for each in self.properties["listeners"].split(",")]
        if wait and not all(wait_for_port(port, self.process, timeout_s=120) for port in ports):
            self.stop()
            raise RuntimeError(f"Kafka did not start: {log.read_text()[-2000:]}")
        return self

    def stop(self, gracefully=False):
        if self.process:
            (self.process.terminate if gracefully else self.process.kill)()
            self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *error):
        self.stop()


def cluster_of_three(folder, properties=None):
    """Three nodes, not yet started, each of them broker and controller."""
    ports = set()
    while len(ports) < 6:
        ports.add(free_port())
    ports = sorted(ports)
    controllers = dict(enumerate(ports[3:], 1))
    shared = {
        "controller.quorum.voters": ",".join(f"{n}@127.0.0.1:{port}" for n, port in controllers.items()),
        "offsets.topic.replication.factor": 3,
        **(properties or {}),
    }
    return [KafkaNode(Path(folder, f"kafka-{n}"), shared, n, ports[n - 1], port) for n, port in controllers.items()]


def docker_runs():
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


@contextmanager
def best_broker():
    """The broker in N1_TEST_KAFKA, else testcontainers, else the jars, else the embedded one.

    N1_TEST_KAFKA may also be `jars` or `embedded`, to choose one of those. The embedded one skips the tests that need
    Kafka.
    """
    named = os.environ.get("N1_TEST_KAFKA", "")
    if named not in ("", "jars", "embedded"):
        yield Broker(named, "environment")
        return
    if not named and docker_runs():
        from testcontainers.community.kafka import KafkaContainer

        container = KafkaContainer(IMAGE).with_kraft().with_env("KAFKA_GROUP_MIN_SESSION_TIMEOUT_MS", "1000")
        with container.with_env("KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS", "0"):
            yield Broker(container.get_bootstrap_server(), "testcontainers")
        return
    try:
        if named == "embedded":
            raise Unavailable("N1_TEST_KAFKA asks for the embedded broker")
        kafka_jars()
    except Unavailable as error:
        with embedded_broker() as address:
            yield Broker(address, "embedded", str(error))
        return
    with tempfile.TemporaryDirectory() as folder, KafkaNode(folder) as node:
        yield Broker(node.address, "jars")


if __name__ == "__main__":
    try:
        print(f"Apache Kafka's jars are in {kafka_jars()}")
    except Unavailable as error:
        print(f"Apache Kafka's jars are not available: {error}")
