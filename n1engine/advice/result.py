"""What a search for a redispatch returns, as plain immutable rows."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, get_args

from pydantic import TypeAdapter

from n1engine.fault_kinds import KindName
from n1engine.provenance import Value
from n1engine.ranking.report import Report
from n1engine.shown import Tabular

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Cause = Literal["overload", "fault", "trip"]
CAUSES: tuple[Cause, ...] = get_args(Cause)  # the gravest first


@dataclass(frozen=True, slots=True, kw_only=True)
class Move:
    """A change in one generator's output. Where `machine` is None, it is load to be shed."""

    machine: str | None
    bus: str
    name: str = ""  # of the bus
    change_mw: float
    from_mw: float  # the output before, or the load
    at_limit: bool  # it can go no further


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """Something that a plan has to mend: a present overload, a fault's risk, or an overload after a trip."""

    cause: Cause
    fault_kind: KindName | None = None
    fault: str | None = None  # the line that is faulted, or what trips
    element: str | None  # what is overloaded, or most often so
    # A fault's risk, or else a loading as a share of the limit. None: not assessed.
    before: float | None
    after: float | None
    mended: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class FlowLimit:
    """Σ coefficient × flow ≤ `limit_mw`, with each flow in MW from the branch's first bus."""

    cause: Cause
    fault_kind: KindName | None = None
    fault: str | None = None
    element: str | None
    coefficients: dict[str, float]  # by branch
    limit_mw: float


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Advice(Tabular):
    """`solved` and `not_needed` say that nothing is overloaded, and every fault is assessed and below the target.

    Where an entry of a PSS/E list is not assessed, the status is `partial` even if every problem is mended.
    """

    status: Literal["solved", "not_needed", "partial"]
    target: float
    total_mw: float  # the raises and the load shed; as much is lowered
    shed_mw: float
    cost: float | None  # with costs only
    moves: tuple[Move, ...]
    problems: tuple[Problem, ...]  # those before and those after, with what is left first
    binding: tuple[str, ...]  # sentences on what keeps a partial plan from being whole
    assumptions: tuple[str, ...]
    notes: tuple[str, ...] = ()  # sentences on what makes the plan large
    # Of the first kind of fault. With any move, `after` is a fresh screening with other random numbers.
    before: Report
    after: Report
    other_kinds: tuple[tuple[Report, Report], ...] = ()  # before and after
    constraints: tuple[FlowLimit, ...] | None = None  # None: not asked for
    version: str
    settings: dict[str, bool | Value]  # the adviser's own, then those in force for the first kind of fault
    grid_options: dict[str, Value]
    seconds: float

    @property
    def mends_all(self) -> bool:
        """Whether no problem is left among what was screened."""
        return all(problem.mended for problem in self.problems)

    def plot(self, name: str | None = None, *, top: int = 10) -> "Figure":
        """A plotly figure of the `top` rows.

        `problems` (the default) shows each before and after the redispatch, and `moves` the changes in MW.
        """
        return import_module("n1engine.display.plots.one_state").plot_advice(self, name, top)

    def to_dict(self) -> dict[str, Any]:
        """As JSON-ready values."""
        values = dict(_adapter().dump_python(self, mode="json", by_alias=True))
        if self.after.passed_over:  # which only a report's own `to_dict` holds
            values |= {"before": self.before.to_dict(), "after": self.after.to_dict()}
        return values


@cache
def _adapter() -> TypeAdapter[Any]:
    return TypeAdapter(Advice)
