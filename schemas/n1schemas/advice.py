"""What the operator could do. Rows are those of `n1 advise --json`."""

from typing import Literal

from pydantic import Field

from n1schemas.base import Message, Part, Time

AdviceStatus = Literal["solved", "partial", "not_needed", "idle", "withheld"]


class Move(Part):
    machine: str | None
    """The generator. Null for load to be shed."""
    bus: str
    """The bus's id."""
    name: str = ""
    """The bus's name."""
    change_mw: float
    """The change in the bus's injection: positive for raising a generator or shedding load."""
    from_mw: float
    """The output, or the load, in the state that the plan was made for."""
    at_limit: bool
    """Whether the move goes as far as its limit or ramp allows."""


class Problem(Part):
    cause: str
    """overload, fault or trip."""
    fault_kind: str | None = None
    """The kind of fault, where the cause is one."""
    fault: str | None = None
    """The line that is faulted, or what trips."""
    element: str | None
    """What is overloaded, or most often so."""
    before: float | None
    """A fault's risk, or else a loading as a share of the limit. Null where it is not assessed."""
    after: float | None
    """The same figure after the moves."""
    mended: bool
    """Whether the moves end the problem."""


class GridAdvice(Message):
    """The one plan that stands for a grid, or why there is none. Each message replaces the last. It is no command."""

    schema_: Literal["n1.advice/1"] = Field("n1.advice/1", alias="schema")
    grid: str
    """The grid's name in the configuration."""
    time: Time
    """When the message was sent. One comes with every change, and at least every 5 s."""
    expires: Time
    """If no other has come by then, take the advice for withdrawn."""
    status: AdviceStatus
    """Solved, partial and not_needed are as in `n1 advise`. Idle: no alert asks for advice. Withheld: it is being
    worked out, or has been withdrawn. These last two say nothing of the grid's safety."""
    summary: str
    """The moves, or why there are none, for an operator."""
    plan_id: str = ""
    """The same for as long as a plan stands; empty without one."""
    planned_time: Time | None = None
    """The time of the state that the plan was made for, and that its figures are about."""
    state_time: Time | None = None
    """The time of the newest state in which the plan was found to hold."""
    topology: str = ""
    """Identifies the grid model, and the branches and machines that were out of service."""
    target: float | None = None
    """The risk that every fault is to be below."""
    fault_kinds: tuple[str, ...] = ()
    """The kinds of fault that the plan was verified for. It says nothing of the others."""
    in_ac: bool = False
    """Whether any of them is screened in AC, and so the overloads too."""
    trips: bool = False
    """Whether it covers the ordinary N-1."""
    total_mw: float = 0.0
    """The raises and the load shed. As much is lowered."""
    shed_mw: float = 0.0
    """The load to be shed."""
    cost: float | None = None
    """The cost of the moves, by the table of controls. Null without costs."""
    moves: tuple[Move, ...] = ()
    """Verified together. Some of them alone may do harm."""
    problems: tuple[Problem, ...] = ()
    """What is left comes first; at most 500."""
    binding: tuple[str, ...] = ()
    """Sentences on what keeps a partial plan from being whole."""
    assumptions: tuple[str, ...] = ()
    """Sentences on the assumed values that the plan rests on."""
    notes: tuple[str, ...] = ()
    """Sentences on what makes the plan large."""
    trace_id: str = ""
    """The trace id of the measurement behind the plan."""
