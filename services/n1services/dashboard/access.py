"""Who may see the page and its routes."""

import base64
import hashlib
import hmac
import ipaddress

from aiohttp import web

from n1engine import InputError
from n1engine.files import read_text
from n1services.config import Config
from n1services.config.sections.dashboard import DashboardSection
from n1services.config.sections.http import HttpSection

_SHORTEST = 12
_REMEDY = "Set the variable N1_DASHBOARD__PASSWORD, or password_file under [dashboard]"


class Access:
    def __init__(self, config: Config) -> None:
        """Raises InputError where the routes would be open to the network."""
        password, host = _password(config), config[HttpSection].host
        if password is None and not _is_loopback(host):
            cause = f"the dashboard would be open to the network at {host} without a password"
            raise InputError(config.place("http", "host"), cause, _REMEDY)
        self._digest = None if password is None else hashlib.sha256(password.encode()).digest()

    def check(self, request: web.Request) -> None:
        """Raises the response that refuses the request."""
        if self._digest is None:
            # Another site's page can reach loopback through a name of its own that resolves there.
            if not _is_loopback(_host_of(request)):
                raise web.HTTPForbidden(text=f"Without a password, ask for localhost or 127.0.0.1. {_REMEDY}.")
        elif not hmac.compare_digest(hashlib.sha256(_offered(request)).digest(), self._digest):
            raise web.HTTPUnauthorized(
                headers={"WWW-Authenticate": 'Basic realm="n1stream", charset="UTF-8"'},
                text="Give the dashboard's password, with any user name, or as a bearer token.",
            )


def _password(config: Config) -> str | None:
    options = config[DashboardSection]
    if options.password_file is not None:
        if options.password is not None:
            raise InputError(config.place("dashboard", "password"), "password_file is set too", "Keep one of them")
        place, password = str(options.password_file), read_text(options.password_file).strip()
    elif options.password is not None:
        place, password = config.place("dashboard", "password"), options.password.get_secret_value().strip()
    else:
        return None
    if len(password) < _SHORTEST or not password.isprintable():
        cause = f"the dashboard's password is not one line of at least {_SHORTEST} characters"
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
