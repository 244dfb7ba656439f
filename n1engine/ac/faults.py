"""Faults as currents that they draw from the unfaulted network.

A branch has two ports: across its series impedance, and from its second bus to earth. With Z the network's impedance
seen there, and ΔY the admittance that a stage of the fault adds, the ports draw K u, where K = (1 + ΔY Z)⁻¹ ΔY and u
is the voltage that they would have without the fault. So one factorisation serves every fault.
"""

from typing import NamedTuple

import numpy as np

from n1engine.ac.network import IslandModel
from n1engine.ac.power_flow import OperatingPoint
from n1engine.arrays import Complexes, Flags, Floats, Ints
from n1engine.fault_kinds import WEAKENED_SHARE, FaultKind
from n1engine.grid.model import Grid

SHORT_CIRCUIT, SERIES, AFTER = range(3)  # a fault's stages
_BOLTED = 1e-7  # of the network's impedance at the bus
_NO_PATH = 1e-9  # of a line's impedance: with less than this between it and Z, nothing is connected beyond it
_ACROSS, _AT_FIRST, _AT_SECOND = np.diag([1.0, 0]), np.ones((2, 2)), np.diag([0, 1.0])


class Ports(NamedTuple):
    """By fault."""

    rows: Ints  # of the two buses, in the factors
    ratio: Complexes
    voltage: Complexes  # at the two ports, before the fault
    by_emf: Complexes  # ports × machines: what a change in each machine's E adds to that
    gains: Complexes  # ends × stages × K
    noise_gain: Complexes  # the series port's further current, for its voltage and a unit of relative noise
    at_machines: Complexes  # the voltage that this current takes from each machine's bus
    is_cut_off: Flags  # by machine


def fault_ports(
    grid: Grid, point: OperatingPoint, model: IslandModel, kind: FaultKind, lines: Ints, zero_ratio: Floats
) -> Ports:
    branches, island, each = grid.branches, model.island, np.arange(len(lines))
    series, ratio = point.topology.admittances.series[lines], point.topology.admittances.ratio[lines]
    first, second = (np.searchsorted(island.buses, end[lines]) for end in (branches.from_bus, branches.to_bus))
    ports = np.zeros((len(island.buses), len(lines), 2), complex)
    ports[first, each, 0], ports[second, each, 0], ports[second, each, 1] = 1 / ratio, -1, 1
    sensed = model.factors.solve(ports.reshape(len(ports), -1), "T").reshape(ports.shape)  # type: ignore[call-overload]
    impedance = np.stack([sensed[first, each] / ratio.conj()[:, None] - sensed[second, each], sensed[second, each]], 2)
    gains, noise_gain = np.zeros((len(lines), 2, 3, 2, 2), complex), np.zeros(len(lines), complex)
    at_machines = np.zeros((len(lines), len(model.tie)), complex)
    is_cut_off = point.topology.bridges.cuts_off(lines, grid.machines.bus[island.machines]) & kind.is_permanent

    if kind.short_circuit:
        size = 1 + zero_ratio if kind.short_circuit == "one phase" else _BOLTED
        for end, pattern in enumerate((_AT_FIRST, _AT_SECOND)):
            gains[:, end, SHORT_CIRCUIT] = _gain(_earthing(impedance, pattern, size), impedance)
    if kind.series:
        gain = _series_gain(kind, series, impedance[:, 0, 0], zero_ratio)
        gains[:, :, SERIES, 0, 0], noise_gain = gain[:, None], series * (1 - gain * impedance[:, 0, 0]) ** 2
        at_machines = model.factors.solve(ports[:, :, 0].conj())[model.machine_bus].T
    if kind.is_permanent:
        parts = (series, _ACROSS), (branches.from_shunt_pu[lines], _AT_FIRST), (branches.to_shunt_pu[lines], _AT_SECOND)
        change = -np.sum([admittance[:, None, None] * pattern for admittance, pattern in parts], axis=0)
        # Buses that are cut off from every machine are dead. Earthing them keeps their equations solvable.
        for bus, pattern in (branches.from_bus, _AT_FIRST), (branches.to_bus, _AT_SECOND):
            is_dead = point.topology.bridges.cuts_off(lines, bus[lines]).diagonal() & ~is_cut_off.any(axis=1)
            change += is_dead[:, None, None] * _earthing(impedance, pattern, _BOLTED)
        gains[:, :, AFTER] = _gain(change, impedance)[:, None]

    voltage = point.voltage[island.buses]
    return Ports(
        rows=model.factors.perm_r[np.column_stack([first, second])].astype(np.int64),
        ratio=ratio,
        voltage=np.column_stack([voltage[first] / ratio - voltage[second], voltage[second]]),
        by_emf=sensed[model.machine_bus].transpose(1, 2, 0) * (-1j * model.tie),
        gains=gains,
        noise_gain=noise_gain,
        at_machines=at_machines,
        is_cut_off=is_cut_off,
    )


def _gain(change: Complexes, impedance: Complexes) -> Complexes:
    return np.asarray(np.linalg.solve(np.eye(2) + change @ impedance, change), complex)


def _earthing(impedance: Complexes, pattern: Floats, size: Floats | float) -> Complexes:
    """A shunt at one end, of `size` times the network's impedance there."""
    return np.asarray((1 / (size * (impedance * pattern).sum(axis=(1, 2))))[:, None, None] * pattern)


def _series_gain(kind: FaultKind, series: Complexes, impedance: Complexes, zero_ratio: Floats) -> Complexes:
    if kind.series == "weakened":
        return np.asarray(-WEAKENED_SHARE * series / (1 - WEAKENED_SHARE * series * impedance))
    # The negative- and zero-sequence networks in parallel, each seen across the open pole, join the line's impedance.
    bypass = 1 / series - impedance
    bypass = np.where(np.abs(bypass * series) < _NO_PATH, np.inf, bypass)
    return np.asarray(-zero_ratio / (1 + 2 * zero_ratio) / bypass)
