import pytest

from n1services.cli import main
from tests.security.secured import secured  # noqa: F401
from tests.support.deployment import Deployment


@pytest.fixture
async def deploy_with(prefix, tmp_path):
    """Makes the test's Deployment from a [kafka] table."""
    made = []

    def make(kafka, tables=None):
        made.append(Deployment(tmp_path, kafka | {"prefix": prefix}, tables or {}))
        return made[-1]

    yield make
    for deployment in made:
        await deployment.close()


@pytest.fixture
def n1(monkeypatch, capsys):
    """Runs a command within this process; gives its exit status and standard error."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("n1services.cli.launch.set_up_logs", lambda _: None)
    return lambda *words: (main([str(word) for word in words]), capsys.readouterr().err)
