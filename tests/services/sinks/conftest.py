import pytest

from tests.support.receivers import Alertmanager, Rsyslog, Webhook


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
