"""Choosing between AC and DC flows, and fitting the linear flow model to the file's state."""

import numpy as np

from n1engine.arrays import Complexes, Floats
from n1engine.errors import InputError
from n1engine.grid.ac import SOLVED_WITHIN, AcNetwork
from n1engine.grid.case import Case
from n1engine.grid.model import FlowBasis
from n1engine.grid.options import GridOptions


def flow_basis(source: str, case: Case, network: AcNetwork, options: GridOptions) -> tuple[FlowBasis, Floats]:
    """The basis and its voltage magnitudes."""
    if options.flows != "dc":
        voltage = network.stored_voltage
        if network.active_mismatch_share(voltage) <= SOLVED_WITHIN:
            return _ac_basis(network, voltage), np.abs(voltage)
        if options.flows == "ac":
            raise InputError(source, "the stored voltages are no AC solution", "Use --flows dc")
        case.assumptions.append("The stored voltages are no AC solution, so flows are DC.")
    return _dc_basis(network), np.ones(len(case.buses))


def _susceptance_mw(network: AcNetwork) -> Floats:
    return np.asarray(network.base_mva / (network.reactance_pu * network.tap))


def _dc_basis(network: AcNetwork) -> FlowBasis:
    count = len(network.closed)
    return FlowBasis(
        kind="dc",
        angle_rad=np.zeros(len(network.shunt_mva)),
        shunt_mw=network.shunt_mva.real.copy(),
        offset_mw=-_susceptance_mw(network) * network.shift_rad,
        loss_mw=np.zeros(count),
        at_from_end=np.ones(count, dtype=bool),
        reactive_mvar=np.zeros(count),
    )


def _ac_basis(network: AcNetwork, voltage: Complexes) -> FlowBasis:
    first, second = network.end_flows(voltage)
    at_from_end = np.abs(first) >= np.abs(second)
    angle = np.angle(voltage)
    across = angle[network.from_bus] - angle[network.to_bus]
    # An open branch has no AC flow to match. Its angle may be whole turns out, since angles wrap.
    wrapped = np.angle(np.exp(1j * (across - network.shift_rad)))
    middle = np.where(network.closed, (first - second).real / 2, _susceptance_mw(network) * wrapped)
    return FlowBasis(
        kind="ac",
        angle_rad=angle,
        shunt_mw=network.shunt_mva.real * np.abs(voltage) ** 2 - network.mismatch(voltage).real,
        offset_mw=middle - _susceptance_mw(network) * across,
        loss_mw=(first + second).real,
        at_from_end=at_from_end,
        reactive_mvar=np.where(at_from_end, first.imag, -second.imag),
    )
