"""From an operation to flows and limits.

One linear model serves DC and AC flows. A branch carries b (θ_from − θ_to) + offset at its mid-point, b = 1 / (x tap),
and draws half its loss at each end. Under AC flows, offsets and losses are those of the file's solution: its state is
met exactly, a change adds the DC response, and an opened branch hands on its AC flow. Reactive flows stay the file's.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from n1engine.arrays import Flags, Floats, Ints
from n1engine.errors import InputError
from n1engine.grid.model import Grid, require_grid
from n1engine.grid.operation import Operation
from n1engine.grid.state import State
from n1engine.grid.topology import incidence, island_labels

_TOPOLOGIES_KEPT = 8


@dataclass(frozen=True, eq=False)
class FlowMatrices:
    """One topology's affine maps from bus angles in radians.

    flow_mw = flow @ θ + flow_offset_mw, and injection_mw = injection @ θ + injection_offset_mw.
    """

    flow: sparse.csr_array  # branch by bus; open branches' rows are zero
    flow_offset_mw: Floats
    injection: sparse.csr_array  # bus by bus
    injection_offset_mw: Floats
    island: Ints  # by bus
    reference_bus: Ints  # by island: where the angle is 0


@dataclass(frozen=True, eq=False)
class _Topology:
    matrices: FlowMatrices
    free: Ints
    factors: SuperLU | None


class FlowSolver:
    """Solves operations of one grid, keeping the factorisations of the latest topologies. Use one per thread."""

    def __init__(self, grid: Grid) -> None:
        require_grid(grid)
        self.grid = grid
        self._topologies: dict[bytes, _Topology] = {}

    def solve(
        self,
        operation: Operation,
        given_flow_mw: Mapping[int, float] | None = None,
        given_flow_mvar: Mapping[int, float] | None = None,
    ) -> State:
        """The state that follows from an operation. Given flows, by row, override those of closed branches."""
        grid, closed = self.grid, operation.branch_in_service
        topology = self._topology(closed)
        matrices = topology.matrices
        injection, live = self._balance(operation, matrices)
        flow = matrices.flow @ self._angles(topology, injection) + matrices.flow_offset_mw
        flow[~live[grid.branches.from_bus]] = 0.0
        for row, flow_mw in (given_flow_mw or {}).items():
            if closed[row]:
                flow[row] = flow_mw
        voltage = operation.voltage_pu.copy() if grid.flow_basis.kind == "ac" else np.ones(len(grid.buses.ids))
        flow_mvar = None
        if given_flow_mvar:
            flow_mvar = np.full(len(flow), np.nan)
            flow_mvar[list(given_flow_mvar)] = list(given_flow_mvar.values())
        return State(
            branch_in_service=closed.copy(),
            machine_in_service=operation.machine_in_service.copy(),
            voltage_pu=voltage,
            flow_mw=flow,
            limit_mw=active_limits(grid, operation.rating_mva, voltage, flow_mvar),
            operation=operation,
            flow_mvar=flow_mvar,
        )

    def flow_matrices(self, operation: Operation) -> FlowMatrices:
        """The linear model of the operation's topology."""
        return self._topology(operation.branch_in_service).matrices

    def balanced_injection_mw(self, operation: Operation) -> Floats:
        """The injections once each island's mismatch is covered."""
        return self._balance(operation, self.flow_matrices(operation))[0]

    def slack_shares(self, operation: Operation) -> Floats:
        """Each bus's share in covering its island's mismatch."""
        return self._shares(operation, self.flow_matrices(operation))[0]

    def is_supplied(self, operation: Operation) -> Flags:
        """By bus, whether its island has a source."""
        return self._shares(operation, self.flow_matrices(operation))[1]

    def angles_rad(self, operation: Operation) -> Floats:
        """The bus angles behind `solve`, 0 at each island's reference bus."""
        return self._angles(self._topology(operation.branch_in_service), self.balanced_injection_mw(operation))

    def shift_factors(self, operation: Operation, buses: Ints) -> Floats:
        """Branches × these buses: the flow for each MW injected there and taken out at its island's reference bus."""
        topology, count = self._topology(operation.branch_in_service), len(self.grid.buses.ids)
        angles = np.zeros((count, len(buses)))
        if topology.factors is not None and len(buses):
            angles[topology.free] = topology.factors.solve(1.0 * (topology.free[:, None] == buses))
        return np.asarray(topology.matrices.flow @ angles)

    @staticmethod
    def _angles(topology: _Topology, injection_mw: Floats) -> Floats:
        angles = np.zeros(len(injection_mw))
        if topology.factors is not None:
            power = injection_mw - topology.matrices.injection_offset_mw
            angles[topology.free] = topology.factors.solve(power[topology.free])
        return angles

    def _balance(self, operation: Operation, matrices: FlowMatrices) -> tuple[Floats, Flags]:
        """Balanced injections, and which buses are in an island that has a source."""
        (share, live), island, injection = self._shares(operation, matrices), matrices.island, operation.injection_mw
        surplus = np.bincount(island, injection - matrices.injection_offset_mw)[island]
        return np.where(live, injection - share * surplus, 0.0), live

    def _shares(self, operation: Operation, matrices: FlowMatrices) -> tuple[Floats, Flags]:
        grid, island, injection = self.grid, matrices.island, operation.injection_mw
        running = grid.buses.has_inverter.copy()
        running[grid.machines.bus[operation.machine_in_service]] = True
        # A feed gives net injections, so a change at a generator's bus is taken to be the generator's.
        change = injection - grid.operation.injection_mw + added_load_mw(grid, operation)
        output = np.maximum(grid.buses.generation_mw + change, 0.0)
        candidates = [running * output, running * 1.0, np.maximum(injection, 0.0)]
        if grid.options.slack == "reference":
            reference = np.zeros(len(island))
            reference[matrices.reference_bus] = 1.0
            candidates.insert(0, reference * (grid.buses.is_reference & running))
        share, live = np.zeros(len(island)), np.zeros(len(island), dtype=bool)
        for weight in candidates:
            total = np.bincount(island, weight)[island]
            takes = ~live & (total > 0)
            share[takes] = weight[takes] / total[takes]
            live |= takes
            if live.all():
                break
        return share, live

    def _topology(self, closed: Flags) -> _Topology:
        key = closed.tobytes()
        topology = self._topologies.pop(key, None) or _factorise(self.grid, closed)
        self._topologies[key] = topology
        if len(self._topologies) > _TOPOLOGIES_KEPT:
            del self._topologies[next(iter(self._topologies))]
        return topology


def added_load_mw(grid: Grid, operation: Operation | None) -> Floats:
    """By bus, the load beyond the file's that generators there supply besides their bus's net injection."""
    scaled_mw = (operation.load_scale - 1 if operation else 0.0) * grid.buses.load_mva.real
    return scaled_mw if operation is None or operation.extra_load_mw is None else scaled_mw + operation.extra_load_mw


def _factorise(grid: Grid, closed: Flags) -> _Topology:
    branches, basis, count = grid.branches, grid.flow_basis, len(grid.buses.ids)
    ends = incidence(count, branches.from_bus, branches.to_bus)
    flow = sparse.csr_array(sparse.diags_array(closed * grid.base_mva / (branches.reactance_pu * branches.tap)) @ ends)
    offset, half_loss = closed * basis.offset_mw, closed * basis.loss_mw / 2
    island = island_labels(count, branches.from_bus[closed], branches.to_bus[closed])
    references_first = np.argsort(~grid.buses.is_reference, kind="stable")
    matrices = FlowMatrices(
        flow=flow,
        flow_offset_mw=offset + np.where(basis.at_from_end, half_loss, -half_loss),
        injection=sparse.csr_array(ends.T @ flow),
        injection_offset_mw=ends.T @ offset + abs(ends).T @ half_loss + basis.shunt_mw,
        island=island,
        reference_bus=references_first[np.unique(island[references_first], return_index=True)[1]],
    )
    free = np.setdiff1d(np.arange(count), matrices.reference_bus)
    try:
        factors = splu(sparse.csc_array(matrices.injection[free][:, free])) if len(free) else None
    except RuntimeError:
        raise InputError(
            grid.source,
            "positive and negative reactances cancel exactly, so the flows have no solution",
            "Check the reactances of the series capacitors",
        ) from None
    return _Topology(matrices, free, factors)


def _rating_terms(grid: Grid, voltage_pu: Floats, flow_mvar: Floats | None) -> tuple[Floats, Floats]:
    """By branch, the share of its rating that its voltage leaves it, and its reactive flow."""
    branches, basis = grid.branches, grid.flow_basis
    # A rating stands for a current: low voltage lowers it, and no credit is taken for high voltage.
    voltage = np.minimum(voltage_pu[np.where(basis.at_from_end, branches.from_bus, branches.to_bus)], 1.0)
    known = basis.reactive_mvar if flow_mvar is None else np.where(np.isnan(flow_mvar), basis.reactive_mvar, flow_mvar)
    return voltage, known


def active_limits(grid: Grid, rating_mva: Floats, voltage_pu: Floats, flow_mvar: Floats | None) -> Floats:
    """What these ratings leave for active power; NaN where a branch is unmonitored."""
    voltage, reactive_mvar = _rating_terms(grid, voltage_pu, flow_mvar)
    limit = np.sqrt(np.maximum((rating_mva * voltage) ** 2 - reactive_mvar**2, 0.0))
    return np.where(grid.branches.is_monitored, limit, np.nan)


def implied_ratings(grid: Grid, state: State) -> Floats:
    """The ratings behind a state's limits. Those may have been set by hand, so they prevail over its operation's."""
    voltage, reactive_mvar = _rating_terms(grid, state.voltage_pu, state.flow_mvar)
    with np.errstate(divide="ignore", invalid="ignore"):
        implied = np.hypot(state.limit_mw, reactive_mvar) / voltage
    if state.operation is None:
        return implied
    own = active_limits(grid, state.operation.rating_mva, state.voltage_pu, state.flow_mvar)
    return np.where(own == state.limit_mw, state.operation.rating_mva, implied)


def short_time_limits(grid: Grid, state: State, limit_factor: float) -> Floats:
    """The active power that each branch may carry for a moment."""
    factor = limit_factors(grid, limit_factor)
    if (factor == 1).all():
        return state.limit_mw
    voltage, reactive_mvar = _rating_terms(grid, state.voltage_pu, state.flow_mvar)
    raised = np.sqrt(np.maximum((factor * implied_ratings(grid, state) * voltage) ** 2 - reactive_mvar**2, 0.0))
    return np.where(factor == 1, state.limit_mw, raised)


def limit_factors(grid: Grid, default: float) -> Floats:
    return np.where(np.isnan(grid.branches.limit_factor), default, grid.branches.limit_factor)


def base_state(grid: Grid) -> State:
    """The state that the grid's file describes."""
    return FlowSolver(grid).solve(grid.operation)


def has_ratings(state: State) -> bool:
    """Whether any monitored branch in service has one."""
    return bool((np.isfinite(state.limit_mw) & state.branch_in_service).any())


def how_to_give_ratings(grid: Grid) -> str:
    return (
        "Give --ratings (ratings in a configuration or in Python) a CSV file with the columns branch,normal_mva and "
        f"rows such as {grid.branches.ids[0]},250, or fill in the grid file's ratings"
    )


def require_ratings(grid: Grid, state: State) -> None:
    """Raise InputError, saying how to supply ratings, if no branch in service is monitored."""
    if not has_ratings(state):
        raise InputError(
            grid.source,
            "no monitored branch in service has a rating (0 and 9,900 MVA mean unrated), so no overload can be "
            "assessed, alerted or mended",
            f"{how_to_give_ratings(grid)}. Without them, n1 screen still ranks faults by the size of their swings",
        )
