"""TLS and SASL: a client's options, and why a broker refuses them.

aiokafka reports every failure to connect as "unable to bootstrap", so the cause is found by connecting again by hand.
A refusal is named only on a broker's positive answer: a connection that just closes may be a broker that is stopping.
"""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator
from typing import Any

from aiokafka import errors
from aiokafka.conn import OAuthAuthenticator, collect_hosts, create_conn
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest
from aiokafka.protocol.metadata import MetadataRequest

from n1engine.errors import InputError
from n1services.config.credentials import read_secret
from n1services.config.sections.kafka import KafkaSection
from n1services.kafka.oauth import tokens

Address = tuple[str, int]
_FAILURES = (OSError, errors.KafkaError)
_PATIENCE_S = 5.0
_OUT_OF_DATE, _OTHER_NAME = (9, 10), (62, 64)  # OpenSSL's X509_V_ERR codes
_BAD_TOKEN = (
    "it refused the token",
    "Check the token's expiry, issuer and audience, kafka.oauth_scope and kafka.oauth_extensions",
)


def security_options(kafka: KafkaSection) -> dict[str, Any]:
    """Read afresh for each client. The result holds the password, and must go nowhere but to aiokafka."""
    try:
        options = {"security_protocol": kafka.security_protocol, "ssl_context": kafka.tls_context(kafka.uses_tls)}
        password = read_secret("password", kafka.password_file, kafka.password_env)
        read_secret("token", kafka.token_file, kafka.token_env)
    except InputError as error:
        raise InputError(f"kafka.{error.place}", error.cause, error.remedy) from None
    sasl = {
        "sasl_mechanism": kafka.sasl_mechanism,
        "sasl_plain_username": kafka.username,
        "sasl_plain_password": password,
        "sasl_oauth_token_provider": tokens(kafka) if kafka.sasl_mechanism == "OAUTHBEARER" else None,
    }
    return options | sasl if kafka.uses_sasl else options


async def why_refused(kafka: KafkaSection) -> InputError | None:
    """What a configured or advertised broker has against these settings; None if they are fine or it is just down."""
    addresses = [(host, port) for host, port, _ in collect_hosts(kafka.bootstrap_servers)]
    if kafka.oauth_token_url:
        try:
            await asyncio.to_thread(tokens(kafka).current, fresh=True)
        except InputError as error:
            return error
        except OSError:
            return None
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(_PATIENCE_S):
            for address in addresses:  # it grows by the addresses that the brokers advertise
                try:
                    async with _connected(address, **security_options(kafka)) as connection:
                        brokers = (await connection.send(MetadataRequest([]))).brokers
                    if not brokers:
                        raise errors.KafkaConnectionError("the answer to a client that has not logged in")
                    addresses += {(host, port) for _, host, port, *_ in brokers} - set(addresses)
                except _FAILURES as error:
                    found = _stated(kafka, error) or await _refused_token(kafka, address)
                    if found := found or await _other_protocol(kafka, address):
                        return InputError("Kafka at {}:{}".format(*address), *found)
                except InputError as error:
                    return error
    return None


@contextlib.asynccontextmanager
async def _connected(address: Address, **options: Any) -> AsyncIterator[Any]:
    connection = await create_conn(*address, client_id="n1-diagnose", **options)
    try:
        yield connection
    finally:
        connection.close()


def _stated(kafka: KafkaSection, error: BaseException) -> tuple[str, str] | None:
    """The cause and remedy, where the failure itself tells them. The broker's own words are never repeated."""
    match error.__cause__ if isinstance(error.__cause__, ssl.SSLError) else error:
        case ssl.SSLCertVerificationError() as failure:
            if failure.verify_code in _OTHER_NAME:
                remedy = "Use a name that it holds, in kafka.bootstrap_servers and the broker's advertised.listeners"
                return "its certificate is for another name", remedy
            if failure.verify_code in _OUT_OF_DATE:
                return "its certificate has expired or is not yet valid", "Renew it, or correct this machine's clock"
            remedy = "Set kafka.ca_file to the authority that signed it"
            return f"its certificate is not trusted ({failure.verify_message})", remedy
        case ssl.SSLError() as failure if any(word in (failure.reason or "") for word in ("CERTIFICATE", "UNKNOWN_CA")):
            remedy = "Set kafka.cert_file and kafka.key_file to a valid certificate from an authority that it trusts"
            return "it refused our certificate" if kafka.cert_file else "it asks for a client certificate", remedy
        case errors.SaslAuthenticationFailed() if kafka.sasl_mechanism == "OAUTHBEARER":
            return _BAD_TOKEN
        case errors.SaslAuthenticationFailed():
            key = "password_file" if kafka.password_file else "password_env"
            remedy = f"Check kafka.username and kafka.{key}, and that the user has a {kafka.sasl_mechanism} password"
            return "it refused the user name or the password", remedy
        case errors.UnsupportedSaslMechanismError():
            remedy = "Set kafka.sasl_mechanism to one of the listener's sasl.enabled.mechanisms"
            return f"it does not offer {kafka.sasl_mechanism}", remedy
        case errors.IllegalSaslStateError():
            return "it does not use SASL on this port", _change_protocol("SSL" if kafka.uses_tls else "PLAINTEXT")
    return None


async def _refused_token(kafka: KafkaSection, address: Address) -> tuple[str, str] | None:
    """A broker answers a bad token with a challenge, which aiokafka takes for success."""
    if kafka.sasl_mechanism == "OAUTHBEARER":
        with contextlib.suppress(*_FAILURES):
            async with _connected(address, security_protocol="SSL", ssl_context=kafka.tls_context(True)) as connection:
                if not (await connection.send(SaslHandShakeRequest(kafka.sasl_mechanism))).error_code:
                    login, _ = await OAuthAuthenticator(sasl_oauth_token_provider=tokens(kafka)).step(None)
                    if (await connection.send(SaslAuthenticateRequest(login))).sasl_auth_bytes:
                        return _BAD_TOKEN
    return None


async def _other_protocol(kafka: KafkaSection, address: Address) -> tuple[str, str] | None:
    """Whether the port answers to another protocol. No password is sent in finding out."""
    if not kafka.uses_sasl:
        with contextlib.suppress(*_FAILURES):
            async with _connected(address, **security_options(kafka)) as connection:
                offer = await connection.send(SaslHandShakeRequest(kafka.sasl_mechanism))
            if offer.enabled_mechanisms:
                protocol = f"SASL_{kafka.security_protocol}, with a username and password"
                return "it asks for SASL on this port", _change_protocol(protocol)
    with contextlib.suppress(*_FAILURES):
        if kafka.uses_tls:
            async with _connected(address):
                return (
                    "it does not use TLS on this port",
                    "Name the port of its TLS listener in kafka.bootstrap_servers",
                )
        with contextlib.suppress(ssl.SSLCertVerificationError):  # any certificate at all answers the question
            _, writer = await asyncio.open_connection(*address, ssl=ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
            writer.close()
        return "it uses TLS on this port", _change_protocol("SSL or SASL_SSL")
    return None


def _change_protocol(protocol: str) -> str:
    return f"Set kafka.security_protocol to {protocol}, or name another listener"
