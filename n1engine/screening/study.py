"""One operating state made ready for sampling: which elements count, which faults are drawn, and what is left out."""

from collections import Counter
from dataclasses import replace

import numpy as np

from n1engine.arrays import Flags, Ints
from n1engine.contingencies.contingency import ContingencySet
from n1engine.durations import DurationLaw
from n1engine.errors import InputError
from n1engine.grid import require_ratings
from n1engine.grid.model import Grid
from n1engine.grid.state import State
from n1engine.linear.linearisation import Linearisation
from n1engine.linear.responses import Responses
from n1engine.linear.simulator import LinearSimulator
from n1engine.risk.margins import Margins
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


def _duration_laws(grid: Grid, lines: Ints, default: DurationLaw) -> tuple[tuple[DurationLaw, ...], Ints]:
    """The distinct laws of these lines, and which of them each has."""
    if not any(grid.branches.duration):
        return (default,), np.zeros(len(lines), np.int64)
    own = [grid.branches.duration[line] or default for line in lines.tolist()]
    laws = {law: place for place, law in enumerate(dict.fromkeys(own))}
    return tuple(laws), np.array([laws[law] for law in own], np.int64)


class Study:
    def __init__(
        self,
        grid: Grid,
        state: State,
        settings: Settings,
        linearisation: Linearisation,
        responses: Responses,
        threads: int,
    ) -> None:
        """Raises InputError where no fault of the whole grid can be assessed."""
        require_ratings(grid, state)
        self.grid, self.state, self.settings = grid, state, settings
        self.responses, self.threads = responses, threads
        self.monitored: Flags = state.branch_in_service & np.isfinite(state.limit_mw)
        self.overloaded: Flags = self.monitored & (np.abs(state.flow_mw) > state.limit_mw)
        faulted = grid.branches.is_contingency & state.branch_in_service
        counted = self.monitored & ~self.overloaded

        self.elements_not_assessed = dict(linearisation.not_assessed)
        unassessed = linearisation.not_assessed | responses.not_assessed
        self._require_an_assessable_fault(unassessed, faulted)
        self.in_doubt = np.zeros_like(counted)  # elements that a fault which is not assessed could overload
        self.transformers_unwatched = np.zeros_like(counted)  # by line: its island has some, but none counts
        failed = np.zeros_like(counted)
        failed[list(responses.not_assessed)] = True
        for part in linearisation.parts:
            rows = part.island.branches
            transformers = rows[grid.branches.is_transformer[rows]]
            self.transformers_unwatched[rows] = len(transformers) and not counted[transformers].any()
            self.in_doubt[rows] = failed[rows].any()
            if not counted[rows].any():
                unassessed |= dict.fromkeys(rows.tolist(), _NOTHING_TO_WATCH)
            if not faulted[rows].any():
                self.elements_not_assessed |= dict.fromkeys(rows.tolist(), _NOTHING_FAULTED)
        self._reasons = Counter(reason for row, reason in unassessed.items() if faulted[row])
        self.assesses_nothing = self._reasons.total() == faulted.sum()
        self.faults_not_assessed = dict(responses.not_assessed)
        if unassessed:
            self.faults_not_assessed |= {
                line: unassessed[line] for line in responses.lines.tolist() if line in unassessed
            }

        rates = grid.branches.fault_rate_per_year
        weight = np.where(faulted, 1.0 if rates is None else rates, 0.0)
        if not weight.any():
            raise InputError(grid.name, "every line in service has a fault rate of zero", "Give some line a rate")
        self.faults_per_year = None if rates is None else float(weight.sum())
        self.share_not_assessed = float(weight[list(unassessed)].sum() / weight.sum())
        self.limit_mw = np.where(counted, state.limit_mw, np.inf)
        flow_mw = np.where(state.branch_in_service, state.flow_mw, 0.0)
        self.simulator = LinearSimulator(responses, flow_mw, self.limit_mw, grid.branches.is_transformer, threads)
        lines = responses.lines
        laws, which = _duration_laws(grid, lines, settings.duration_law)
        self.contingencies = ContingencySet(
            responses.kind, lines, weight[lines] / weight.sum(), laws, which, self.simulator.harmless()
        )

    def _require_an_assessable_fault(self, reasons: dict[int, str], faulted: Flags) -> None:
        if not faulted.any():
            raise InputError(self.grid.name, "there is no line in service to fault", "Check statuses and contingencies")
        if not reasons:
            return
        lines = np.flatnonzero(faulted).tolist()
        if all(line in reasons for line in lines):
            raise InputError(
                self.grid.name,
                "no line can be assessed, because " + " or ".join(dict.fromkeys(reasons[line] for line in lines)),
                "Check the machines and reactances with n1 inspect; a series capacitor can be merged into its line",
            )

    def margins(self) -> Margins:
        limit_mw = np.where(self.monitored, self.state.limit_mw, np.inf)
        return Margins.of(self.simulator.lines, self.simulator.flow_mw, limit_mw, self.grid.branches.is_transformer)

    def watching(self, elements: Ints) -> tuple[ContingencySet, LinearSimulator]:
        """The same faults with only these elements counting, which is quicker."""
        limit_mw, old = np.full_like(self.limit_mw, np.inf), self.simulator
        limit_mw[elements] = self.limit_mw[elements]
        simulator = LinearSimulator(
            old.responses, old.flow_mw, limit_mw, self.grid.branches.is_transformer, old.threads
        )
        return replace(self.contingencies, harmless=simulator.harmless()), simulator

    def assumptions(self) -> tuple[str, ...]:
        assumed = int((self.grid.machines.assumed & self.state.machine_in_service).sum())
        if self.settings.model == "paper" or not assumed:
            return self.grid.assumptions
        running = int(self.state.machine_in_service.sum())
        return (*self.grid.assumptions, f"{assumed} of {running} running machines have assumed dynamic data.")

    def warnings(self) -> tuple[str, ...]:
        """What an operator should know before trusting the figures."""
        texts = [
            f"Faults on {count} of the lines are not assessed, so global risks are lower bounds: {reason}."
            for reason, count in self._reasons.items()
        ]
        if self.overloaded.any():
            texts.append("Elements that are overloaded before any fault are left out of every fault's risk.")
        return tuple(texts)
