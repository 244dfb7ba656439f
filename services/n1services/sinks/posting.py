"""What the sinks that speak HTTP share."""

import base64
import contextlib
import http.client
from collections.abc import Mapping
from urllib.parse import urlsplit

from pydantic import Field, field_validator

from n1engine.errors import InputError
from n1services.config.credentials import TlsOptions, read_secret
from n1services.config.section import ConfigPath
from n1services.sinks.target import Rejected, Target, Undelivered

_ABOUT_THIS_BODY = (413, 422)  # any other refusal may be a fault of configuration, and must lose no alert


class HttpTarget(Target, TlsOptions):
    url: str = Field(repr=False, description="an address that starts with http:// or https://")
    username: str | None = Field(None, description="makes the token a password for basic authentication")
    token_file: ConfigPath | None = Field(None, description="a file with a bearer token")
    token_env: str | None = Field(None, description="the name of a variable with that token")

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or not (url.isascii() and url.isprintable()) or " " in url:
            raise ValueError("this is not an HTTP address")
        if "@" in parts.netloc:
            raise ValueError("credentials do not belong in it; use username, and token_file or token_env")
        return url

    def check(self) -> None:
        self._authorization()
        self.tls_context(urlsplit(self.url).scheme == "https")

    def post(self, body: bytes, headers: Mapping[str, str] | None = None, path: str | None = None) -> str | None:
        """Returns the answer's Date header.

        Redirects are not followed: they would drop the body or hand the credentials to another host.
        """
        parts = urlsplit(self.url)
        connection = (
            http.client.HTTPSConnection(parts.netloc, timeout=self.timeout_s, context=context)
            if (context := self.tls_context(parts.scheme == "https"))
            else http.client.HTTPConnection(parts.netloc, timeout=self.timeout_s)
        )
        resource = (path or parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        headers = {"Content-Type": "application/json", "User-Agent": "n1stream", **(headers or {})}
        with contextlib.closing(connection):
            try:
                connection.request("POST", resource, body, headers | self._authorization())
                answer = connection.getresponse()
                status = answer.status
            except http.client.HTTPException as error:
                # Neither the answer nor the address is quoted, since either may hold a secret.
                raise Undelivered("connection", f"no HTTP answer came ({type(error).__name__})") from None
        if status in _ABOUT_THIS_BODY:
            raise Rejected("rejected", f"the receiver answered {status}")
        if not 200 <= status < 300:
            raise Undelivered("credentials" if status in (401, 403) else "status", f"the receiver answered {status}")
        return answer.getheader("Date")

    def _authorization(self) -> dict[str, str]:
        token = read_secret("token", self.token_file, self.token_env)
        if self.username:
            if token is None:
                raise InputError("username", "it has no password", "Set token_file or token_env")
            return {"Authorization": "Basic " + base64.b64encode(f"{self.username}:{token}".encode()).decode()}
        if token and not token.isascii():
            raise InputError("token", "a bearer token must be ASCII", "Correct it, or set username")
        return {"Authorization": f"Bearer {token}"} if token else {}
