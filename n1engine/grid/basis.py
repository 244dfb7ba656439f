"""Choosing between AC and DC flows, and fitting the linear flow model to the file's state."""

import numpy as np

from n1engine.arrays import Complexes, Flags, Floats
from n1engine.errors import InputError
from n1engine.grid.ac import AcNetwork
from n1engine.grid.balance import (
    changed_voltage_controls,
    suspect_branches,
    unbalanced_mvar,
    unbalanced_mw,
    worst_buses,
)
from n1engine.grid.case import Case, some
from n1engine.grid.model import FlowBasis
from n1engine.grid.options import GridOptions
from n1engine.grid.powerflow import PowerFlow
from n1engine.grid.topology import island_labels

_SOLVED_WITHIN = 0.02  # active mismatch, as a share of generation and load
_ROUNDING_PU, _FARTHEST_PU = 0.005, 0.05  # how far refining may move a voltage unremarked, and at all


def flow_basis(source: str, case: Case, network: AcNetwork, options: GridOptions) -> tuple[FlowBasis, Floats, Floats]:
    """The basis, its voltage magnitudes, and the MW that an AC solution adds to each bus's generation."""
    nothing = np.zeros(len(case.buses))
    solution = None if options.flows == "dc" else _ac_solution(source, case, network, options)
    if solution is None:
        return _dc_basis(network), nothing + 1.0, nothing
    voltage, generates = solution
    added_mw = network.mismatch(voltage).real * generates
    return _ac_basis(network, voltage, added_mw), np.abs(voltage), added_mw


def is_solved(case: Case, network: AcNetwork) -> bool:
    """Whether the file's voltages are an AC solution."""
    # Some programs leave what the slack supplied out of its generator's output.
    references = {bus.id for bus in case.buses if bus.is_reference}
    free = case.unread_buses | {unit.bus for unit in case.generators if unit.in_service and unit.bus in references}
    ignored = (np.array([bus.id in free for bus in case.buses]) | _is_dead(case, network)) & has_angles(network)
    return network.active_mismatch_share(network.stored_voltage, ignored) <= _SOLVED_WITHIN


def _is_dead(case: Case, network: AcNetwork) -> Flags:
    """By bus, whether nothing supplies its island, so that a power flow leaves its load unserved."""
    rows = case.bus_rows()
    island = island_labels(len(rows), network.from_bus[network.closed], network.to_bus[network.closed])
    sources = [
        rows[unit.bus]
        for unit in case.generators
        if unit.in_service and (unit.output_mva or case.buses[rows[unit.bus]].holds_voltage)
    ]
    return ~np.isin(island, island[sources])


def has_angles(network: AcNetwork) -> bool:
    """Whether some power flow has been stored, however old."""
    across = np.angle(network.stored_voltage[network.from_bus] * network.stored_voltage[network.to_bus].conj())
    return bool((np.abs(across) > 1e-9)[network.closed & ~network.has_internal_end].any())


def _ac_solution(source: str, case: Case, network: AcNetwork, options: GridOptions) -> tuple[Complexes, Flags] | None:
    """Voltages and the buses with running generators, or None for DC flows."""
    power_flow = PowerFlow(case, network)
    was_solved = bool(case.outdated) or is_solved(case, network)
    if was_solved and not case.outdated and (voltage := _from_stored(case, network, power_flow)) is not None:
        return voltage, power_flow.running
    solved = None
    if was_solved or options.flows == "ac":
        solved = power_flow.solve(shared=options.slack == "shared")
    if solved is not None:
        case.assumptions.append("The stored voltages are no AC solution, so one was computed, without reactive limits.")
        return solved, power_flow.running
    if options.flows == "ac":
        raise InputError(
            source,
            "the stored voltages are no AC solution, and Newton's method finds none",
            "Save a solved case, or use --flows dc",
        )
    case.assumptions.append("The stored voltages are no AC solution, so flows are DC.")
    if was_solved:
        case.warnings.append("Newton's method finds no AC solution for the set points: the voltage may collapse.")
    return None


def _from_stored(case: Case, network: AcNetwork, power_flow: PowerFlow) -> Complexes | None:
    """The solution that the stored voltages stand for, or None if the set points have moved too far from it."""
    stored = network.stored_voltage
    if case.unread and not case.unread_buses:
        case.assumptions.append("The stored voltages are used as they are, with the mismatches that they leave.")
        return stored
    retargeted, released = changed_voltage_controls(case, network, power_flow)
    if ids := [case.buses[row].id for row in np.flatnonzero(retargeted | released)]:
        case.assumptions.append(f"Set points of voltage or Mvar replace the stored results at bus {some(ids)}.")
    start = np.where(retargeted, power_flow.setpoint_pu * np.exp(1j * np.angle(stored)), stored)
    # Files round their voltages, which is worth megawatts on short branches. Newton's method restores the digits.
    refined = power_flow.refine(start, released)
    off_mvar = unbalanced_mvar(network, power_flow)
    is_edited = ids or unbalanced_mw(network, power_flow).any()
    if refined is not None:
        moved = np.abs(np.abs(refined) - np.abs(stored)).max()
        if moved <= _FARTHEST_PU or is_edited or (off_mvar.any() and not case.has_checked_results):
            if moved > _ROUNDING_PU:
                case.assumptions.append(f"The stored voltages are up to {moved:.3f} pu from the AC solution in use.")
            return refined
    if is_edited:
        return None
    where = f" They leave Mvar unexplained at bus {worst_buses(case, off_mvar, 'Mvar')}." * bool(off_mvar.any())
    case.warnings.append(
        f"The stored voltages are used as they are: the file's data have no solution near them.{where}"
    )
    return stored


def check_balance(case: Case, network: AcNetwork) -> None:
    """Say where the stored results contradict the rest of the file."""
    if case.outdated:
        case.warnings.append(f"Stored results are out of date, so the set points are used: {some(case.outdated)}.")
        return
    if not has_angles(network):
        return
    power_flow, solved = PowerFlow(case, network), is_solved(case, network)
    mismatch_mw = unbalanced_mw(network, power_flow)
    where = worst_buses(case, mismatch_mw, "MW")
    if solved and case.unread and not case.unread_buses:
        if where:
            case.warnings.append(f"Power that no set point explains is put down to skipped devices, at bus {where}.")
        return
    if solved and not (where or case.has_checked_results):
        where = worst_buses(case, unbalanced_mvar(network, power_flow), "Mvar")
    if where:
        case.assumptions.append(f"Set points are used where the stored voltages disagree with them: bus {where}.")
    if ids := suspect_branches(case, network, mismatch_mw):
        case.warnings.append(
            f"The stored voltages show another flow than the data of branch {some(ids)}. "
            "Check its status, impedance, tap and phase shift, and the set points at its ends."
        )


def _dc_basis(network: AcNetwork) -> FlowBasis:
    count = len(network.closed)
    return FlowBasis(
        kind="dc",
        angle_rad=np.zeros(len(network.shunt_mva)),
        shunt_mw=network.shunt_mva.real.copy(),
        offset_mw=-network.susceptance_mw * network.shift_rad,
        loss_mw=np.zeros(count),
        at_from_end=np.ones(count, dtype=bool),
        reactive_mvar=np.zeros(count),
    )


def _ac_basis(network: AcNetwork, voltage: Complexes, added_mw: Floats) -> FlowBasis:
    first, second = network.end_flows(voltage)
    at_from_end = np.abs(first) >= np.abs(second)
    angle = np.angle(voltage)
    across = angle[network.from_bus] - angle[network.to_bus]
    # An open branch has no AC flow to match. Its angle may be whole turns out, since angles wrap.
    wrapped = np.angle(np.exp(1j * (across - network.shift_rad)))
    middle = np.where(network.closed, (first - second).real / 2, network.susceptance_mw * wrapped)
    return FlowBasis(
        kind="ac",
        angle_rad=angle,
        shunt_mw=network.shunt_mva.real * np.abs(voltage) ** 2 - network.mismatch(voltage).real + added_mw,
        offset_mw=middle - network.susceptance_mw * across,
        loss_mw=(first + second).real,
        at_from_end=at_from_end,
        reactive_mvar=np.where(at_from_end, first.imag, -second.imag),
    )
