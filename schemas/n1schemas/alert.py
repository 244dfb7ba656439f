"""What an alarm system receives."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field

from n1schemas.base import Message, Time

AlertKind = Literal["fault", "element", "overloaded", "health"]
AlertLevel = Literal["safe", "warning", "emergency", "overloaded"]
AlertStatus = Literal["raised", "updated", "cleared"]


class Alert(Message):
    """One event in the life of a condition."""

    schema_: Literal["n1.alert/1"] = Field("n1.alert/1", alias="schema")
    event_id: str
    """Identifies the event. An event that is delivered twice is identical, this id included."""
    alert_id: str
    """GRID/KIND/SUBJECT, the same for the life of a condition.
    It is GRID/KIND:FAULT_KIND/SUBJECT for any of a grid's kinds of fault but the first."""
    grid: str
    """The grid's name in the configuration."""
    kind: AlertKind
    """fault: a fault on this branch is likely to overload the grid, or to put machines out of step.
    element: faults are likely to overload this line or transformer.
    overloaded: it is over its limit without any fault.
    health: the assessment itself is in doubt."""
    fault_kind: str | None = None
    """The kind of fault that it speaks of. Null where it holds for all, as an overload or a stale feed does."""
    subject: str
    """A branch's id. For a health alert: screening, feed, lag, coverage, topology, telemetry, clock, history, latency
    or flood, to which releases may add."""
    status: AlertStatus
    """An alert is raised, updated any number of times, and cleared. It is not cleared while its subject is not
    assessed, nor while the element that it warned of is overloaded."""
    level: AlertLevel
    """Warning or emergency; overloaded for that kind; safe once cleared."""
    rank: int | None = None
    """The subject's place, from 1, among the faults or the elements."""
    probability: float | None = None
    """The risk that sets the level, from 0 to 1. Null where there is none, as once the element is overloaded."""
    std_error: float | None = None
    """One standard error of the probability."""
    state_time: Time
    """The time of the newest measurement behind the event."""
    summary: str
    """What is wrong and what that rests on, for an operator."""
    time: Time
    """When the event was decided."""
    raised_time: Time
    """When the alert was first raised."""
    related: tuple[str, ...] = ()
    """The elements that a fault threatens, or the faults that threaten an element, worst first.
    In a flood summary, the alert_id of every condition that it stands for."""
    group: str = ""
    """Related alerts share it: the id of the element at risk when the alert was raised, or `health`."""
    shelved_until: Time | None = None
    """Set while an operator has shelved the alert. It still stands, but needs no attention."""
    assumed: bool = False
    """Whether the alert rests on assumed values, such as typical machine data."""
    trace_id: str = ""
    """The trace id of the measurement behind the event."""
    remedy: str | None = None
    """The redispatch that was verified to end this condition, while that advice stands. `summary` ends with it. An
    updated event brings a remedy, and another takes it away."""
    remedy_state_time: Time | None = None
    """The time of the state that the remedy was made for."""

    def with_remedy(self, remedy: str, state_time: datetime | None) -> Self:
        summary = f"{self.without_remedy().summary} {remedy}"
        return self.model_copy(update={"summary": summary, "remedy": remedy, "remedy_state_time": state_time})

    def without_remedy(self) -> Self:
        if self.remedy is None:
            return self
        summary = self.summary.removesuffix(f" {self.remedy}")
        return self.model_copy(update={"summary": summary, "remedy": None, "remedy_state_time": None})

    @property
    def further_kind(self) -> str | None:
        """Its `fault_kind`, where that is not the grid's first and so is part of `alert_id`."""
        return self.fault_kind if self.alert_id.startswith(f"{self.grid}/{self.kind}:") else None

    @property
    def active(self) -> bool:
        """Whether an alarm system should show it."""
        return self.status != "cleared" and self.shelved_until is None
