"""One Apache Kafka for the tests of security and deployment: that of Compose, plus ACLs and secured listeners."""

import datetime
import os
import re
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import pytest
import trustme
import yaml
from cryptography.hazmat.primitives import serialization

from tests.support.brokers import KafkaNode
from tests.support.ports import free_port

ROOT = Path(__file__).parents[2]
USERS = ["ingest", "worker", "publisher", "sinks", "dashboard", "adviser"]
USERS += ["alerts", "shelve", "record", "replay", "all", "other"]
_LISTENERS = {
    "TLS": "SSL",
    "MUTUAL": "SSL",
    "EXPIRED": "SSL",
    "MISNAMED": "SSL",  # advertises a name that its certificate lacks
    "SCRAM": "SASL_SSL",
    "UNENCRYPTED": "SASL_PLAINTEXT",
    "OAUTH": "SASL_SSL",  # takes unsigned tokens with the scope `kafka`, and closes a connection when its token expires
}
_LOGGING = """
rootLogger.level = ERROR
rootLogger.appenderRef.out.ref = out
appender.out.type = Console
appender.out.name = out
logger.acls.name = kafka.authorizer.logger
logger.acls.level = DEBUG
"""
_SHARED = pytest.StashKey()


def password(user):
    return f"Zq7-{user}-hush-hush"


class SecuredKafka:
    """Its plain listeners are for the administrator. `n1-all` and the certificate `client` may do anything too."""

    def __init__(self, folder):
        self.folder = folder
        self.ports = {name: free_port() for name in ("INTERNAL", "HOST", "CONTROLLER", *_LISTENERS)}
        self._write_credentials()
        self.node = KafkaNode(folder, port=self.ports["INTERNAL"])
        self.node.properties = self._secured(self._of_compose())

    def address(self, listener):
        return f"127.0.0.1:{self.ports[listener]}"

    def settings(self, listener, **changes):
        """A [kafka] table that suits the listener."""
        protocol = _LISTENERS.get(listener, "PLAINTEXT")
        table = {"bootstrap_servers": self.address(listener), "security_protocol": protocol}
        if "SSL" in protocol:
            table["ca_file"] = "ca.pem"
        if listener == "MUTUAL":
            table |= {"cert_file": "client.pem", "key_file": "client.key"}
        if listener == "OAUTH":
            table["sasl_mechanism"] = "OAUTHBEARER"
        if "SASL" in protocol:
            user = changes.pop("user", "all")
            table |= {"username": f"n1-{user}", "password_file": f"{user}.password"}
        table = {key: value for key, value in (table | changes).items() if value is not None}
        return {key: str(self.folder / value) if key.endswith("_file") else value for key, value in table.items()}

    def log(self):
        return (self.folder / "server.log").read_text()

    def start(self):
        users = [("SCRAM-SHA-256", "all"), *(("SCRAM-SHA-512", user) for user in USERS)]
        arguments = [f"--add-scram={kind}=[name=n1-{user},password={password(user)}]" for kind, user in users]
        (self.folder / "log4j2.properties").write_text(_LOGGING)
        with mock.patch.dict(os.environ, LOG4J_CONFIGURATION_FILE=str(self.folder / "log4j2.properties")):
            self.node.start(format_arguments=arguments)

    def _write_credentials(self):
        ours, past = trustme.CA(), datetime.datetime(2001, 1, 1)
        ours.cert_pem.write_to_path(self.folder / "ca.pem")
        certificates = {
            "broker": ours.issue_cert("127.0.0.1"),
            "expired": ours.issue_cert("127.0.0.1", not_after=past),
            "client": ours.issue_cert("client.test", common_name="client"),
            "limited": ours.issue_cert("limited.test", common_name="limited"),
            "stranger": trustme.CA().issue_cert("client.test", common_name="client"),
        }
        for name, certificate in certificates.items():
            key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
            form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
            plain, public = (
                key.private_bytes(*form, serialization.NoEncryption()),
                certificate.cert_chain_pems[0].bytes(),
            )
            locked = key.private_bytes(*form, serialization.BestAvailableEncryption(b"locked"))
            for suffix, content in {"key": plain, "pem": public, "both": plain + public, "locked": locked}.items():
                (self.folder / f"{name}.{suffix}").write_bytes(content)
        for user in USERS:
            (self.folder / f"{user}.password").write_text(password(user) + "\n")

    def _of_compose(self):
        """The image makes a property of each variable. Only addresses and the folder differ here."""
        variables = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["kafka"]["environment"]
        names = {port: name for name, port in re.findall(r"(\w+)://[\w.]+:(\d+)", variables["KAFKA_LISTENERS"])}
        return {
            key.removeprefix("KAFKA_").lower().replace("_", "."): re.sub(
                r"[\w.]+:(\d+)", lambda found: self.address(names[found[1]]), value
            )
            for key, value in variables.items()
        } | {"log.dirs": self.folder / "data"}

    def _secured(self, base):
        listeners = "".join(f",{name}://{self.address(name)}" for name in _LISTENERS)
        login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        plain = f'org.apache.kafka.common.security.plain.PlainLoginModule required user_n1-all="{password("all")}";'
        return base | {
            "listeners": base["listeners"] + listeners,
            "advertised.listeners": base["advertised.listeners"]
            + listeners.replace("MISNAMED://127.0.0.1", "MISNAMED://localhost"),
            "listener.security.protocol.map": base["listener.security.protocol.map"]
            + "".join(f",{name}:{protocol}" for name, protocol in _LISTENERS.items()),
            "num.network.threads": 1,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:n1-all;User:client",
            "ssl.principal.mapping.rules": "RULE:^CN=([^,]+).*$/$1/",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.folder / "broker.both",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.folder / "ca.pem",
            "listener.name.expired.ssl.keystore.location": self.folder / "expired.both",
            "listener.name.mutual.ssl.client.auth": "required",
            "listener.name.scram.sasl.enabled.mechanisms": "SCRAM-SHA-512,SCRAM-SHA-256,PLAIN",
            "listener.name.scram.scram-sha-512.sasl.jaas.config": login,
            "listener.name.scram.scram-sha-256.sasl.jaas.config": login,
            "listener.name.scram.plain.sasl.jaas.config": plain,
            "listener.name.oauth.sasl.enabled.mechanisms": "OAUTHBEARER",
            "listener.name.oauth.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "listener.name.oauth.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
                ' unsecuredLoginStringClaim_sub="broker" unsecuredValidatorRequiredScope="kafka";'
            ),
            "listener.name.unencrypted.sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.unencrypted.scram-sha-512.sasl.jaas.config": login,
        }


@pytest.fixture
def secured(jars, pytestconfig):
    """Kept on the configuration, since a session's fixture would start once for each folder that imports it."""
    if _SHARED not in pytestconfig.stash:
        broker = SecuredKafka(Path(tempfile.mkdtemp()))
        pytestconfig.add_cleanup(lambda: shutil.rmtree(broker.folder))
        pytestconfig.add_cleanup(broker.node.stop)
        broker.start()
        pytestconfig.stash[_SHARED] = broker
    return pytestconfig.stash[_SHARED]
