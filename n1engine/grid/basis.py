"""Choosing between AC and DC flows, and fitting the linear flow model to the file's state."""

import numpy as np

from n1engine.arrays import Complexes, Flags, Floats
from n1engine.errors import InputError
from n1engine.grid.ac import AcNetwork
from n1engine.grid.case import Case
from n1engine.grid.model import FlowBasis
from n1engine.grid.options import GridOptions
from n1engine.grid.powerflow import PowerFlow

_SOLVED_WITHIN = 0.02  # active mismatch, as a share of generation and load
_ROUNDING_PU, _FARTHEST_PU = 0.005, 0.05  # how far refining may move a voltage unremarked, and at all


def flow_basis(source: str, case: Case, network: AcNetwork, options: GridOptions) -> tuple[FlowBasis, Floats, Floats]:
    """The basis, its voltage magnitudes, and the MW that an AC solution adds to each bus's generation."""
    nothing = np.zeros(len(case.buses))
    solution = None if options.flows == "dc" else _ac_solution(source, case, network, options)
    if case.unread:
        effect = "left out" if solution is None else "fixed at what the voltages imply"
        case.skipped.append(f"Devices in {', '.join(case.unread)}.")
        case.assumptions.append(f"The power of the devices in {', '.join(case.unread)} is {effect}.")
    if solution is None:
        return _dc_basis(network), nothing + 1.0, nothing
    voltage, generates = solution
    added_mw = network.mismatch(voltage).real * generates
    return _ac_basis(network, voltage, added_mw), np.abs(voltage), added_mw


def is_solved(network: AcNetwork) -> bool:
    """Whether the file's voltages are an AC solution."""
    return network.active_mismatch_share(network.stored_voltage) <= _SOLVED_WITHIN


def _ac_solution(source: str, case: Case, network: AcNetwork, options: GridOptions) -> tuple[Complexes, Flags] | None:
    """Voltages and the buses with running generators, or None for DC flows."""
    power_flow, stored = PowerFlow(case, network), network.stored_voltage
    if is_solved(network):
        # Files round their voltages, which is worth megawatts on short branches. Newton's method restores the digits.
        refined = None if case.unread else power_flow.refine(stored)
        if refined is not None and (moved := np.abs(np.abs(refined) - np.abs(stored)).max()) <= _FARTHEST_PU:
            if moved > _ROUNDING_PU:
                case.assumptions.append(f"The stored voltages are up to {moved:.3f} pu from the AC solution in use.")
            return refined, power_flow.running
        case.assumptions.append("The stored voltages are used as they are, with the mismatches that they leave.")
        return stored, power_flow.running
    if options.flows == "auto":
        case.assumptions.append("The stored voltages are no AC solution, so flows are DC.")
        return None
    solved = power_flow.solve(shared=options.slack == "shared")
    if solved is None:
        raise InputError(
            source,
            "the stored voltages are no AC solution, and Newton's method finds none",
            "Save a solved case, or use --flows dc",
        )
    case.assumptions.append("The stored voltages are no AC solution, so one was computed, without reactive limits.")
    return solved, power_flow.running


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
