"""The result of one screening, as plain immutable rows."""

from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter

from n1engine.contingencies.shard import Moved
from n1engine.fault_kinds import KindName, Physics
from n1engine.grid.passed_over import PassedOver
from n1engine.shown import Abridged, Tabular

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Level = Literal["safe", "warning", "emergency", "overloaded", "not_assessed"]
Kind = Literal["line", "transformer"]
Swing = Annotated[float | None, Field(exclude=True)]
"""Only without ratings, so never in a message: the rise in an element's flow that a fault's peak exceeds with the
chance of the warning level. Under AC physics it is the rise in loading, in MVA."""

LISTED_LOADING = 0.9  # a trip that leaves every branch below this share of its limit, and splits nothing, has no row
_HARDLY_MORE = 0.005  # of a limit


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Scenario(Abridged):
    """The most likely way in which a risk comes true."""

    fault: str
    element: str
    duration_s: float
    overload_s: float
    peak_mw: float
    limit_mw: float
    time_s: tuple[float, ...] = ()  # the jumps at fault and clearing appear as repeated times
    flow_mw: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Risk(Abridged):
    """An estimated probability. It is None, never 0, where nothing was assessed."""

    probability: float | None = None
    std_error: float | None = None
    upper_bound: float | None = None  # at 95 %, where no trajectory overloaded; 0 where none can
    effective_samples: float | None = None  # equally weighted hits that the estimate is worth
    converged: bool = False  # it meets `rel_error` or, without a hit, its upper bound rules out a warning
    per_year: float | None = None  # with fault rates only
    physics: Physics = "linear"
    # Under AC physics, of the oldest trajectories behind it, and how far the state has moved since they were simulated.
    age_s: float | None = None
    drift: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class GlobalRisk(Risk):
    """P[S > threshold_s], with S the overload time summed over all monitored elements."""

    threshold_s: float
    scenario: Scenario | None = None


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class ElementRisk(Risk):
    """The chance that the next fault, wherever it strikes, overloads this element."""

    id: str
    name: str = ""
    kind: Kind
    level: Level
    # Under AC physics these are the loading and the rating, in MVA.
    base_flow_mw: float | None  # None only where a missing shard leaves it unknown
    limit_mw: float | None
    short_time_limit_mw: float | None = None  # what swings are held to, where that is above the limit
    worst_fault: str | None = None
    worst_probability: float | None = None  # the pair risk with that fault
    worst_std_error: float | None = None
    recurrence: int = 0  # of the `recurrence_faults` riskiest, those with a pair risk of `recurrence_risk` or more
    scenario: Scenario | None = None
    reason: str | None = None  # why it is not assessed
    swing_mw: Swing = None  # from its `worst_fault`


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class FaultRisk(Risk):
    """The chance that a fault on this line overloads the grid. The transformer risk counts transformers alone."""

    id: str
    name: str = ""
    level: Level
    transformer_probability: float | None = None  # None also where every transformer is unmonitored or overloaded
    transformer_std_error: float | None = None
    worst_element: str | None = None  # it may be None where the main risk is a loss of synchronism
    worst_probability: float | None = None  # its highest pair risk; a low one shows that brief overloads add up
    needs_noise: bool | None = None  # without the fault's noise, it would be well below warning; None: not sought
    safe_duration_s: float | None = None  # None: not sought
    safe_duration_capped: bool = False  # still safe at the longest duration tried
    # Under AC physics only:
    instability_probability: float | None = None  # that synchronism is lost; it is part of `probability`
    instability_std_error: float | None = None
    parting_machines: tuple[str, ...] = ()  # those that then part from the rest
    critical_clearing_s: float | None = None  # of a short circuit, at the worse end
    critical_clearing_capped: bool = False  # still in synchronism at the longest time tried
    splits_grid: bool = False  # the branch's loss cuts buses off
    scenario: Scenario | None = None
    reason: str | None = None  # why it is not assessed
    swing_mw: Swing = None  # on its `worst_element`


@dataclass(frozen=True, slots=True, kw_only=True)
class PairRisk:
    """The chance that a fault on one line overloads one element."""

    fault: str
    element: str
    probability: float
    std_error: float
    static_overload: bool  # a steady-state check of the same fault finds this overload too
    trip_overload: bool = False  # the ordinary N-1 finds that the loss of this line overloads the element


@dataclass(frozen=True, slots=True, kw_only=True)
class Trip:
    """The steady state after the loss of one line, transformer or machine: a row of the ordinary N-1."""

    id: str
    name: str = ""
    kind: Literal["line", "transformer", "machine"]
    element: str | None  # the most loaded one afterwards
    loading: float | None  # its share of its limit; None: not assessed
    splits_grid: bool = False
    overloads: tuple[str, ...] = ()  # the elements that it takes beyond their limits, worst first; at most 8
    reason: str | None = None  # why it is not assessed


@dataclass(frozen=True, slots=True, kw_only=True)
class Accuracy:
    target_rel_error: float
    rel_error: float  # the worst among the leading risks
    converged: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Seconds:
    prepare: float  # once for a topology
    screen: float
    safe_durations: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Report(Tabular):
    """Ranked risks of one state.

    `status` is `partial` when any fault or element is `not_assessed`, or any statement in `passed_over` is.
    """

    grid: str
    status: Literal["ok", "partial"]
    shard: tuple[int, int] = (0, 1)  # index and count; until merged, a shard's levels speak of its own faults alone
    moved: Moved = ()  # that of its Shard
    fault_kind: KindName = "weakened"
    physics: Physics = "linear"
    settings: dict[str, str | int | float | None] = field(default_factory=dict, compare=False)  # as in force
    version: str | None = field(default=None, compare=False)  # None: an earlier release, which did not record it
    # The grid's source, files and options, and any `what_if`. Messages on Kafka leave them out.
    grid_options: dict[str, str | int | float | None] = field(default_factory=dict, compare=False)
    model: str
    method: str
    threshold_s: float
    samples: int  # trajectories behind the estimate, fitting included
    simulated: int = 0  # those of them that the bank did not hold
    bank_mb: float = 0.0
    pending: int = 0  # faults whose AC trajectories a further screening of this state would simulate or renew
    seconds: Seconds
    cached_topology: bool
    accuracy: Accuracy
    overall: Annotated[tuple[GlobalRisk, ...], Field(alias="global")]
    elements: tuple[ElementRisk, ...]
    faults: tuple[FaultRisk, ...]
    pairs: tuple[PairRisk, ...]
    trips: tuple[Trip, ...] | None = None  # None: the ordinary N-1 was not run, as by an earlier release
    unmonitored: tuple[str, ...]
    out_of_service: tuple[str, ...]
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    skipped: tuple[str, ...] = ()  # what the grid's files hold and the model leaves out
    # Of PSS/E lists. Never in a message, and in `to_dict` only where there are any.
    passed_over: Annotated[tuple[PassedOver, ...], Field(exclude=True)] = ()

    @property
    def is_unrated(self) -> bool:
        """Whether no element has a limit, so that the rows are ranked by `swing_mw` and none is assessed."""
        return any(row.limit_mw is None and row.base_flow_mw is not None for row in self.elements[:1])

    def compact(self, max_pairs: int = 2000) -> Self:
        """Without the safe rows that have no risk, and with only the highest pair risks.

        Trips that load nothing beyond the most loaded element's present flow go too, unless they overload another
        element or split the grid.
        """
        loadings = (abs(row.base_flow_mw) / row.limit_mw for row in self.elements if row.base_flow_mw and row.limit_mw)
        present = max(loadings, default=0.0) + _HARDLY_MORE
        return replace(
            self,
            elements=tuple(row for row in self.elements if row.probability or row.level != "safe"),
            faults=tuple(row for row in self.faults if row.probability or row.level != "safe" or not row.converged),
            pairs=self.pairs[:max_pairs],
            trips=self.trips
            and tuple(
                row
                for row in self.trips
                if row.loading is None or row.loading > present or row.overloads or row.splits_grid
            ),
        )

    def plot(self, name: str | None = None, *, top: int = 10) -> "Figure":
        """A plotly figure of the `top` rows: `faults` (the default), `elements`, or the leading risk's `scenario`.

        Without ratings there are `swings` (then the default) and `element_swings`.
        """
        return import_module("n1engine.display.plots.one_state").plot_report(self, name, top)

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON-ready values; `overall` is called `global` there."""
        values = dict(_adapter().dump_python(self, mode="json", by_alias=True))
        if self.passed_over:
            values["passed_over"] = [asdict(each) for each in self.passed_over]
        if self.is_unrated:
            for table in ("faults", "elements"):
                for dumped, row in zip(values[table], getattr(self, table), strict=True):
                    dumped["swing_mw"] = row.swing_mw
        return values

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> Self:
        """The inverse of `to_dict`. Unknown keys are ignored."""
        report: Self = _adapter().validate_python(values)
        return report


@cache
def _adapter() -> TypeAdapter[Any]:
    return TypeAdapter(Report)
