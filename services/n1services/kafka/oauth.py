"""Tokens for SASL OAUTHBEARER: from a file or variable, or by OAuth 2.0's grant of client credentials."""

import asyncio
import base64
import functools
import http.client
import json
import logging
import math
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import quote_plus, urlencode

from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError

from n1engine.errors import InputError
from n1services.config.credentials import TlsOptions, read_secret
from n1services.config.sections.kafka import KafkaSection

log = logging.getLogger(__name__)
_PATIENCE_S = 4.0
_RENEW_AT = 0.5  # of a token's life
_UNSTATED_LIFE_S = 60.0
_LONGEST_ANSWER = 1 << 20
_TRY_LATER = (408, 429)
_URL = "kafka.oauth_token_url"


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """They would hand the client's secret to another host."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """aiokafka asks at each connection. A broker closes one whose token has expired, and aiokafka makes another."""

    def __init__(self, kafka: KafkaSection) -> None:
        self._kafka, self._lock = kafka, threading.Lock()
        self._token, self._renew, self._expires = "", -math.inf, -math.inf

    async def token(self) -> str:
        try:
            return await asyncio.to_thread(self.current)
        except (InputError, OSError) as error:  # aiokafka's own tasks survive only its own errors
            log.warning("no token for Kafka", extra={"cause": str(error)})
            raise KafkaConnectionError(f"no token: {error}") from None

    def extensions(self) -> dict[str, str]:
        pairs = (each.partition("=") for each in (self._kafka.oauth_extensions or "").split(",") if each)
        return {name.strip(): value.strip() for name, _, value in pairs}

    def current(self, fresh: bool = False) -> str:
        """Raises InputError for a mistake in the settings, and OSError while the endpoint is away. It may block."""
        kafka = self._kafka
        if not kafka.oauth_token_url:
            return read_secret("kafka.token", kafka.token_file, kafka.token_env) or ""
        with self._lock:
            if (now := time.monotonic()) >= self._renew or fresh:
                try:
                    self._token, life_s = _request(kafka, kafka.oauth_token_url)
                    self._renew, self._expires = now + _RENEW_AT * life_s, now + life_s
                except (InputError, OSError):
                    if fresh or time.monotonic() >= self._expires:
                        raise
                    self._renew = min(time.monotonic() + _PATIENCE_S, self._expires)
            return self._token


tokens = functools.cache(Tokens)  # so that a process's clients share a token


def _request(kafka: KafkaSection, url: str) -> tuple[str, float]:
    """A token, and its life in seconds. The endpoint's words are never repeated, as they may quote the secret."""
    secret = read_secret("kafka.password", kafka.password_file, kafka.password_env)
    login = base64.b64encode(f"{quote_plus(kafka.username or '')}:{quote_plus(secret or '')}".encode()).decode()
    form = {"grant_type": "client_credentials"} | ({"scope": kafka.oauth_scope} if kafka.oauth_scope else {})
    headers = {"Authorization": f"Basic {login}", "Accept": "application/json", "User-Agent": "n1stream"}
    try:
        tls = TlsOptions(ca_file=kafka.oauth_ca_file).tls_context(True)
    except InputError as error:
        raise InputError("kafka.oauth_ca_file", error.cause, error.remedy) from None
    proxies = urllib.request.ProxyHandler(None if url.startswith("https") else {})  # none may see a secret in the clear
    opener = urllib.request.build_opener(proxies, _NoRedirects, urllib.request.HTTPSHandler(context=tls))
    try:
        with opener.open(urllib.request.Request(url, urlencode(form).encode(), headers), timeout=_PATIENCE_S) as answer:
            body = answer.read(_LONGEST_ANSWER)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code >= 500 or error.code in _TRY_LATER:
            raise ConnectionError(f"the token endpoint answered {error.code}") from None
        if error.code in (400, 401, 403):
            remedy = "Check the client's id in kafka.username, its secret, and kafka.oauth_scope"
            raise InputError(_URL, f"it refused to give a token (HTTP {error.code})", remedy) from None
        raise InputError(_URL, f"it answered HTTP {error.code}", "Name the token endpoint itself") from None
    except urllib.error.URLError as error:
        if isinstance(error.reason, ssl.SSLCertVerificationError):
            cause = f"its certificate is not trusted ({error.reason.verify_message})"
            raise InputError(_URL, cause, "Set kafka.oauth_ca_file to the authority that signed it") from None
        raise ConnectionError(f"the token endpoint does not answer ({error.reason})") from None
    except http.client.HTTPException as error:
        raise ConnectionError(f"the token endpoint gave no HTTP answer ({type(error).__name__})") from None
    try:
        grant = json.loads(body)
        if re.fullmatch(r"[!-~]+", token := grant["access_token"]):
            return token, float(grant.get("expires_in") or _UNSTATED_LIFE_S)
    except (ValueError, TypeError, KeyError):
        pass
    raise InputError(_URL, "its answer holds no usable access_token", "Name the token endpoint itself")
