"""RFC 5424 messages, over TCP or TLS with octet counting, or over UDP."""

import re
import socket
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from n1schemas import Alert, Heartbeat
from n1services.config.credentials import TlsOptions
from n1services.sinks.streams import send_and_close
from n1services.sinks.target import Target

_SEVERITIES = {"overloaded": 1, "emergency": 2, "warning": 4}  # alert, critical, warning
_NOTICE, _INFO = 5, 6
_PORTS = {"tcp": 514, "tls": 6514, "udp": 514}
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_HOST = r"^([A-Za-z0-9_.-]+|[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*)$"
_SENTENCE_BYTES = 1200


class Syslog(Target, TlsOptions):
    host: str = Field(pattern=_HOST, description="the receiver's name or address, without a port")
    port: int | None = Field(None, ge=1, le=65535, description="its port (514, or 6514 for TLS)")
    transport: Literal["tcp", "tls", "udp"] = Field("tcp", description="tcp, tls or udp")
    facility: int = Field(16, ge=0, le=23, description="a number from 0 to 23; local0 is 16")
    enterprise: int = Field(32473, ge=1, description="the private enterprise number in the structured data's id")

    def check(self) -> None:
        self.tls_context(self.transport == "tls")

    def send(self, alert: Alert, previous: Alert | None) -> None:
        fields = alert.model_dump(mode="json", exclude={"schema_", "summary", "time", "related", "remedy"})
        severity = _SEVERITIES[alert.level] if alert.active else _NOTICE
        self._write(severity, alert.time, alert.status, fields, _sentence(alert))

    def beat(self, heartbeat: Heartbeat) -> None:
        fields = heartbeat.model_dump(mode="json", exclude={"schema_", "time", "shelves", "standing"})
        self._write(_INFO, heartbeat.time, "heartbeat", fields, f"Grid {heartbeat.grid} is being watched.")

    def _write(self, severity: int, time: datetime, name: str, fields: dict[str, Any], text: str) -> None:
        origin = re.sub(r"[^!-~]", "", socket.gethostname())[:255] or "-"
        head = f"<{8 * self.facility + severity}>1 {time.isoformat(timespec='milliseconds')} {origin} n1stream - {name}"
        data = "".join(f' {key}="{_parameter(value)}"' for key, value in fields.items() if value is not None)
        sentence = _CONTROL.sub(" ", text).encode()[:_SENTENCE_BYTES].decode(errors="ignore")
        message = f"{head} [n1@{self.enterprise}{data}] \ufeff{sentence}".encode()
        address = self.host, self.port or _PORTS[self.transport]
        if self.transport == "udp":
            family, kind, _, _, resolved = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
            with socket.socket(family, kind) as datagrams:
                datagrams.sendto(message, resolved)
        else:
            frame = b"%d %s" % (len(message), message)
            send_and_close(address, frame, self.tls_context(self.transport == "tls"), self.timeout_s)


def _sentence(alert: Alert) -> str:
    """Where it must be cut, the remedy stays whole or goes: some of a plan's moves alone may do harm."""
    facts, room = alert.without_remedy().summary, _SENTENCE_BYTES - len(f" {alert.remedy}".encode())
    if alert.remedy is None or room < _SENTENCE_BYTES // 4:
        return facts
    return f"{facts.encode()[:room].decode(errors='ignore')} {alert.remedy}"


def _parameter(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return re.sub(r'["\\\]]', r"\\\g<0>", _CONTROL.sub(" ", text))


TARGET = Syslog
