"""Each message as JSON in a POST, signed with HMAC-SHA256 in the manner of Standard Webhooks."""

import base64
import hmac
import time

from pydantic import Field

from n1engine.errors import InputError
from n1schemas import Alert, Heartbeat
from n1services.config.credentials import read_secret
from n1services.config.section import ConfigPath
from n1services.grids import digest
from n1services.sinks.posting import HttpTarget

_SHORTEST_KEY = 16


class Webhook(HttpTarget):
    secret_file: ConfigPath | None = Field(None, description="a file with the signing secret")
    secret_env: str | None = Field(None, description="the name of a variable with that secret")

    def check(self) -> None:
        super().check()
        self._key()

    def send(self, alert: Alert, previous: Alert | None) -> None:
        self._post(alert.event_id, alert.encode())

    def beat(self, heartbeat: Heartbeat) -> None:
        self._post(digest(heartbeat.grid, heartbeat.time.isoformat()), heartbeat.encode())

    def _post(self, message_id: str, body: bytes) -> None:
        sent = str(int(time.time()))
        signature = base64.b64encode(hmac.digest(self._key(), f"{message_id}.{sent}.".encode() + body, "sha256"))
        headers = {"webhook-id": message_id, "webhook-timestamp": sent, "webhook-signature": f"v1,{signature.decode()}"}
        self.post(body, headers)

    def _key(self) -> bytes:
        if (secret := read_secret("secret", self.secret_file, self.secret_env)) is None:
            raise InputError("secret", "a webhook is signed, and none is given", "Set secret_file or secret_env")
        key = secret.encode()
        if secret.startswith("whsec_"):
            try:
                key = base64.b64decode(secret[6:] + "=" * (-len(secret[6:]) % 4), validate=True)
            except ValueError:
                raise InputError("secret", "what follows whsec_ is not base64", "Copy it again") from None
        if len(key) < _SHORTEST_KEY:
            raise InputError("secret", f"it is shorter than {_SHORTEST_KEY} bytes", "Use a longer, random one")
        return key


TARGET = Webhook
