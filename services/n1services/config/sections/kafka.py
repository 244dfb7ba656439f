import re
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from n1engine.errors import InputError
from n1services.config.credentials import TlsOptions
from n1services.config.section import ConfigPath

_LOGIN_KEYS = ("username", "password_file", "password_env")
_GRANT_KEYS = ("oauth_token_url", "oauth_scope", "oauth_ca_file")
_OAUTH_KEYS = (*_GRANT_KEYS, "oauth_extensions", "token_file", "token_env")
_SASL_KEYS = (*_LOGIN_KEYS, "sasl_mechanism", *_OAUTH_KEYS)
_EXTENSION = r" *[A-Za-z]+ *=[ -+\--~]+"


class KafkaSection(TlsOptions):
    """The brokers, and how to [log in](security.md#kafka).

    Without `bootstrap_servers`, `n1 run` starts the embedded broker on 127.0.0.1:19092, and commands such as
    `n1 alerts` use it. The default below is for a service run on its own.
    """

    key = "kafka"

    bootstrap_servers: str = Field(
        "127.0.0.1:9092", description="HOST:PORT of one or more brokers, with commas between"
    )
    prefix: str = Field(
        "n1", pattern=r"^[A-Za-z0-9._-]{1,200}$", description="the start of topic and group names: letters, digits, ._-"
    )
    replication: int | None = Field(
        None, ge=1, description="replicas of the topics that are created (3, or every broker of a smaller cluster)"
    )
    max_message_bytes: int = Field(
        32 << 20, ge=1024, le=1 << 30, description="max.message.bytes of the topics that are created"
    )
    compression: Literal["zstd", "gzip", "lz4", "snappy", "none"] = Field(
        "zstd", description="the codec of all that is written: zstd, gzip, lz4, snappy or none"
    )
    idempotent: bool = Field(True, description="whether producers are idempotent; the embedded broker needs false")
    session_timeout_s: float = Field(
        6.0, ge=1, le=300, description="seconds of silence after which a process loses its partitions to another"
    )
    stall_timeout_s: float = Field(
        10.0, ge=1, le=600, description="seconds without an answer from Kafka after which a service connects afresh"
    )
    checkpoint_interval_s: float = Field(
        1.0, gt=0, le=60, description="seconds between a service's checkpoints and offset commits"
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_SSL", "SASL_PLAINTEXT"] = Field(
        "PLAINTEXT", description="PLAINTEXT, SSL, SASL_SSL or SASL_PLAINTEXT"
    )
    sasl_mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", "OAUTHBEARER"] = Field(
        "SCRAM-SHA-512", description="SCRAM-SHA-512, SCRAM-SHA-256 or, with SASL_SSL alone, PLAIN or OAUTHBEARER"
    )
    username: str | None = Field(None, min_length=1, description="the SASL user, or the OAuth client's id")
    password_file: ConfigPath | None = Field(None, description="a file with that user's password")
    password_env: str | None = Field(None, repr=False, description="the name of a variable with that password")
    oauth_token_url: str | None = Field(
        None, repr=False, description="the HTTPS endpoint that gives tokens for the client's id and secret"
    )
    oauth_scope: str | None = Field(None, description="the scope to ask that endpoint for")
    oauth_ca_file: ConfigPath | None = Field(
        None, description="a PEM file of the authorities to trust for that endpoint (the system's)"
    )
    oauth_extensions: str | None = Field(
        None, pattern=f"^{_EXTENSION}(,{_EXTENSION})*$", description="SASL extensions: NAME=VALUE, with commas between"
    )
    token_file: ConfigPath | None = Field(
        None, description="a file that you keep supplied with a current token, in place of an endpoint"
    )
    token_env: str | None = Field(None, repr=False, description="the name of a variable with that token")

    @field_validator("security_protocol", "sasl_mechanism", mode="before")
    @classmethod
    def _in_capitals(cls, value: object) -> object:
        return value.strip().upper() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _credentials_fit_the_protocol(self) -> Self:
        """A credential that went unused would leave a connection less safe than its owner believes."""
        protocol = f"security_protocol is {self.security_protocol}"
        unused = [] if self.uses_tls else [key for key in TlsOptions.model_fields if getattr(self, key)]
        if unused:
            raise InputError(unused[0], f"it is for TLS, but {protocol}", "Set that to SSL or SASL_SSL, or remove this")
        if not self.uses_sasl:
            if unused := [key for key in _SASL_KEYS if key in self.model_fields_set]:
                raise InputError(unused[0], f"it is for SASL, but {protocol}", "Set that to SASL_SSL, or remove this")
        elif self.sasl_mechanism != "OAUTHBEARER" and (unused := self._given(_OAUTH_KEYS)):
            raise InputError(unused[0], "it is for OAUTHBEARER", "Set sasl_mechanism to that, or remove this")
        elif self.sasl_mechanism == "OAUTHBEARER" and not self.uses_tls:
            raise InputError("sasl_mechanism", "OAUTHBEARER would send the token in the clear", "Use SASL_SSL")
        elif self.token_file or self.token_env:
            if unused := self._given(_GRANT_KEYS + _LOGIN_KEYS):
                raise InputError(unused[0], "it is for fetching a token, but one is given", "Remove one of the two")
        elif self.sasl_mechanism == "OAUTHBEARER" and not self.oauth_token_url:
            raise InputError("sasl_mechanism", "OAUTHBEARER needs a token", "Set oauth_token_url, or token_file")
        elif not self.username:
            raise InputError("username", f"it is missing, and {protocol}", "Name the SASL user")
        elif not (self.password_file or self.password_env):
            raise InputError("username", "it has no password", "Set password_file or password_env")
        elif self.sasl_mechanism == "PLAIN" and not self.uses_tls:
            raise InputError("sasl_mechanism", "PLAIN would send the password in the clear", "Use SASL_SSL, or SCRAM")
        return self

    def _given(self, keys: tuple[str, ...]) -> list[str]:
        return [key for key in keys if getattr(self, key)]

    @field_validator("oauth_token_url")
    @classmethod
    def _keeps_the_secret(cls, url: str | None) -> str | None:
        if url is not None:
            parts = urlsplit(url)
            local = parts.scheme == "http" and parts.hostname in ("127.0.0.1", "::1", "localhost")
            if not (url.startswith("https://") or local) or not parts.hostname or parts.port == 0:
                raise ValueError("it must start with https://, unless it is on this machine")
            if "@" in parts.netloc or not re.fullmatch(r"[!-~]+", url):
                raise ValueError("it must hold no credentials, spaces or letters beyond ASCII")
        return url

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _are_addresses(cls, value: object) -> str:
        servers = [str(each).strip() for each in (value if isinstance(value, list) else str(value).split(","))]
        matches = [re.fullmatch(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\]):(\d{1,5})", server) for server in servers]
        if not matches or not all(match and 0 < int(match[1]) < 65536 for match in matches):
            raise ValueError("an address is not of the form HOST:PORT")
        return ",".join(servers)

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    def topic(self, name: str) -> str:
        return f"{self.prefix}.{name}"
