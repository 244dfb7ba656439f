"""A bus's net injection divided among its machines, inverters and load. A feed gives only their sum."""

from typing import NamedTuple

import numpy as np

from n1engine.arrays import Complexes, Floats, sums
from n1engine.grid.flows import added_load_mw
from n1engine.grid.model import Grid
from n1engine.grid.operation import Operation

_MOST_MVAR_PER_MW = 2.0  # a load that is mostly reactive is a reactor or a converter, and does not follow its MW


class Injections(NamedTuple):
    machine_mva: Complexes  # by machine
    source_mva: Complexes  # by bus: inverters, and any load that feeds in; they hold their current
    load_mva: Complexes  # by bus; it holds its impedance


def _weights(grid: Grid, operation: Operation) -> tuple[Floats, Floats]:
    """By machine and by bus's inverters, what each takes of a change in MW: its output, or else its rating."""
    machines, started = grid.machines, ~grid.operation.machine_in_service
    is_idle_slack = grid.buses.is_reference[machines.bus] & (grid.buses.generation_mw[machines.bus] == 0)
    by_machine = (
        np.where(started | is_idle_slack, machines.mva, np.abs(machines.output_mva.real)) * operation.machine_in_service
    )
    return by_machine, np.abs(grid.buses.inverter_mva.real)


def _raised_mw(operation: Operation) -> Floats:
    return np.zeros(len(operation.injection_mw)) if operation.raised_mw is None else operation.raised_mw


def load_mva(grid: Grid, operation: Operation) -> Complexes:
    """Where nothing generates, the load takes the change in MW, and keeps its power factor."""
    load, (by_machine, by_inverter) = grid.buses.load_mva, _weights(grid, operation)
    generates = sums(grid.machines.bus, by_machine, len(load)) + by_inverter > 0
    stopped_mw = sums(grid.machines.bus, grid.machines.output_mva.real * ~operation.machine_in_service, len(load))
    change_mw = operation.injection_mw - grid.operation.injection_mw + stopped_mw
    load_mw = load.real - ~generates * (change_mw - _raised_mw(operation))
    load_mw += generates * added_load_mw(grid, operation)
    follows = _MOST_MVAR_PER_MW * load.real > np.abs(load.imag)
    factor = np.where(follows, np.maximum(load_mw, 0) / np.where(follows, load.real, 1), 1)
    return np.asarray(load_mw + 1j * load.imag * factor)


def stopped_mvar(grid: Grid, operation: Operation) -> Floats:
    """By bus, what the machines that have since stopped supply in the file's solution."""
    buses, machines = grid.buses, grid.machines
    rating = machines.mva * grid.operation.machine_in_service
    stopped, total = (
        sums(machines.bus, each, len(buses.ids)) for each in (rating * ~operation.machine_in_service, rating)
    )
    return (buses.injection_mva + buses.load_mva - buses.inverter_mva).imag * stopped / np.maximum(total, 1e-300)


def split_injections(grid: Grid, operation: Operation, injected_mva: Complexes) -> Injections:
    """Shares that add up to exactly this, so that the grid starts at rest."""
    machines, bus, count = grid.machines, grid.machines.bus, len(injected_mva)
    output, inverter = machines.output_mva * operation.machine_in_service, grid.buses.inverter_mva
    load = load_mva(grid, operation)
    rest = injected_mva + load - inverter - sums(bus, output.real, count) - 1j * sums(bus, output.imag, count)
    rating = machines.mva * operation.machine_in_service
    by_mvar = rating, grid.buses.has_inverter * (sums(bus, rating, count) == 0) * 1.0
    by_output, by_inverter = _weights(grid, operation)
    is_raised_from_idle = (_raised_mw(operation) > 0) & (sums(bus, by_output, count) + by_inverter == 0)
    by_mw = np.where(is_raised_from_idle[bus], rating, by_output), by_inverter
    for part, (by_machine, by_inverter) in (rest.real, by_mw), (1j * rest.imag, by_mvar):
        total = sums(bus, by_machine, count) + by_inverter
        each = part / np.where(total > 0, total, np.inf)
        output, inverter, load = (
            output + each[bus] * by_machine,
            inverter + each * by_inverter,
            load - part * (total == 0),
        )
    # As an impedance, a load that feeds in would be a negative resistance.
    feeds_in = load.real < -1e-3
    return Injections(output, inverter - load * feeds_in, load * ~feeds_in)
