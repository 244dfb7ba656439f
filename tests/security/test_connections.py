"""TLS and SASL against Apache Kafka, with right and wrong credentials."""

import ast
import asyncio

import pytest

from n1schemas import Snapshot
from n1services.kafka.follow import following
from n1services.runtime.reader import Reader
from tests.security.secured import ROOT, password
from tests.support.deployment import until
from tests.support.small_grid import snapshot

NO_SASL = {"username": None, "password_file": None}


@pytest.mark.parametrize(
    ("listener", "changes"),
    [
        ("TLS", {}),
        ("MUTUAL", {}),
        ("MUTUAL", {"cert_file": "client.both", "key_file": None}),
        ("SCRAM", {}),
        ("SCRAM", {"sasl_mechanism": "scram-sha-256", "password_file": None, "password_env": "KAFKA_PASSWORD"}),
        ("SCRAM", {"sasl_mechanism": "PLAIN"}),
        ("UNENCRYPTED", {}),
    ],
)
async def test_every_kind_of_client_connects(secured, deploy_with, monkeypatch, listener, changes):
    monkeypatch.setenv("KAFKA_PASSWORD", password("all"))
    deployment, sent = deploy_with(secured.settings(listener, **changes)), snapshot()
    await deployment.send(sent)
    async with following(deployment.kafka, "measurements", Snapshot) as snapshots:
        assert await anext(snapshots) == Snapshot.decode(sent)


def test_every_client_is_made_where_the_credentials_are_added():
    makers = {
        path.name
        for path in (ROOT / "services").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2].startswith("AIOKafka")
    }
    assert makers == {"clients.py"}


@pytest.mark.timeout(120)
@pytest.mark.parametrize(
    ("listener", "changes", "cause", "remedy"),
    [
        ("SCRAM", {"password_file": "other.password"}, "user name or the password", "kafka.password_file"),
        ("SCRAM", {"username": "nobody"}, "user name or the password", "kafka.username"),
        ("SCRAM", {"sasl_mechanism": "PLAIN", "user": "other"}, "user name or the password", "a PLAIN password"),
        ("UNENCRYPTED", {"sasl_mechanism": "SCRAM-SHA-256"}, "does not offer SCRAM-SHA-256", "kafka.sasl_mechanism"),
        ("TLS", {"ca_file": None}, "certificate is not trusted", "kafka.ca_file"),
        ("TLS", {"ca_file": "stranger.pem"}, "certificate is not trusted", "kafka.ca_file"),
        ("EXPIRED", {}, "has expired", "Renew it"),
        ("MISNAMED", {}, "Kafka at localhost", "advertised.listeners"),
        ("MUTUAL", {"cert_file": None, "key_file": None}, "asks for a client certificate", "kafka.cert_file"),
        ("MUTUAL", {"cert_file": "stranger.both", "key_file": None}, "refused our certificate", "that it trusts"),
        ("MUTUAL", {"cert_file": "expired.both", "key_file": None}, "refused our certificate", "a valid certificate"),
        ("TLS", {"security_protocol": "PLAINTEXT", "ca_file": None}, "it uses TLS", "SSL or SASL_SSL"),
        ("HOST", {"security_protocol": "SSL"}, "does not use TLS", "its TLS listener"),
        ("SCRAM", {"security_protocol": "SSL", **NO_SASL}, "asks for SASL", "SASL_SSL"),
        ("UNENCRYPTED", {"security_protocol": "PLAINTEXT", **NO_SASL}, "asks for SASL", "SASL_PLAINTEXT"),
        (
            "TLS",
            {"security_protocol": "SASL_SSL", "username": "n1-all", "password_file": "all.password"},
            "does not use SASL",
            "security_protocol to SSL",
        ),
        ("SCRAM", {"password_file": "absent"}, "kafka.password_file: there is no such file", "Check the path"),
        ("MUTUAL", {"key_file": "client.locked"}, "kafka.key_file: the key is encrypted", "openssl pkey"),
        ("MUTUAL", {"key_file": "stranger.key"}, "the key is not that of the certificate", "PEM"),
        ("TLS", {"ca_file": "all.password"}, "kafka.ca_file: cannot be used", "PEM"),
    ],
)
def test_a_refusal_ends_a_service_and_a_command_with_cause_and_remedy(
    secured, deploy_with, n1, listener, changes, cause, remedy
):
    deployment = deploy_with(secured.settings(listener, **changes))
    for command in ("ingest", "alerts"):
        status, said = n1(command, "--config", deployment.file)
        assert (status, said.count("\n")) == (2, 1), said
        assert cause in said and remedy in said
        assert "hush" not in said


async def test_a_service_that_has_connected_outlives_a_wrong_password_and_takes_up_the_right_one(
    secured, deploy_with, tmp_path, caplog, monkeypatch
):
    file = tmp_path / "password"
    file.write_text(password("all"))
    deployment = deploy_with(secured.settings("SCRAM", password_file=file))
    ingest = await deployment.host("ingest")
    file.write_text("half-rotated")

    async def lose_the_connection(reader):
        monkeypatch.undo()
        raise ConnectionResetError

    monkeypatch.setattr(Reader, "poll", lose_the_connection)
    await until(lambda: any("user name or the password" in getattr(each, "cause", "") for each in caplog.records))
    assert await ingest.status("/readyz") == 503
    await asyncio.to_thread(file.write_text, password("all"))
    await ingest.ready()
    await deployment.send(snapshot())
    await ingest.reaches("n1_measurements_total", 1, outcome="applied")
