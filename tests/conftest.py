"""Fixtures for tests that need Kafka, the rule that CI skips nothing, and the choice of fast tests."""

import logging
import os
import uuid
from dataclasses import astuple

import pytest

from tests.support.brokers import Broker, KafkaNode, Unavailable, best_broker, kafka_jars
from tests.support.deployment import Deployment
from tests.support.fast import FastTests

BROKER = pytest.StashKey()


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail if a test is skipped or the broker is not Kafka")
    parser.addoption("--fast", action="store_true", help="leave out slow tests, and those that need another program")


def pytest_configure(config):
    if config.getoption("--fast"):
        config.pluginmanager.register(FastTests())
    # A developer's own settings must not steer the tests.
    for name in [name for name in os.environ if name == "N1_CONFIG" or (name.startswith("N1_") and "__" in name)]:
        del os.environ[name]


@pytest.fixture
def checkpoints(tmp_path, monkeypatch):
    """Where studies keep what they have finished."""
    monkeypatch.setenv("N1_STUDY_DIR", str(tmp_path / "studies"))
    return tmp_path / "studies"


def _refused_skips(config):
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    return config.getoption("--no-skips") and [*reporter.stats.get("skipped", []), *reporter.stats.get("xfailed", [])]


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    if used := getattr(node, "workeroutput", {}).get("broker"):
        node.config.stash[BROKER] = Broker(*used)


def pytest_sessionfinish(session):
    if hasattr(session.config, "workeroutput"):  # one of several test processes; the first judges for all
        used = session.config.stash.get(BROKER, None)
        session.config.workeroutput["broker"] = used and astuple(used)
    elif _refused_skips(session.config) and session.exitstatus == pytest.ExitCode.OK:
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_terminal_summary(terminalreporter, config):
    if used := config.stash.get(BROKER, None):
        terminalreporter.line(
            f"Broker: Apache Kafka ({used.kind})."
            if used.real
            else f"Broker: the embedded one, which proves no guarantee, because {used.why_embedded}."
        )
    if skipped := _refused_skips(config):
        terminalreporter.line(f"FAILED: --no-skips was given, and {len(skipped)} tests did not run.", red=True)


@pytest.fixture(scope="session")
def broker(pytestconfig):
    """The session's broker: Apache Kafka if it can be had."""
    with best_broker() as found:
        pytestconfig.stash[BROKER] = found
        if not found.real and pytestconfig.getoption("--no-skips"):
            pytest.fail(f"Apache Kafka is required, but {found.why_embedded}", pytrace=False)
        yield found


@pytest.fixture(scope="session")
def real_broker(broker):
    if not broker.real:
        pytest.skip(f"needs Apache Kafka: {broker.why_embedded}")
    return broker


@pytest.fixture(scope="session")
def jars():
    """For tests that run Kafka's own programs; see `tests.support.brokers.java`."""
    try:
        return kafka_jars()
    except Unavailable as error:
        pytest.skip(f"needs Apache Kafka's jars: {error}")


@pytest.fixture
def own_broker(jars, tmp_path):
    """Makes KafkaNodes, not yet started, that the test may stop, restart or configure."""
    nodes = []

    def make(properties=None, **options):
        nodes.append(KafkaNode(tmp_path / f"kafka-{len(nodes)}", properties, **options))
        return nodes[-1]

    yield make
    for node in nodes:
        node.stop()


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
async def deploy(request, prefix, tmp_path):
    """Makes a Deployment under the test's own prefix, on the session's broker unless given an address."""
    made = []

    def make(tables=None, address=None, idempotent=True):
        if address is None:
            session = request.getfixturevalue("broker")
            address, idempotent = session.address, session.real
        kafka = {"bootstrap_servers": address, "prefix": prefix, "idempotent": idempotent}
        made.append(Deployment(tmp_path, kafka, tables or {}))
        return made[-1]

    yield make
    for deployment in made:
        await deployment.close()


@pytest.fixture(autouse=True)
def _logs_as_they_were():
    """A command that is run within this process leaves a handler on its test's standard error, which is then closed."""
    root = logging.getLogger()
    handlers, level = list(root.handlers), root.level
    yield
    for handler in list(root.handlers):
        if handler not in handlers and type(handler) is logging.StreamHandler:
            root.removeHandler(handler)
    root.setLevel(level)
