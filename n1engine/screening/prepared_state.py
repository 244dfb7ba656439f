"""One operating state made ready for sampling: which elements count, which faults are drawn, and what is left out."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable

import numpy as np

from n1engine.arrays import Flags, Floats, Ints
from n1engine.contingencies.contingency import ContingencySet, duration_laws
from n1engine.contingencies.shard import faulted_branches
from n1engine.contingencies.simulator import Simulator
from n1engine.errors import InputError
from n1engine.fault_kinds import KINDS
from n1engine.grid import require_ratings
from n1engine.grid.islands import Island
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.risk.margins import Margins
from n1engine.risk.tally import Tally
from n1engine.screening.trips import TripCheck
from n1engine.settings import Settings

_NOTHING_TO_WATCH = "no branch in its island is both monitored and within its limit"
_NOTHING_FAULTED = "no line in its island is faulted"


def check_state(grid: Grid, state: State) -> None:
    """Refuse a state whose columns do not fit the grid, or hold values that no grid can have."""
    place, branches = f"state of {grid.name}", grid.branches.ids
    tables = {"voltage_pu": grid.buses.ids, "machine_in_service": grid.machines.ids}
    for name in ("branch_in_service", "machine_in_service", "voltage_pu", "flow_mw", "limit_mw"):
        column, size = getattr(state, name), len(tables.get(name, branches))
        kind = np.bool_ if name.endswith("in_service") else np.float64
        if not isinstance(column, np.ndarray) or column.shape != (size,) or column.dtype != kind:
            raise InputError(place, f"{name} is not an array of {size} {kind.__name__}", "Build it for this grid")
    ends = np.minimum(state.voltage_pu[grid.branches.from_bus], state.voltage_pu[grid.branches.to_bus])
    for sound, cause in (
        (np.isfinite(state.flow_mw), "its flow is not a number"),
        (~(state.limit_mw < 0), "its limit is negative"),
        (ends > 0, "the voltage at one end is not above zero"),
    ):
        if (bad := state.branch_in_service & ~sound).any():
            raise InputError(f"{place}, branch {branches[int(bad.argmax())]}", cause, "Correct the input")


def fault_rates(grid: Grid, settings: Settings) -> Floats | None:
    """The faults table lists lines alone, so a transformer is taken to trip as often as their mean."""
    rates, listed = grid.branches.fault_rate_per_year, grid.branches.is_contingency
    if rates is None or settings.fault_kind != "trip" or not listed.any():
        return rates
    return np.where(listed, rates, rates[listed].mean())


def assumptions_of(grid: Grid, running: Flags, settings: Settings) -> tuple[str, ...]:
    assumed = int((grid.machines.assumed & running).sum())
    if settings.model == "paper" or not assumed:
        return grid.assumptions
    return (*grid.assumptions, f"{assumed} of {int(running.sum())} running machines have assumed dynamic data.")


def kind_warnings(grid: Grid, settings: Settings) -> list[str]:
    """Where the faults table was fitted to other faults than those that are screened."""
    kind = settings.kind
    return [
        f"The faults table counts {KINDS[name].stands_for}, but the kind {kind.name} stands for {kind.stands_for}, so "
        f"the rates do not apply to it. Fit a table with n1 fit --fault-kind {kind.name}."
        for name in grid.branches.fitted_for
        if KINDS[name].stands_for != kind.stands_for
    ]


class PreparedState(ABC):
    """What both kinds of physics share. Making one raises InputError where no fault of the grid can be assessed."""

    simulator: Simulator
    contingencies: ContingencySet

    def __init__(
        self,
        grid: Grid,
        state: State,
        settings: Settings,
        trips: TripCheck,
        flow_mw: Floats,
        limits_mw: tuple[Floats, Floats],
    ) -> None:
        """Flows are in the physics' own measure, and so are the plain and the short-time limits."""
        require_ratings(grid, state)
        self.grid, self.state, self.settings, self.trips = grid, state, settings, trips
        self.flow_mw, (self.limit_mw, self.short_time_limit_mw) = flow_mw, limits_mw
        self.monitored: Flags = state.branch_in_service & np.isfinite(self.limit_mw)
        self.overloaded: Flags = self.monitored & (np.abs(flow_mw) > self.limit_mw)
        self.counted: Flags = self.monitored & ~self.overloaded
        self.counted_limit_mw: Floats = np.where(self.counted, self.short_time_limit_mw, np.inf)
        self.faults_in_doubt: dict[int, str] = {}  # by line: its risk may raise an alert, but cannot show it safe

    @abstractmethod
    def margins(self) -> Margins: ...

    @abstractmethod
    def watching(self, elements: Ints) -> tuple[ContingencySet, Simulator]:
        """The same faults with only these elements counting."""

    @abstractmethod
    def static_overloads(self, faults: Ints, elements: Ints) -> Flags:
        """For each pair, whether a steady-state check of the same fault finds the overload."""

    def doubt_elements_beyond_synchronism(self, tally: Tally) -> None:  # noqa: B027
        """The linear model never loses it."""

    def _limits_of(self, elements: Ints) -> Floats:
        limit_mw = np.full_like(self.limit_mw, np.inf)
        limit_mw[elements] = self.counted_limit_mw[elements]
        return limit_mw

    def _set_faults(
        self, simulator: Simulator, islands: Iterable[Island], dead: dict[int, str], failed_lines: dict[int, str]
    ) -> None:
        """`dead` gives a reason for each branch outside the `islands`, and `failed_lines` for faults of this shard."""
        grid, counted, lines = self.grid, self.counted, simulator.lines
        faulted = faulted_branches(grid, self.settings.kind) & self.state.branch_in_service
        self.elements_not_assessed, unassessed = dict(dead), dead | failed_lines
        self._require_an_assessable_fault(unassessed, faulted)
        self.in_doubt = np.zeros_like(counted)  # elements that a fault which is not assessed could overload
        self.transformers_unwatched = np.zeros_like(counted)  # by line: its island has some, but none counts
        failed = np.zeros_like(counted)
        failed[list(failed_lines)] = True
        for rows in (island.branches for island in islands):
            transformers = rows[grid.branches.is_transformer[rows]]
            self.transformers_unwatched[rows] = len(transformers) and not counted[transformers].any()
            self.in_doubt[rows] = failed[rows].any()
            if not counted[rows].any():
                unassessed |= dict.fromkeys(rows.tolist(), _NOTHING_TO_WATCH)
            if not faulted[rows].any():
                self.elements_not_assessed |= dict.fromkeys(rows.tolist(), _NOTHING_FAULTED)
        self._reasons = Counter(reason for row, reason in unassessed.items() if faulted[row])
        self.assesses_nothing = self._reasons.total() == faulted.sum()
        self.faults_not_assessed = dict(failed_lines)
        if unassessed:
            self.faults_not_assessed |= {line: unassessed[line] for line in lines.tolist() if line in unassessed}

        self.rates = rates = fault_rates(grid, self.settings)
        weight = np.where(faulted, 1.0 if rates is None else rates, 0.0)
        if not weight.any():
            raise InputError(grid.name, "every line in service has a fault rate of zero", "Give some line a rate")
        self.faults_per_year = None if rates is None else float(weight.sum())
        self.share_not_assessed = float(weight[list(unassessed)].sum() / weight.sum())
        laws, which = duration_laws(grid, self.settings, lines)
        share, self.simulator = weight[lines] / weight.sum(), simulator
        self.contingencies = ContingencySet(self.settings.kind, lines, share, laws, which, simulator.harmless())

    def _require_an_assessable_fault(self, reasons: dict[int, str], faulted: Flags) -> None:
        if not faulted.any():
            remedy = "Check statuses and contingencies; only the kind trip takes transformers out"
            raise InputError(self.grid.name, "there is no line in service to fault", remedy)
        if not reasons:
            return
        lines = np.flatnonzero(faulted).tolist()
        if all(line in reasons for line in lines):
            raise InputError(
                self.grid.name,
                "no line can be assessed, because " + " or ".join(dict.fromkeys(reasons[line] for line in lines)),
                "Check the machines and reactances with n1 inspect; a series capacitor can be merged into its line",
            )

    def assumptions(self) -> tuple[str, ...]:
        return assumptions_of(self.grid, self.state.machine_in_service, self.settings)

    def warnings(self) -> tuple[str, ...]:
        """What an operator should know before trusting the figures."""
        texts = [
            f"Faults on {count} of the lines are not assessed, so global risks are lower bounds: {reason}."
            for reason, count in self._reasons.items()
        ]
        if self.overloaded.any():
            texts.append("Elements that are overloaded before any fault are left out of every fault's risk.")
        return (*self.grid.warnings, *kind_warnings(self.grid, self.settings), *texts)
