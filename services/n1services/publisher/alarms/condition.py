"""One thing that is or may soon be wrong, and the delays that its level waits out before it changes."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from n1engine.fault_kinds import KindName
from n1schemas.alert import AlertKind, AlertLevel
from n1services.config.sections.alerts import AlertsSection

Key = tuple[AlertKind, str]
SEVERITY: dict[AlertLevel, int] = {"safe": 0, "warning": 1, "emergency": 2, "overloaded": 3}
# How well the evidence supports a change to a finding's level. `unsafe`: clearly a warning at least, but only
# marginally an emergency. `held`: only the hysteresis keeps it there. `renewing`: it should pass by itself, once
# AC trajectories are simulated.
Support = Literal["urgent", "clear", "unsafe", "marginal", "held", "renewing"]
SYNCHRONISM = "synchronism"  # the causes of a fault that parts machines begin with this
_CAUGHT_UP_S = 5.0  # for which rankings must stay complete to end a wait for AC trajectories


class Finding(BaseModel):
    model_config = ConfigDict(frozen=True)

    kind: AlertKind
    subject: str
    level: AlertLevel
    fault_kind: KindName | None = None
    summary: str = ""
    rank: int | None = None
    probability: float | None = None
    std_error: float | None = None
    related: tuple[str, ...] = ()
    assumed: bool = False
    cause: str = ""  # a change of it is announced, as a change of level is
    support: Support = "clear"
    excess_mw: float | None = None  # of an overload
    in_ac: bool = False  # whether AC physics found the overload
    targets: tuple[str, ...] = ()  # the element that a fault's sentence names, then those about as much at risk
    caveats: tuple[str, ...] = ()  # what its sentence says that makes it less grave
    loading: float | None = None  # of its subject and first related branch together, where nothing is random

    @property
    def key(self) -> Key:
        return self.kind, self.subject

    @property
    def severity(self) -> int:
        return SEVERITY[self.level]

    @property
    def group(self) -> str:
        if self.kind == "health":
            return "health"
        return self.related[0] if self.kind == "fault" and self.related else self.subject

    def gone(self, support: Support = "clear") -> "Finding":
        return Finding(kind=self.kind, subject=self.subject, level="safe", fault_kind=self.fault_kind, support=support)


class Change(BaseModel):
    to: Finding
    since: float
    clear_since: float | None = None
    paused_since: float | None = None  # of a wait for AC trajectories, while rankings are complete


class Condition(BaseModel):
    finding: Finding  # the latest at the level in force, which is safe until the first on-delay has passed
    change: Change | None = None

    @property
    def reference(self) -> Finding:
        """What the hysteresis starts from. It covers the first on-delay, or a hovering risk would never outlast it."""
        if self.change and self.finding.level == "safe":
            return self.change.to.model_copy(update={"level": "warning"})
        return self.finding

    @property
    def latest(self) -> Finding:
        """What the last look found."""
        return self.change.to if self.change and self.change.paused_since is None else self.finding

    @property
    def falling(self) -> bool:
        return self.change is not None and self.change.to.severity < self.finding.severity

    def see(self, new: Finding, now: float) -> None:
        if self.change and (paused_since := self.change.paused_since) is not None and new.level != "safe":
            self.change.since += now - paused_since
            self.change.paused_since = None
        if new.level == self.finding.level == "safe" and self.change and self.change.to.support == "renewing":
            if self.change.paused_since is None:
                self.change.paused_since = now
            return
        if new.level == self.finding.level:
            self.finding, self.change = new, None
            return
        change, falls = self.change, new.severity < self.finding.severity
        # Time spent on the way to a warning is no evidence of safety.
        if change is None or falls != self.falling or (falls and new.severity < change.to.severity):
            change = self.change = Change(to=new, since=now)
        change.to = new
        if new.support != "clear" and (new.support, self.finding.level) != ("unsafe", "safe"):
            change.clear_since = None
        elif change.clear_since is None:
            change.clear_since = now

    def restart_off_delay(self, now: float) -> None:
        if self.change and self.falling:
            self.change.since = now
            if self.change.clear_since is not None:
                self.change.clear_since = now

    def settle(self, options: AlertsSection, now: float) -> None:
        if (change := self.change) is None or change.to.support == "held":
            return
        if change.paused_since is not None:
            if now - change.paused_since >= _CAUGHT_UP_S:
                self.change = None
            return
        if change.to.support == "renewing":
            delay_s = marginal_s = options.off_delay_s if self.falling else options.renewal_delay_s
        elif self.falling:
            delay_s, marginal_s = options.off_delay_s, options.marginal_off_delay_s
        else:
            delay_s, marginal_s = options.on_delay_s, options.marginal_on_delay_s
        if (
            change.to.support == "urgent"
            or (change.clear_since is not None and now - change.clear_since >= delay_s)
            or now - change.since >= max(delay_s, marginal_s)
        ):
            self.finding, self.change = change.to, None
