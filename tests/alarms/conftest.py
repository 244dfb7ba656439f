import pytest

from tests.alarms.bench import Bench
from tests.alarms.receivers import Alertmanager, Rsyslog, Webhook


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path) as server:
        yield server


@pytest.fixture
def rsyslog(tmp_path):
    with Rsyslog(tmp_path) as server:
        yield server


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server
