"""Who may see the page and its routes."""

import base64
import hmac
import ipaddress
import logging

from aiohttp import web

from n1engine import InputError
from n1services.config import Config
from n1services.config.credentials import read_secret
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.http import HttpSection

log = logging.getLogger(__name__)
_SHORTEST = 12
_REMEDY = "Set password_file or password_env under [dashboard]"


class Access:
    def __init__(self, config: Config) -> None:
        """Raises InputError where the routes would be open to the network."""
        self._config, host = config, config[HttpSection].host
        if _password(config) is None and not _is_loopback(host):
            cause = f"the dashboard would be open to the network at {host} without a password"
            raise InputError(config.place("http", "host"), cause, _REMEDY)

    def check(self, request: web.Request) -> None:
        """Raises the response that refuses the request. The password is read afresh, so it can be rotated."""
        try:
            password = _password(self._config)
        except InputError as error:
            log.error("refused a request: %s", error)
            raise web.HTTPServiceUnavailable(text="The dashboard cannot read its password. See its log.") from None
        if password is None:
            # Another site's page can reach loopback through a name of its own that resolves there.
            if not _is_loopback(_host_of(request)):
                raise web.HTTPForbidden(text=f"Without a password, ask for localhost or 127.0.0.1. {_REMEDY}.")
        elif not hmac.compare_digest(_offered(request), password.encode()):
            raise web.HTTPUnauthorized(
                headers={"WWW-Authenticate": 'Basic realm="n1stream", charset="UTF-8"'},
                text="Give the dashboard's password, with any user name, or as a bearer token.",
            )


def _password(config: Config) -> str | None:
    options = config[DashboardSection]
    place = config.place("dashboard", "password_file" if options.password_file else "password_env")
    try:
        password = read_secret("password", options.password_file, options.password_env)
    except InputError as error:
        raise InputError(place, error.cause, error.remedy) from None
    if password is not None and len(password) < _SHORTEST:
        cause = f"the password is shorter than {_SHORTEST} characters"
        raise InputError(place, cause, "Make one with: openssl rand -hex 16")
    return password


def _offered(request: web.Request) -> bytes:
    scheme, _, value = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return value.strip().encode(errors="surrogateescape")
    try:
        return base64.b64decode(value).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def _host_of(request: web.Request) -> str:
    host = request.host
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
