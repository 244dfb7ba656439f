"""What a type of sink implements."""

from collections.abc import Sequence

from pydantic import Field

from n1schemas import Alert, Heartbeat
from n1services.config.section import Section


class Undelivered(Exception):
    """Trying again may help. The text is logged, so it holds no secret."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason  # a metric's label


class Rejected(Undelivered):
    """The receiver will never take this message, and trying again would block those behind it."""


class Target(Section):
    """An alarm system. Its fields are its keys under [sinks.NAME].

    Its methods run on a thread of their own and may block. They return once the receiver has the message, and else
    raise Undelivered or OSError.
    """

    timeout_s: float = Field(5.0, gt=0, le=300, description="seconds to wait for the receiver")

    def send(self, alert: Alert, previous: Alert | None) -> None:
        """Deliver an event. `previous` is the last one delivered of that alert, if it still stands."""
        raise NotImplementedError

    def send_unknown(self, alert: Alert) -> None:
        """Deliver an event of an alert that the receiver may hold at any level, since the checkpoint was lost."""
        self.send(alert, None)

    def beat(self, heartbeat: Heartbeat) -> None:
        raise NotImplementedError

    def check(self) -> None:
        """Raise InputError if a file or variable that the options name is unusable."""

    def resend_interval_s(self) -> float | None:
        """For receivers that forget: how often to call `resend`."""
        return None

    def resend(self, standing: Sequence[Alert]) -> None:
        raise NotImplementedError
