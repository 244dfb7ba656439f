"""Mistakes in the keys for TLS and SASL are named before anything connects, and secrets are not quoted."""

import pytest

from n1engine.errors import InputError
from n1services.config import Config, load_config
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.authentication import security_options
from tests.security.secured import ROOT

SECRET = "pässwort-hush-hush"
SASL = {"security_protocol": "SASL_SSL", "username": "u"}
OAUTH = {"security_protocol": "SASL_SSL", "sasl_mechanism": "oauthbearer"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"ca_file": "ca.pem"}, "kafka.ca_file: it is for TLS, but security_protocol is PLAINTEXT"),
        ({"security_protocol": "SSL", "username": "u"}, "kafka.username: it is for SASL"),
        ({"password_env": SECRET}, "kafka.password_env: it is for SASL"),
        ({"security_protocol": "TLS"}, "kafka.security_protocol: .*SASL_SSL"),
        ({"security_protocol": "SSL", "key_file": "key.pem"}, "kafka.key_file: it has no certificate"),
        ({"security_protocol": "SASL_SSL"}, "kafka.username: it is missing"),
        (SASL, "kafka.username: it has no password"),
        (SASL | {"password": SECRET}, "kafka.password: a secret is not a setting.*password_file.*password_env"),
        (SASL | {"password_env": SECRET}, "kafka.password_env: what it names is unset"),
        (SASL | {"password_file": SECRET}, "kafka.password_file: there is no such file"),
        (SASL | {"password_file": "a", "password_env": "b"}, "password_env is set too"),
        (SASL | {"password_env": "P", "security_protocol": "SASL_PLAINTEXT", "sasl_mechanism": "PLAIN"}, "the clear"),
        (OAUTH, "OAUTHBEARER needs a token"),
        (OAUTH | {"token_env": SECRET}, "kafka.token_env: what it names is unset"),
        (OAUTH | {"token_env": "T", "security_protocol": "SASL_PLAINTEXT"}, "the token in the clear"),
        (OAUTH | {"token_env": "T", "oauth_scope": "s"}, "kafka.oauth_scope: it is for fetching a token"),
        (OAUTH | {"token_env": "T", "oauth_extensions": "cluster"}, "kafka.oauth_extensions"),
        (OAUTH | {"oauth_token_url": "https://login.test/token"}, "kafka.username: it is missing"),
        (OAUTH | {"oauth_token_url": "http://login.test/token"}, "must start with https://"),
        (OAUTH | {"oauth_token_url": "https://u:hush@login.test/token"}, "no credentials"),
        (SASL | {"password_env": "P", "oauth_scope": "s"}, "kafka.oauth_scope: it is for OAUTHBEARER"),
    ],
)
def test_a_mistake_is_named_without_its_value(table, words):
    with pytest.raises(InputError, match=words) as error:
        security_options(Config({"kafka": table})[KafkaSection])
    assert "hush" not in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_manuals_example_reads_a_password_however_it_was_saved(tmp_path, encoding):
    example = (ROOT / "docs/security.md").read_text().split("```toml\n")[1].split("```")[0]
    (tmp_path / "n1.toml").write_text(example.replace("ca_file", "#"))
    (tmp_path / "secrets").mkdir()
    (tmp_path / "secrets/kafka-password").write_text(f"{SECRET}\r\n", encoding=encoding)
    kafka = load_config(tmp_path / "n1.toml", env={})[KafkaSection]
    assert security_options(kafka)["sasl_plain_password"] == SECRET
    assert "hush" not in repr(kafka) + kafka.model_dump_json()
