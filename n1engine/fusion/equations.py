"""The active-power equations of a grid, each with the error that it may have.

The unknowns are bus angles θ, mid-point flows f, losses l, a share g by which all losses are misjudged, and for each
island the angle o by which the phasors have turned. Power balances exactly at each bus. The law f = b Δθ + offset and
the losses hold only roughly in an AC grid, so they are weighed like measurements, and meters overrule them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from n1engine.arrays import Flags, Floats, Ints, sums
from n1engine.fusion.readings import Kind
from n1engine.grid import FlowMatrices, Grid, base_state
from n1engine.grid.topology import incidence

_EMPTY_BUS_MW, _PRIOR_SIZES = 0.5, 3.0
_SURE_MW, _SURE_RAD, _UNKNOWN_RAD = 0.01, 1e-3, 10.0


@dataclass(frozen=True)
class _Doubt:
    """Standard deviations of the model's errors, as shares."""

    of_size: float
    of_flow: float  # voltages differ from the file's
    of_change: float  # in flow, from the file's
    resistance: float  # as a share of reactance


_DOUBTS = {"ac": _Doubt(0.01, 0.02, 0.06, 0.05), "dc": _Doubt(0.04, 0.1, 0.0, 0.25)}


@dataclass(frozen=True, eq=False)
class Block:
    """Equations matrix @ x = value ± sigma."""

    matrix: sparse.csr_array
    value: Floats
    sigma: Floats


class Equations:
    def __init__(self, grid: Grid) -> None:
        self.grid, self._doubt = grid, _DOUBTS[grid.flow_basis.kind]
        branches, basis, base = grid.branches, grid.flow_basis, grid.operation
        n, m = len(grid.buses.ids), len(branches.ids)
        self.angles, self.flows, self.losses = slice(0, n), slice(n, n + m), slice(n + m, n + 2 * m)
        self._first = np.array([0, n, n + m, n + 2 * m])  # row of each kind among the meters
        ends, one = incidence(n, branches.from_bus, branches.to_bus), sparse.eye_array(m)
        meters = [
            [None, ends.T, abs(ends).T / 2],
            [None, one, one / 2],
            [None, -one, one / 2],
            [sparse.eye_array(n), None, None],
        ]
        self._meters = sparse.csr_array(sparse.block_array(meters))  # type: ignore[arg-type]
        self._shunt_mw = np.concatenate([basis.shunt_mw, np.zeros(2 * m + n)])
        self._susceptance_mw = grid.base_mva / (branches.reactance_pu * branches.tap)
        self._end = np.where(basis.at_from_end, 0.5, -0.5)

        flow = base_state(grid).flow_mw
        self._solved_mw = (flow - self._end * basis.loss_mw) * (basis.kind == "ac")
        self._reactance = abs(branches.reactance_pu) / grid.base_mva
        squared = np.maximum(self._solved_mw**2 + basis.reactive_mvar**2, 1e-6)
        self._resistance = np.clip(basis.loss_mw / squared, 0, self._reactance)
        unrated = np.maximum(2 * abs(flow), grid.base_mva)
        self.branch_size_mw: Floats = np.where(np.isfinite(base.rating_mva), base.rating_mva, unrated)
        around = sums(branches.from_bus, self.branch_size_mw, n) + sums(branches.to_bus, self.branch_size_mw, n)
        self.bus_size_mw: Floats = np.max([abs(base.injection_mw), grid.buses.generation_mw, 1 + around / 10], axis=0)
        self.is_empty: Flags = (abs(base.injection_mw) < 1e-6) & ~grid.buses.has_inverter
        self.is_empty[grid.machines.bus] = False

    def width(self, topology: FlowMatrices) -> int:
        return int(self.losses.stop) + 1 + len(topology.reference_bus)

    def size_mw(self, kind: Ints, row: Ints) -> Floats:
        """What a meter's range is likely to be."""
        sizes = [self.bus_size_mw, self.branch_size_mw, self.branch_size_mw, np.zeros(len(self.bus_size_mw))]
        return np.asarray(np.concatenate(sizes)[self._first[kind] + row])

    def end_flow_mw(self, x: Floats) -> Floats:
        """Flows as a State has them: at the more heavily loaded end."""
        return np.asarray(x[self.flows] + self._end * x[self.losses])

    def injection_mw(self, x: Floats) -> Floats:
        return np.asarray((self._meters @ x[: self.losses.stop] + self._shunt_mw)[self.angles])

    def point(self, topology: FlowMatrices, closed: Flags, angle_rad: Floats, end_flow_mw: Floats) -> Floats:
        """The unknowns of a state of the linear flow model."""
        loss = closed * self.grid.flow_basis.loss_mw
        return np.concatenate(
            [angle_rad, end_flow_mw - self._end * loss, loss, np.zeros(1 + len(topology.reference_bus))]
        )

    def meters(self, topology: FlowMatrices, kind: Ints, row: Ints, value: Floats, sigma: Floats) -> Block:
        at = self._first[kind] + row
        own = sparse.csr_array(self._meters[at])
        matrix = sparse.csr_array((own.data, own.indices, own.indptr), shape=(len(at), self.width(topology)))
        if len(angles := np.flatnonzero(kind == Kind.ANGLE)):
            turns = self.losses.stop + 1 + topology.island[row[angles]]
            matrix = matrix + sparse.csr_array((np.ones(len(angles)), (angles, turns)), shape=matrix.shape)
        return Block(matrix, value - self._shunt_mw[at], sigma)

    def prior(self, topology: FlowMatrices, injection_mw: Floats, empty: Flags) -> Block:
        """The last injections, so loosely that any meter overrules them: a step is no gross error."""
        rows = np.arange(len(injection_mw))
        sigma = np.where(empty, _EMPTY_BUS_MW, _PRIOR_SIZES * np.maximum(self.bus_size_mw, abs(injection_mw)))
        return self.meters(topology, np.full_like(rows, Kind.INJECTION), rows, injection_mw * ~empty, sigma)

    def laws(self, topology: FlowMatrices, closed: Flags, flow_mw: Floats) -> Block:
        """One equation a branch, with errors as they would be near these flows. An open branch carries nothing."""
        branches, doubt, b = self.grid.branches, self._doubt, closed * self._susceptance_mw
        errors = [
            doubt.of_size * self.branch_size_mw,
            doubt.of_flow * flow_mw,
            doubt.of_change * (flow_mw - self._solved_mw),
            1e-5 * b,  # keeps very short branches from ruining the condition
        ]
        terms = [(self.flows.start + np.arange(len(b)), np.ones(len(b))), (branches.from_bus, -b), (branches.to_bus, b)]
        sigma = np.where(closed, np.linalg.norm(errors, axis=0), 1e-3 * self.branch_size_mw)
        return Block(self._rows(topology, terms), closed * self.grid.flow_basis.offset_mw, sigma)

    def loss_laws(self, topology: FlowMatrices, closed: Flags, flow_mw: Floats) -> Block:
        """Losses grow from the file's with the square of the flow."""
        growth, count = flow_mw**2 - self._solved_mw**2, len(closed)
        loss = closed * (self.grid.flow_basis.loss_mw + self._resistance * growth)
        doubt = closed * (0.1 * abs(loss) + self._doubt.resistance * self._reactance * abs(growth))
        terms = [(self.losses.start + np.arange(count), np.ones(count)), (np.full(count, self.losses.stop), -doubt)]
        return Block(self._rows(topology, terms), loss, doubt + _SURE_MW + 1e-3 * closed * self.branch_size_mw)

    def anchors(self, topology: FlowMatrices) -> Block:
        """θ = 0 at each reference bus; g and o near 0."""
        islands = len(topology.reference_bus)
        columns = np.concatenate([topology.reference_bus, self.losses.stop + np.arange(1 + islands)])
        sigma = np.repeat([_SURE_RAD, 1.0, _UNKNOWN_RAD], [islands, 1, islands])
        return Block(self._rows(topology, [(columns, np.ones(len(columns)))]), np.zeros(len(columns)), sigma)

    def _rows(self, topology: FlowMatrices, terms: list[tuple[Ints, Floats]]) -> sparse.csr_array:
        """A matrix whose every row has one column and factor from each term."""
        columns, factors = (np.column_stack(part).ravel() for part in zip(*terms, strict=True))
        starts = np.arange(0, len(columns) + 1, len(terms))
        return sparse.csr_array((factors, columns, starts), shape=(len(starts) - 1, self.width(topology)))
