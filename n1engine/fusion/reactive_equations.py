"""The reactive-power equations of a grid whose active flows are known.

The unknowns are the buses' squared voltages u and the branches' mid-point flows Q. Across a series impedance, u falls
by exactly 2 (r P + x Q), so no angle is needed. Only the reactive losses are not linear, and Gauss-Newton follows them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.fusion.equations import Block
from n1engine.grid import Grid, Operation
from n1engine.grid.topology import island_labels

# Standard deviations of what the grid file cannot know of the present.
SETPOINT_PU, _TAP_PU, _LINE_PU = 0.02, 0.02, 2e-4
_LOAD_SHARE, _EMPTY_SHARE, _SHUNT_SHARE, _MODEL_SHARE = 0.5, 0.05, 0.5, 0.05
_NO_WEIGHT = 100.0  # by how much a prior is loosened where a reading or a regulator takes its place
_MOST_MVAR_PER_MW = 2.0  # beyond it, a load is a reactor and does not follow its MW
_LEAST_U = 0.1


@dataclass(frozen=True, eq=False)
class Linearised:
    """Injections, flows at first ends, flows at second ends and squared voltages: matrix @ x + offset ± sigma."""

    matrix: sparse.csr_array
    offset: Floats
    sigma: Floats
    laws: Block
    end_mw: Floats  # into each branch, at its first and at its second end


class ReactiveEquations:
    """For one operation and its active flows."""

    def __init__(
        self, grid: Grid, operation: Operation, flow_mw: Floats, bus_size_mw: Floats, branch_size_mw: Floats
    ) -> None:
        self._grid, self.flow_mw, self._size_mw = grid, flow_mw, branch_size_mw
        buses, branches, closed = grid.buses, grid.branches, operation.branch_in_service
        n, m = len(buses.ids), len(branches.ids)
        self.voltages, self.flows = slice(0, n), slice(n, n + m)
        self.first = np.array([0, n, n + m, n + 2 * m])  # row of each kind in a Linearised
        runs = buses.has_inverter.copy()
        runs[grid.machines.bus[operation.machine_in_service]] = True
        island = island_labels(n, branches.from_bus[closed], branches.to_bus[closed])
        self.live: Flags = np.bincount(island, runs | (operation.injection_mw > 0))[island] > 0
        self.closed: Flags = closed & self.live[branches.from_bus]
        self.regulated: Flags = runs & np.isfinite(buses.setpoint_pu)
        self.regulated[grid.machines.bus[operation.machine_in_service & ~grid.operation.machine_in_service]] = True
        is_ac = grid.flow_basis.kind == "ac"
        self._voltage_pu = operation.voltage_pu if is_ac else np.nan_to_num(buses.setpoint_pu, nan=1.0)
        self.start: Floats = np.concatenate([self._voltage_pu**2, self.closed * grid.flow_basis.reactive_mvar])

        # A load keeps its power factor, and a generator that has stopped supplies nothing.
        generates = buses.has_inverter.copy()
        generates[grid.machines.bus[grid.operation.machine_in_service]] = True
        filed, load = buses.injection_mva, buses.load_mva
        follows = ~runs & (_MOST_MVAR_PER_MW * load.real > abs(load.imag))
        growth = np.where(follows, np.maximum(-operation.injection_mw, 0) / np.where(follows, load.real, 1) - 1, 0)
        self._usual_mvar = self.live * (np.where(generates & ~runs, -load.imag, filed.imag) - growth * load.imag)
        size = np.max([bus_size_mw, abs(operation.injection_mw), abs(self._usual_mvar)], axis=0)
        is_empty = ~runs & (abs(load) < 1e-6) & (abs(operation.injection_mw) < _EMPTY_SHARE * bus_size_mw)
        self.is_empty: Flags = is_empty
        self._usual_sigma = size * np.where(is_empty, _EMPTY_SHARE, _LOAD_SHARE)

    def priors(self, has_mvar: Flags, has_voltage: Flags) -> tuple[Ints, Floats, Floats]:
        """Rows, values and deviations of what is assumed of each bus, unless it has readings of its own."""
        buses = np.arange(len(has_mvar))
        mvar_sigma = self._usual_sigma * np.where(has_mvar | self.regulated, _NO_WEIGHT, 1)
        u_sigma = 2 * SETPOINT_PU * np.where(self.regulated & ~has_voltage, 1, _NO_WEIGHT)
        rows, values = [buses, self.first[3] + buses], [self._usual_mvar, self._voltage_pu**2]
        return np.concatenate(rows), np.concatenate(values), np.concatenate([mvar_sigma, u_sigma])

    def around(self, x: Floats) -> Linearised:
        grid, closed, base = self._grid, self.closed, self._grid.base_mva
        branches, n, m = grid.branches, self.voltages.stop, len(closed)
        f, t, each, turns = branches.from_bus, branches.to_bus, np.arange(m), 1 / branches.tap**2
        r, reactance = closed * branches.resistance_pu, closed * branches.reactance_pu
        u, mvar = np.maximum(x[self.voltages], _LEAST_U), x[self.flows]
        ends = np.array([u[f] * turns, u[t]])
        shunt = closed * base * np.array([branches.from_shunt_pu, branches.to_shunt_pu])
        drawn_mw, at_first = shunt.real * ends, grid.flow_basis.at_from_end
        mw, middle, squared = self.flow_mw, ends.mean(axis=0), np.zeros(m)  # squared: the current's, times the base
        for _ in range(3):
            squared = (mw**2 + mvar**2) / (base * middle)
            mw = self.flow_mw + np.where(at_first, -drawn_mw[0] - r * squared / 2, drawn_mw[1] + r * squared / 2)
            middle = np.maximum(ends.mean(axis=0) - (r**2 + reactance**2) * squared / (4 * base), _LEAST_U)

        # Half of the reactive loss is drawn at each end.
        half = reactance * squared / 2
        by_mvar, by_u = reactance * mvar / (base * middle), -half / (2 * middle)
        constant = half - by_mvar * mvar - by_u * ends.sum(axis=0)
        into_first = np.concatenate([(by_u - shunt[0].imag) * turns, by_u, by_mvar + closed])
        into_second = np.concatenate([by_u * turns, by_u - shunt[1].imag, by_mvar - closed])
        columns, buses = np.concatenate([f, t, n + each]), np.arange(n)
        rows = [np.tile(at, 3) for at in (f, t, n + each, n + m + each)] + [buses, n + 2 * m + buses]
        values = [into_first, into_second, into_first, into_second, -grid.buses.shunt_mva.imag * self.live, np.ones(n)]
        at = np.concatenate(rows), np.concatenate([np.tile(columns, 4), buses, buses])
        matrix = sparse.csr_array((np.concatenate(values), at), shape=(2 * (n + m), n + m))
        offset = np.concatenate([sums(f, constant, n) + sums(t, constant, n), constant, constant, np.zeros(n)])
        doubt = _MODEL_SHARE * abs(half)
        # A shunt may have been switched since the file was written.
        bus_doubt = sums(f, doubt, n) + sums(t, doubt, n) + _SHUNT_SHARE * abs(grid.buses.shunt_mva.imag)
        sigma = np.concatenate([bus_doubt, doubt, doubt, np.zeros(n)])

        # An open branch carries nothing.
        factors = np.concatenate([closed * turns * base / 2, closed * -base / 2, np.where(closed, -reactance, 1.0)])
        law = sparse.csr_array((factors, (np.tile(each, 3), columns)), shape=(m, n + m))
        errors = [
            _MODEL_SHARE * reactance * np.hypot(mvar, self._size_mw / 5),
            2 * _MODEL_SHARE * r * mw,
            base * np.where(branches.is_transformer, _TAP_PU, _LINE_PU),
        ]
        laws = Block(law, r * mw, np.where(closed, np.linalg.norm(errors, axis=0), 1e-3 * self._size_mw))
        return Linearised(matrix, offset, sigma, laws, closed * (np.array([mw, -mw]) + r * squared / 2 + drawn_mw))
