"""From a state's injections to the AC operating point that faults start from."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import SuperLU

from n1engine.ac import newton
from n1engine.ac.admittance import Admittances, loading
from n1engine.ac.fastest_mode import fastest_mode
from n1engine.ac.injections import Injections, load_mva, split_injections, stopped_mvar
from n1engine.arrays import Complexes, Flags, Floats, Ints
from n1engine.errors import InputError, NoSolutionError
from n1engine.grid.flows import FlowSolver
from n1engine.grid.islands import NO_MACHINE, Island, find_islands
from n1engine.grid.model import Grid
from n1engine.grid.operation import Operation
from n1engine.grid.state import State
from n1engine.grid.topology import Bridges, find_bridges

# A load's reactive power gives way to its measured voltage by this much. Holding that voltage exactly would turn a
# meter's rounding into large flows on short branches.
_MVAR_PER_PU = 1000.0
_SAME_MW = 1e-6  # a flow further than this from the one that the injections give was measured


@dataclass(frozen=True, eq=False)
class AcTopology:
    closed: Flags
    running: Flags
    admittances: Admittances
    islands: tuple[Island, ...]  # those with a machine
    not_assessed: dict[int, str]  # the branches of the others
    bridges: Bridges  # rooted at machines; empty for branches outside `islands`
    buses: Ints  # of `islands`, one after another
    fastest_modes: tuple[float, ...]  # rad/s, by island

    @classmethod
    def of(cls, grid: Grid, state: State) -> "AcTopology":
        every = list(find_islands(grid, state))
        islands, ends = tuple(each for each in every if len(each.machines)), grid.branches
        dead = {row: NO_MACHINE for each in every if not len(each.machines) for row in each.branches.tolist()}
        rows = np.concatenate([np.zeros(0, np.int64), *(each.branches for each in islands)])
        roots = grid.machines.bus[[each.machines[grid.machines.mva[each.machines].argmax()] for each in islands]]
        found = find_bridges(len(grid.buses.ids), ends.from_bus[rows], ends.to_bus[rows], roots)
        first, end = np.zeros((2, len(ends.ids)), np.int64)
        first[rows], end[rows] = found.first, found.end
        buses = np.concatenate([np.zeros(0, np.int64), *(each.buses for each in islands)])
        closed, running = state.branch_in_service.copy(), state.machine_in_service.copy()
        bridges, modes = Bridges(found.order, first, end), tuple(fastest_mode(grid, each) for each in islands)
        return cls(closed, running, Admittances.of(grid, closed), islands, dead, bridges, buses, modes)

    def fits(self, state: State) -> bool:
        closed, running = state.branch_in_service, state.machine_in_service
        return np.array_equal(self.closed, closed) and np.array_equal(self.running, running)


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    topology: AcTopology
    voltage: Complexes  # by bus; 0 where no machine holds one
    injections: Injections
    flow_mva: Complexes  # into each branch's first end
    modelled_mva: Floats  # each branch's loading by these voltages
    loading_mva: Floats  # that, or more where a measurement or the linear flows say so
    unexplained_mw: Floats  # by how much a measured flow differs from that of the injections


class AcPowerFlow:
    """Each state starts from the last. Attributes are replaced and never changed, so a shallow copy is independent."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._linear = grid, FlowSolver(grid)
        self._topology: AcTopology | None = None
        self._last: tuple[newton.Equations, Complexes, SuperLU | None] | None = None

    def solve(self, state: State) -> OperatingPoint:
        """Raises NoSolutionError where the injections cannot be carried."""
        grid, operation = self._grid, self._operation(state)
        if not (self._topology and self._topology.fits(state)):
            self._topology, self._last = AcTopology.of(grid, state), None
        topology, voltage = self._topology, np.zeros(len(grid.buses.ids), complex)
        if topology.islands:
            voltage[topology.buses] = self._voltages(topology, state, operation)
        injected = grid.base_mva * voltage * np.conj(np.asarray(topology.admittances.matrix @ voltage))
        ends = np.array([voltage[grid.branches.from_bus], voltage[grid.branches.to_bus]])
        currents = topology.admittances.currents(ends)
        flow_mva, modelled_mva = grid.base_mva * ends[0] * currents[0].conj(), grid.base_mva * loading(currents, ends)
        is_measured = state.branch_in_service & (
            np.abs(state.flow_mw - self._linear.solve(operation).flow_mw) > _SAME_MW
        )
        measured_mva = self._measured_mva(state, operation, is_measured, flow_mva, np.abs(ends[0]))
        unexplained_mw = np.where(is_measured & (ends[0] != 0), np.abs(state.flow_mw - flow_mva.real), 0.0)
        loadings_mva = modelled_mva, np.maximum(modelled_mva, measured_mva)
        injections = split_injections(grid, operation, injected.astype(complex))
        return OperatingPoint(topology, voltage, injections, flow_mva, *loadings_mva, unexplained_mw)

    def _operation(self, state: State) -> Operation:
        if state.operation is None:
            raise InputError(
                f"state of {self._grid.name}",
                "it has flows but no injections, which an AC power flow needs",
                "Make it with FlowSolver or base_state, or upgrade the service that sent it",
            )
        in_service = state.branch_in_service, state.machine_in_service
        return replace(state.operation, branch_in_service=in_service[0], machine_in_service=in_service[1])

    def _voltages(self, topology: AcTopology, state: State, operation: Operation) -> Complexes:
        equations, size = self._equations(topology, state, operation)
        found = None
        if self._last:
            earlier, voltage, jacobian = self._last
            start = np.where(equations.is_held, size * voltage / np.abs(voltage), voltage)
            is_alike = np.array_equal(earlier.is_held, equations.is_held)
            found = newton.solve(equations, start, jacobian if is_alike else None)
        if found is None:
            found = newton.solve(
                equations, size * np.exp(1j * self._linear.angles_rad(operation)[topology.buses]), None
            )
        if found is None:
            raise NoSolutionError(
                self._grid.name,
                "the AC power flow has no solution, so the grid may be near voltage collapse",
                "Check voltages and reactive reserves at once; if they are sound, check the injections and the model",
            )
        self._last = equations, *found
        return found[0]

    def _equations(self, topology: AcTopology, state: State, operation: Operation) -> tuple[newton.Equations, Floats]:
        """With the voltage magnitudes to hold, or to start from."""
        grid, buses, rows = self._grid, self._grid.buses, topology.buses
        change_mw = operation.injection_mw - grid.operation.injection_mw
        power = buses.injection_mva + change_mw - 1j * (load_mva(grid, operation) - buses.load_mva).imag
        power -= 1j * stopped_mvar(grid, operation)
        runs = buses.has_inverter.copy()
        runs[grid.machines.bus[operation.machine_in_service]] = True
        # A machine that the file has out of service has no set point, and is taken to hold the voltage that it finds.
        started = grid.machines.bus[operation.machine_in_service & ~grid.operation.machine_in_service]
        is_held = runs & np.isfinite(buses.setpoint_pu)
        is_held[started] = True
        size = state.voltage_pu if grid.flow_basis.kind == "ac" else np.nan_to_num(buses.setpoint_pu, nan=1.0)
        has_mvar = np.zeros(len(runs), bool)
        if operation.injection_mvar is not None:
            has_mvar = ~np.isnan(operation.injection_mvar)
            power, is_held = np.where(has_mvar, power.real + 1j * operation.injection_mvar, power), is_held & ~has_mvar
        droop = np.zeros(len(runs))
        if operation.measured_voltage_pu is not None:
            has_size = ~np.isnan(operation.measured_voltage_pu)
            size, is_held = np.where(has_size, operation.measured_voltage_pu, size), is_held | has_size & runs
            droop[has_size & ~runs] = _MVAR_PER_PU / grid.base_mva

        counts = [len(each.buses) for each in topology.islands]
        island, is_reference = np.repeat(np.arange(len(counts)), counts), np.zeros(len(runs), bool)
        for each in topology.islands:
            largest = grid.machines.bus[each.machines[grid.machines.mva[each.machines].argmax()]]
            is_reference[largest] = True
            is_held[largest] |= not is_held[each.buses].any()
        matrix = self._last[0].admittance if self._last else topology.admittances.matrix[rows][:, rows]
        share = self._linear.slack_shares(operation)[rows]
        power_pu = np.asarray(power / grid.base_mva + 1j * droop * size, complex)
        columns = is_reference[rows], is_held[rows], power_pu[rows], droop[rows]
        return newton.Equations(matrix, island, *columns, share), size[rows]

    def _measured_mva(
        self, state: State, operation: Operation, is_measured: Flags, flow_mva: Complexes, voltage_pu: Floats
    ) -> Floats:
        """The loading that measurements show, and that of islands without an AC solution; 0 elsewhere."""
        is_given = is_measured | (voltage_pu == 0)
        flow_mw, flow_mvar = np.where(is_given, state.flow_mw, flow_mva.real), flow_mva.imag
        if state.flow_mvar is not None:
            is_given |= ~np.isnan(state.flow_mvar)
            flow_mvar = np.where(np.isnan(state.flow_mvar), flow_mvar, state.flow_mvar)
        if operation.measured_voltage_pu is not None:
            measured_pu = operation.measured_voltage_pu[self._grid.branches.from_bus]
            is_given, voltage_pu = is_given | (measured_pu < voltage_pu), np.fmin(voltage_pu, measured_pu)
        measured = np.hypot(flow_mw, flow_mvar) / np.where(voltage_pu > 0, np.minimum(voltage_pu, 1), 1)
        if state.loading_mva is not None:
            measured = np.where(np.isnan(state.loading_mva), measured, state.loading_mva)
        return np.where(is_given & state.branch_in_service, measured, 0.0)
