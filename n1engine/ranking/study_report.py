"""The result of a study over time, as plain immutable rows. None stands for what was not assessed."""

from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

from pydantic import TypeAdapter

from n1engine.fault_kinds import KindName, Physics
from n1engine.grid.passed_over import PassedOver
from n1engine.ranking.report import Kind, Level
from n1engine.shown import Abridged, Tabular

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Assumption = Literal["noise", "damping", "duration", "clearing"]


@dataclass(frozen=True, slots=True, kw_only=True)
class BranchSummary:
    """The first six `hours_` fields add up to the hours of the study."""

    id: str
    name: str = ""
    level: Level  # its worst; `safe` only if no hour in service is anything else
    states_at_warning: int  # or worse; for an element, that includes being overloaded
    hours_safe: float
    hours_warning: float
    hours_emergency: float
    # An element: over its limit before any fault. A fault: below warning, but only since such elements are left out.
    hours_overloaded: float
    hours_not_assessed: float
    hours_out_of_service: float
    hours_borderline: float  # in which the warning level lies within its risk's 95 % interval
    hours_trip_overload: float  # in the ordinary N-1: its loss overloads something, or some loss overloads it
    mean_probability: float | None  # 0 while it is out of service; hours without a risk are taken to be like the rest
    mean_std_error: float | None
    per_year: float | None  # expected overloads that faults cause; with fault rates only
    per_year_std_error: float | None
    peak_probability: float | None  # the highest of the risk that its level follows
    peak_time: str | None
    swing_mw: float | None = None  # the largest, on a grid without ratings
    reason: str | None = None  # the commonest one for its hours that are not assessed


@dataclass(frozen=True, slots=True, kw_only=True)
class FaultSummary(BranchSummary):
    worst_element: str | None  # at its peak
    peak_instability: float | None = None  # the highest chance that it loses synchronism; under AC physics only


@dataclass(frozen=True, slots=True, kw_only=True)
class ElementSummary(BranchSummary):
    kind: Kind
    worst_fault: str | None  # at its peak
    peak_loading: float | None  # before any fault, as a share of its limit


@dataclass(frozen=True, slots=True, kw_only=True)
class StateSummary:
    time: str
    hours: float
    level: Level  # the worst of any fault or element; `not_assessed` rather than `safe` if any of them is
    load_mw: float | None
    fault: str | None = None  # the riskiest
    element: str | None = None  # the one that it overloads most often
    probability: float | None = None  # that fault's risk
    std_error: float | None = None
    faults_at_warning: int = 0  # or worse
    faults_not_assessed: int = 0
    overloaded: int = 0  # elements, before any fault
    most_loaded: str | None = None
    loading: float | None = None  # of that element, as a share of its limit
    unsupplied_mw: float = 0.0
    reason: str | None = None  # why the state is not assessed, or is in doubt


@dataclass(frozen=True, slots=True, kw_only=True)
class Reinforcement:
    """What one change, made alone, would remove. None where the states that it was tried on lack that risk."""

    action: Literal["rating", "clearing"]
    id: str
    name: str = ""
    parallel: tuple[str, ...] = ()  # circuits between the same buses that get more rating too
    factor: float  # on the element's rating, or on the time for which the line's faults last
    risk_share_removed: float | None  # of all overloads that faults cause; negative if it adds some
    risk_share_std_error: float | None
    per_year_removed: float | None  # with fault rates only
    per_year_std_error: float | None = None
    fault_hours_removed: float | None  # hours at warning or worse, summed over the faults
    fault_hours_std_error: float | None = None
    overloaded_hours_removed: float  # in which the element is over its limit before any fault; of several, the most


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class Recovery(Abridged):
    """The time from the start of a fault until flows are within limits for good, given that the risk comes true."""

    risk: Literal["fault", "element"]  # for a fault, all flows; for an element, its own
    id: str
    name: str = ""
    median_s: float | None  # these two are None where they lie among those that do not recover
    p90_s: float | None
    share_not_recovered: float  # not seen to recover in the time followed
    followed_s: float
    effective_samples: float
    time_s: tuple[float, ...]  # the distribution: by each of these times,
    share_recovered: tuple[float, ...]  # this share has recovered


@dataclass(frozen=True, slots=True, kw_only=True)
class Sensitivity:
    """A leading risk, as a mean over the hours, with one assumption halved and doubled."""

    risk: Literal["all faults", "fault", "element"]
    id: str  # empty for all faults
    name: str = ""
    assumption: Assumption
    probability: float
    std_error: float = 0.0  # the next two errors include this one, in proportion
    halved: float | None
    doubled: float | None
    halved_std_error: float | None
    doubled_std_error: float | None


@dataclass(frozen=True, slots=True, kw_only=True, repr=False)
class StudyReport(Tabular):
    """`status` is `partial` when any state, fault or monitored element has hours that are not assessed."""

    grid: str
    profile: str
    status: Literal["ok", "partial"]
    version: str
    fault_kind: KindName
    physics: Physics
    settings: dict[str, str | int | float | None]  # as in force, with the seed and the study's own options
    grid_options: dict[str, str | int | float | None]
    states: int
    hours: float
    start: str
    end: str  # the last state's time
    hours_by_level: dict[Level, float]  # of the whole grid, as in `StateSummary.level`
    per_year: float | None  # faults that overload anything; with fault rates only
    per_year_std_error: float | None
    faults: tuple[FaultSummary, ...]  # worst first, as are the next three
    elements: tuple[ElementSummary, ...]
    worst_states: tuple[StateSummary, ...]
    reinforcements: tuple[Reinforcement, ...]
    recovery: tuple[Recovery, ...]
    sensitivity: tuple[Sensitivity, ...] | None  # None: not asked for
    timeline: tuple[StateSummary, ...]  # in order of time; beyond 10,000 states, the worst of each run of neighbours
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    skipped: tuple[str, ...]
    passed_over: tuple[PassedOver, ...] = ()  # of PSS/E lists; one that is not assessed makes the status partial too
    seconds: float

    def plot(self, name: str | None = None, *, top: int = 10) -> "Figure":
        """A plotly figure, with the `top` rows of a ranking.

        The states are in `timeline` (the default), `calendar` and `duration`, and the hours at each level in `faults`,
        `lines` and `transformers`. The others are `reinforcements`, `recovery` and `sensitivity`. Without ratings
        there are `swings` (then the default) and `element_swings`.
        """
        return import_module("n1engine.display.plots.study").plot_study(self, name, top)

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON-ready values."""
        return dict(_adapter().dump_python(self, mode="json"))

    @classmethod
    def from_dict(cls, values: dict[str, Any]) -> "StudyReport":
        """The inverse of `to_dict`. Unknown keys are ignored."""
        report: StudyReport = _adapter().validate_python(values)
        return report


@cache
def _adapter() -> TypeAdapter[Any]:
    return TypeAdapter(StudyReport)
