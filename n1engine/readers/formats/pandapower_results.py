"""pandapower's own power flow, which shows whether stored results are current and what controlled devices draw."""

import copy
from contextlib import suppress
from typing import Any

import numpy as np

# A file does not record the options of its power flow, so its results may come from any of these.
_OPTIONS: tuple[dict[str, bool], ...] = (
    {},
    {"enforce_q_lims": True},
    {"distributed_slack": True},
    {"enforce_q_lims": True, "distributed_slack": True},
)
_POWERS = {
    **dict.fromkeys(("gen", "sgen", "load", "storage", "shunt", "motor", "ward", "xward"), ("p_mw", "q_mvar")),
    **dict.fromkeys(("dcline", "line", "impedance"), ("p_from_mw", "q_from_mvar")),
    **dict.fromkeys(("trafo", "trafo3w"), ("p_hv_mw", "q_hv_mvar")),
}
_SAME_SHARE = 1e-3  # of the largest power in the results
_SAME_OWN_SHARE, _SAME_MW = 0.005, 1e-4  # for a generator, since a small one may be all that loads its feeder
_SAME_PU = 1e-3


def has_ac_results(net: Any) -> bool:
    """A DC power flow leaves voltages of 1 or NaN, and no reactive flows."""
    mvar = [*net.res_line.q_from_mvar, *net.res_trafo.q_hv_mvar, *net.res_impedance.q_from_mvar]
    voltage_pu = net.res_bus.vm_pu.dropna()
    return len(voltage_pu) > 0 and bool((voltage_pu != 1).any() or np.nan_to_num(np.array(mvar, float)).any())


def solved_copy(net: Any, **options: Any) -> Any:
    """The network with the results of its set points, or None."""
    import pandapower

    for start in ({}, {"init": "results"})[: 1 + has_ac_results(net)]:
        solved = copy.deepcopy(net)
        with suppress(Exception):  # of many types; the network may still do for DC flows
            pandapower.runpp(solved, numba=False, lightsim2grid=False, **options, **start)
            return solved
    return None


def dc_solved_copy(net: Any) -> Any:
    """Likewise, by a DC power flow."""
    import pandapower

    solved = copy.deepcopy(net)
    with suppress(Exception):
        pandapower.rundcpp(solved, numba=False)
        return solved
    return None


def current_results(net: Any) -> tuple[Any, list[str]]:
    """A solved network's own results if they are current. Else new ones or None, and the elements that differ."""
    fresh = solved_copy(net)
    if fresh is None:
        return None, ["pandapower's power flow no longer converges"]
    if not (changed := _differences(net, fresh)):
        return net, []
    for options in _OPTIONS[1:]:
        if (other := solved_copy(net, **options)) is not None and not _differences(net, other):
            return net, []
    return fresh, changed


def _differences(stored: Any, fresh: Any) -> list[str]:
    """Injections that differ in MW come first, since they are the likely cause of the rest."""
    tables = {
        name: [each[f"res_{name}"].reindex(index=stored[name].index, columns=columns) for each in (stored, fresh)]
        for name, columns in _POWERS.items()
        if len(stored[name]) and len(stored[f"res_{name}"])  # some files keep only a few tables of results
    }
    powers = {name: np.nan_to_num(np.array(pair, dtype=float)) for name, pair in tables.items()}
    allowed = _SAME_SHARE * max((np.abs(pair).max() for pair in powers.values()), default=0.0)
    found = [
        (_POWERS[name][0] != "p_mw" or off[0] <= most, -off.max(), f"{name} {index}")
        for name, (old, new) in powers.items()
        for index, off, most in zip(stored[name].index, np.abs(old - new), _allowed(name, new, allowed), strict=True)
        if off[0] > most or off[1] > (most if name == "sgen" else allowed)
    ]
    if found:
        return [name for *_, name in sorted(found)]
    old, new = (each.res_bus.vm_pu.reindex(stored.bus.index).fillna(0.0) for each in (stored, fresh))
    return [f"bus {index}" for index in stored.bus.index[(old - new).abs() > _SAME_PU]]


def _allowed(table: str, powers: Any, allowed: float) -> Any:
    """By element, the difference in MW that is put down to rounding."""
    if table not in ("gen", "sgen"):
        return np.full(len(powers), allowed)
    return np.minimum(allowed, _SAME_MW + _SAME_OWN_SHARE * np.hypot(*powers.T))
