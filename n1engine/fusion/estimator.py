"""Fuses injections, flows and angles, with the last state as prior."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.fusion.equations import Equations
from n1engine.fusion.least_squares import Fit, robust_fit
from n1engine.fusion.readings import Kind, Readings
from n1engine.grid import FlowSolver, Grid, Operation

KNOWN_WITHIN = 0.05  # of its rating: the standard deviation below which a flow counts as measured
_PASSES, _SETTLED_WITHIN = 4, 0.03
CREDIBLE_LOADING = 2.0  # a reading far beyond any overload is the failed one


@dataclass(frozen=True, eq=False)
class Estimate:
    injection_mw: Floats
    flow_mw: Floats  # as in a State
    is_measured: Flags  # by branch: its flow follows from the readings, whichever of them is the failed one
    rejected: Ints  # positions of the readings with gross errors
    suspect_branches: Ints  # rows of those whose status or reactance the readings contradict


class Estimator:
    """Use one per thread."""

    def __init__(self, grid: Grid, threshold: float = 5.0) -> None:
        self._equations, self._solver, self._threshold = Equations(grid), FlowSolver(grid), threshold

    def size_mw(self, kind: Ints, row: Ints) -> Floats:
        """The likely range of meters at these places: a branch's rating, or what a bus may inject."""
        return self._equations.size_mw(kind, row)

    def estimate(self, last: Operation, readings: Readings) -> Estimate:
        """`last` has the present statuses and the last state's injections."""
        equations, solver, closed = self._equations, self._solver, last.branch_in_service
        topology, injection = solver.flow_matrices(last), solver.balanced_injection_mw(last)
        start = equations.point(topology, closed, solver.angles_rad(last), solver.solve(last).flow_mw)
        value = _unwrapped(readings, start[equations.angles], topology.island)
        empty = equations.is_empty & (abs(last.injection_mw) < 1e-6)
        empty[readings.row[readings.kind == Kind.INJECTION]] = False
        fixed = [
            equations.meters(topology, readings.kind, readings.row, value, readings.sigma),
            equations.prior(topology, injection, empty),
        ]
        meters, laws = len(value), len(value) + len(injection)  # where these equations end and begin
        flow = start[equations.flows]
        for _ in range(_PASSES):
            blocks = [
                *fixed,
                equations.laws(topology, closed, flow),
                equations.loss_laws(topology, closed, flow),
                equations.anchors(topology),
            ]
            weight = 1 / np.concatenate([block.sigma for block in blocks])
            matrix = sparse.csr_array(sparse.diags_array(weight) @ sparse.vstack([block.matrix for block in blocks]))
            testable = np.arange(len(weight)) < laws + len(closed)
            testable[meters:laws] = empty
            values = weight * np.concatenate([block.value for block in blocks])
            fit, rivals = robust_fit(matrix, values, testable, start, self._threshold)
            flow, before = fit.x[equations.flows], flow
            if (abs(flow - before) <= _SETTLED_WITHIN * equations.branch_size_mw).all():
                break

        spread = fit.spread(np.arange(len(weight)) < laws)[equations.flows]
        others = [closed * equations.end_flow_mw(Fit(matrix, values, kept).x) for kept in rivals]
        # Meters that disagree only with an earlier estimate may have seen the grid move since. Several surely have.
        if readings.inherited and (outvoted := np.sum(~fit.kept[: meters - readings.inherited])):
            alone = self.estimate(last, readings.own())
            if (cleared := outvoted - len(alone.rejected)) > 1:
                return alone
            others += [alone.flow_mw] if cleared == 1 else []
        flow, disputed = _weighed(closed * equations.end_flow_mw(fit.x), others, last.rating_mva)
        doubt = np.maximum(spread, disputed)
        fused = equations.injection_mw(fit.x)
        # An empty bus stays exactly so, and one that is cut off keeps its load for when it is restored.
        idle = (injection == 0) & (abs(fused - self._solver.grid.flow_basis.shunt_mw) < 1e-3)
        return Estimate(
            injection_mw=np.where(idle | (empty & fit.kept[meters:laws]), last.injection_mw, fused),
            flow_mw=flow,
            is_measured=(doubt <= KNOWN_WITHIN * equations.branch_size_mw) & fit.kept[:meters].any(),
            rejected=np.flatnonzero(~fit.kept[:meters]),
            suspect_branches=np.flatnonzero(~fit.kept[laws : laws + len(closed)]),
        )


def _weighed(flow_mw: Floats, rivals_mw: list[Floats], rating_mva: Floats) -> tuple[Floats, Floats]:
    """The flows, and how far the rivals are from them. A rival's overload stands: the quiet meter may be stuck."""
    chosen, apart = flow_mw, np.zeros(len(flow_mw))
    for rival in rivals_mw:
        apart = np.maximum(apart, abs(rival - flow_mw))
        overloads = (abs(rival) > np.maximum(rating_mva, abs(chosen))) & (abs(rival) <= CREDIBLE_LOADING * rating_mva)
        chosen = np.where(overloads, rival, chosen)
    return chosen, apart


def _unwrapped(readings: Readings, expected_rad: Floats, island: Ints) -> Floats:
    """The values, with each island's angles turned back together, and each within half a turn of what is expected."""
    value, at = readings.value.copy(), readings.kind == Kind.ANGLE
    expected, group = expected_rad[readings.row[at]], island[readings.row[at]]
    ahead = value[at] - expected
    common = np.arctan2(sums(group, np.sin(ahead)), sums(group, np.cos(ahead)))[group]
    value[at] = expected + np.angle(np.exp(1j * (ahead - common)))
    return value
