"""Where a file's stored voltages contradict its other data, as after an edit without a new power flow."""

import numpy as np

from n1engine.arrays import Flags, Floats
from n1engine.grid.ac import AcNetwork
from n1engine.grid.case import Case, some
from n1engine.grid.powerflow import PowerFlow

_ROUNDING_RAD, _ROUNDING_PU = 1e-4, 5e-4  # of files with two decimals in degrees and three in per unit
_LEAST_MW, _LEAST_SHARE = 0.5, 0.002  # a mismatch below this, and below this share of the load, is not named
_OFF_SET_POINT_PU = 0.003
_NEAR_MVAR = 1.0
_FEW_BUSES, _FEW_SHARE = 6, 0.1
_CANCEL_WITHIN = 0.25  # the mismatches that a wrong branch leaves at its ends differ only by its losses


def unbalanced_mw(network: AcNetwork, power_flow: PowerFlow) -> Floats:
    """By bus, the active mismatch that rounding cannot explain, else 0. A slack bus may have any."""
    mismatch, allowed = _mismatch_and_rounding(network)
    beyond = (np.abs(mismatch) > allowed) & power_flow.live
    others = beyond.copy()
    others[power_flow.slack] = False
    return np.where(beyond & others.any(), mismatch, 0.0)


def _mismatch_and_rounding(network: AcNetwork) -> tuple[Floats, Floats]:
    """Buses that very short branches join count as one, at the bus with the largest mismatch."""
    group, count = network.short_groups(), len(network.load_mva)
    own = network.mismatch(network.stored_voltage).real
    order = np.argsort(-np.abs(own), kind="stable")
    leaders = order[np.unique(group[order], return_index=True)[1]]
    links = network.admittance.tocoo()
    rounding = np.abs(links.data.imag) * _ROUNDING_RAD + np.abs(links.data.real) * _ROUNDING_PU
    rounding *= network.base_mva * (group[links.row] != group[links.col])
    mismatch, allowed = np.zeros(count), np.zeros(count)
    mismatch[leaders] = np.bincount(group, own)
    allowed[leaders] = np.bincount(group[links.row], rounding, len(leaders))
    return mismatch, allowed + min(_LEAST_MW, _LEAST_SHARE * np.abs(network.load_mva.real).sum())


def unbalanced_mvar(network: AcNetwork, power_flow: PowerFlow) -> Floats:
    """Likewise in reactive power, where no generator or converter is there to supply it."""
    mismatch = network.mismatch(network.stored_voltage).imag
    is_judged = power_flow.live & ~power_flow.running & ~power_flow.converters
    return np.where(is_judged & (np.abs(mismatch) > _rounding_mvar(network)), mismatch, 0.0)


def _rounding_mvar(network: AcNetwork) -> Floats:
    return np.asarray(_NEAR_MVAR + network.base_mva * 2 * _ROUNDING_PU * np.abs(network.admittance.diagonal()))


def worst_buses(case: Case, mismatch: Floats, unit: str) -> str:
    rows = np.argsort(-np.abs(mismatch), kind="stable")[: np.count_nonzero(mismatch)]
    return some([f"{case.buses[row].id} ({abs(mismatch[row]):,.1f} {unit})" for row in rows])


def suspect_branches(case: Case, network: AcNetwork, mismatch_mw: Floats) -> list[str]:
    """Those whose wrong data would account for the mismatches, worst first."""
    if np.count_nonzero(mismatch_mw) > max(_FEW_BUSES, _FEW_SHARE * len(mismatch_mw)):
        return []  # these voltages never were the grid's solution
    first, second = mismatch_mw[network.from_bus], mismatch_mw[network.to_bus]
    rows = np.flatnonzero(np.abs(first + second) < _CANCEL_WITHIN * np.abs(first))
    return [case.branches[row].id for row in rows[np.argsort(-np.abs(first[rows]), kind="stable")]]


def changed_voltage_controls(case: Case, network: AcNetwork, power_flow: PowerFlow) -> tuple[Flags, Flags]:
    """Plants that are off their voltage set point for no reason, and plants at fixed Mvar that are off those."""
    rows, stored = case.bus_rows(), network.stored_voltage
    limits = np.zeros((len(rows), 2))
    for unit in case.generators:
        if unit.in_service:
            limits[rows[unit.bus]] += unit.mvar_limits or (np.nan, np.nan)
    mvar, off_mvar = network.generation_mva.imag, np.abs(network.mismatch(stored).imag)
    allowed = _rounding_mvar(network)
    has_room = (limits[:, 0] + _NEAR_MVAR < mvar) & (mvar < limits[:, 1] - _NEAR_MVAR)
    # A file that does not record its generators' Mvar cannot show that they were inside their limits.
    has_room &= (mvar != 0) & (off_mvar <= allowed)
    is_off = np.abs(power_flow.setpoint_pu - np.abs(stored)) > _OFF_SET_POINT_PU
    is_fixed = power_flow.running & ~power_flow.converters & ~np.array([bus.holds_voltage for bus in case.buses])
    return has_room & is_off, is_fixed & np.isfinite(limits[:, 0]) & (off_mvar > allowed)
