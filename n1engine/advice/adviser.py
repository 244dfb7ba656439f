"""Advice for a grid's states, one after another."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from n1engine.advice.cuts import Cut, overload_cuts, trip_cuts
from n1engine.advice.movable import Movable
from n1engine.advice.pair_cuts import pair_cuts
from n1engine.advice.problems import Findings, what_binds, what_costs
from n1engine.advice.result import Advice, FlowLimit
from n1engine.advice.search import AIM, Plan, Search
from n1engine.errors import InputError
from n1engine.frames import DataFrame
from n1engine.grid import FlowSolver, base_state
from n1engine.grid.controls import Controls
from n1engine.grid.model import Grid
from n1engine.grid.passed_over import entries_not_assessed
from n1engine.grid.state import State
from n1engine.progress import Progress, no_progress
from n1engine.provenance import Value, version
from n1engine.readers.controls import read_controls
from n1engine.readers.files import as_table
from n1engine.readers.load import GridSource, as_grid
from n1engine.screening.trial import TrialScreener
from n1engine.settings import LEAST_WARNING, Settings

_EXPORTED_TRIPS = 0.5  # of a limit: the loading after a trip from which its constraint is written


class Adviser:
    """Finds the least redispatch that ends present overloads and brings every fault's risk below a target.

    It keeps banks of trajectories of its own, so later states are quicker. Use it from one thread at a time.
    """

    def __init__(
        self,
        grid: Grid,
        settings: Settings | Sequence[Settings] | None = None,
        *,
        controls: str | Path | DataFrame | None = None,
        target: float | None = None,
        trips: bool = False,
        minutes: float = 10.0,
        headroom: float = 0.0,
        progress: Progress = no_progress,
    ) -> None:
        """`settings` are one for each kind of fault, and `target` defaults to their lowest warning level.

        `controls` is a table of limits, costs and ramps, which have `minutes` to act. With `trips`, no branch may be
        overloaded in the ordinary N-1 either. A plan aims to leave the share `headroom` of each limit unused.
        """
        kinds = [settings] if isinstance(settings, Settings) else list(settings or [Settings()])
        self.target = min(each.warning for each in kinds) if target is None else target
        if not LEAST_WARNING <= self.target < 1:
            raise InputError(
                "target", f"{self.target:g} is no usable risk", f"Give one from {LEAST_WARNING:g} to under 1, as 0.025"
            )
        if not minutes > 0:
            raise InputError("minutes", f"{minutes:g} leaves no time to act", "Give more than zero")
        if not 0 <= headroom <= 0.5:
            raise InputError("headroom", f"{headroom:g} is no usable share", "Give one from 0 to 0.5, as 0.03")
        self._headroom = headroom
        self.grid, self._trips, self._progress, self._solver = grid, trips, progress, FlowSolver(grid)
        table = None if controls is None else as_table(controls, "controls")
        self._controls = read_controls(grid, table, minutes) if table else Controls.of(grid)
        self._options: dict[str, Value] = {
            "target": self.target,
            "fault_kinds": ",".join(each.fault_kind for each in kinds),
            "trips": trips,
            "controls": str(table) if table else None,
            "minutes": minutes,
            "headroom": headroom,
        }
        self._screeners = [TrialScreener(grid, each, self.target) for each in kinds]
        self._hints: dict[bytes, Sequence[Cut]] = {}  # for the last topology

    def advise(self, state: State, *, constraints: bool = False) -> Advice:
        """Raises InputError where the state cannot be screened.

        With `constraints`, the advice also has the limits as linear constraints on flows, for another program's
        dispatch. They hold for this topology, are exact near this plan, and are cautious away from it.
        """
        began, movable = time.monotonic(), Movable(self._solver, state, self._controls)
        search = Search(self._screeners, movable, self.target, self._trips, self._progress, self._headroom)
        topology = state.branch_in_service.tobytes() + state.machine_in_service.tobytes()
        plan, before = search.run(self._hints.get(topology, ())), search.before.findings
        self._hints = {topology: search.newest_cuts}
        moves, problems = movable.moves(plan.change_mw), before.changes_to(plan.findings)
        unreachable = {self.grid.branches.ids[key.element] if key.element >= 0 else None for key in search.unmet}
        (first, *others) = zip(before.reports, plan.findings.reports, strict=True)
        binding = list(what_binds(problems, moves, unreachable))
        if lacking := entries_not_assessed(self.grid.passed_over):
            binding.append(f"With {lacking}, no plan can show the whole list safe.")
        return Advice(
            status="partial" if lacking or not plan.findings.is_safe else "solved" if moves else "not_needed",
            target=self.target,
            total_mw=round(sum(max(move.change_mw, 0.0) for move in moves), 1),
            shed_mw=round(sum((move.change_mw for move in moves if move.machine is None), 0.0), 1),
            cost=round(movable.cost(plan.change_mw), 2) if self._controls.has_costs else None,
            moves=moves,
            problems=problems,
            binding=tuple(binding),
            assumptions=(*self._controls.remarks, *movable.assumptions()),
            notes=(what_costs(costly, self.grid.branches.ids),) if (costly := search.costly(plan)) else (),
            before=first[0],
            after=first[1],
            other_kinds=tuple(others),
            constraints=self._constraints(state, movable, search, plan) if constraints else None,
            version=version(),
            settings={**self._options, **first[0].settings},
            grid_options=first[0].grid_options,
            seconds=time.monotonic() - began,
        )

    def mends(self, state: State, advice: Advice) -> bool:
        """Whether this advice's moves can be made in another state too, and leave no further problem there."""
        movable = Movable(self._solver, state, self._controls)
        if (change_mw := movable.changes_of(advice.moves)) is None:
            return False
        moved, promised = movable.moved(change_mw), (advice.after, *(after for _, after in advice.other_kinds))
        reports = [screener.trial(moved).report for screener in self._screeners]
        return Findings(reports, self.target, self._trips).is_within(Findings(promised, self.target, self._trips))

    def _constraints(self, state: State, movable: Movable, search: Search, plan: Plan) -> tuple[FlowLimit, ...]:
        search.refine()
        cuts = [cut for key, cut in search.cuts.items() if key.cause == "fault"]
        # The flows of a partial plan earn no allowance.
        planned_mw = movable.moved(plan.change_mw).flow_mw * (not any(plan.findings.severity))
        for place, screener in enumerate(self._screeners):
            prepared = screener.trial(state).prepared
            cuts += overload_cuts(prepared)
            if self._trips and not place:
                cuts += trip_cuts(prepared, _EXPORTED_TRIPS)
            if prepared.settings.fault_physics == "linear":
                cuts += pair_cuts(screener.prepared_for_all(state), AIM * self.target, planned_mw, self._progress)
        limits = {repr(limit): limit for limit in (cut.named(self.grid) for cut in cuts)}
        return tuple(limits.values())


def advise(
    grid: Grid | GridSource,
    state: State | None = None,
    *,
    controls: str | Path | DataFrame | None = None,
    target: float | None = None,
    trips: bool = False,
    **settings: Any,
) -> Advice:
    """Advice for one state, by default the grid file's own. `grid` and further keywords are as for `screen`."""
    grid, settings = as_grid(grid, settings)
    adviser = Adviser(grid, Settings(**settings), controls=controls, target=target, trips=trips)
    return adviser.advise(state or base_state(grid))
