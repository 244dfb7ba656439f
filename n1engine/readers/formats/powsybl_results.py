"""Whether the results in a pypowsybl network still follow from its set points."""

import math
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from n1engine.grid.case import Case, some
from n1engine.readers.formats.extras import number

Record = dict[str, Any]

_SAME_MW, _SAME_SHARE = 0.1, 0.002  # powers agree within that many MW, or in a small grid that share of its load
_SAME_PU = 0.003
_SHUNT_WITHIN = 0.05
_KEY_WITHIN = 0.01  # how closely a unit's part of the mismatch follows a rule for sharing it
_DC_WITHIN = 0.03  # tools differ on where a DC line's set point applies, by its losses
_TAP_STEP_SHARE = 0.2  # how far from its target one step of a phase shifter may leave a flow
_PLACEHOLDER_MW = 5000.0  # a unit with a larger maximum may have been left out of the sharing


def table(network: Any, name: str) -> dict[str, Record]:
    return dict(getattr(network, f"get_{name}")(all_attributes=True).to_dict("index"))


def extension(network: Any, name: str) -> dict[str, Record]:
    return {str(element): row for element, row in _records(network.get_extensions(name))}


def _records(frame: Any) -> Iterator[tuple[str, Record]]:
    """For tables whose ids repeat."""
    return zip(frame.index, frame.to_dict("records"), strict=True)


def dc_line_powers(line: Record, stations: dict[str, Record]) -> dict[str, float]:
    """The MW that its set point draws into each station. It applies at the rectifier's AC side."""
    names = [line["converter_station1_id"], line["converter_station2_id"]]
    rectifier, inverter = names if line["converters_mode"].startswith("SIDE_1_RECTIFIER") else names[::-1]
    sent = number(line["target_p"]) * (line["connected1"] and line["connected2"])
    direct = sent * (1 - stations[rectifier]["loss_factor"] / 100)
    direct -= line["r"] * (direct / line["nominal_v"]) ** 2
    return {rectifier: sent, inverter: -direct * (1 - stations[inverter]["loss_factor"] / 100)}


def settle_results(case: Case, network: Any) -> None:
    """Move regulated taps to their solved positions, and list in the case what has changed since it was solved."""
    check = _Check(network)
    moved = dict(check.moved_taps())
    case.outdated = [name for name, is_regulated in moved.items() if not is_regulated]
    if moved and not case.outdated:
        network.apply_solved_tap_position_and_section_count_values()
        case.assumptions.append(f"Regulating taps and shunts are at their solved positions: {some(list(moved))}.")
    models = _load_models(network)
    if models:
        case.assumptions.append(f"Loads that follow the voltage are fixed at one power: {some(list(models))}.")
    changed = [*case.outdated, *check.switched(), *check.loads(models), *check.generators(), *check.dc_lines()]
    case.outdated = list(dict.fromkeys(changed))
    case.has_checked_results = True


def _load_models(network: Any) -> dict[str, dict[str, float]]:
    """The coefficients of loads that depend on the voltage, which only pypowsybl's XIIDM export shows."""
    text = network.save_to_string("XIIDM")
    if not re.search("exponentialModel|zipModel", text):
        return {}
    return {
        load.attrib["id"]: {key: float(value) for key, value in model.items()}
        for load in ElementTree.fromstring(text).iterfind(".//{*}load")
        for model in (*load.iterfind("{*}exponentialModel"), *load.iterfind("{*}zipModel"))
    }


def _load_factor(model: dict[str, float], part: str, voltage_pu: float) -> float:
    if f"c0{part}" in model:
        return sum(model[f"c{power}{part}"] * voltage_pu**power for power in range(3))
    return math.pow(voltage_pu, model.get(f"n{part}", 0.0))


class _Check:
    def __init__(self, network: Any) -> None:
        self.network, self.buses = network, table(network, "buses")
        self.kv = network.get_voltage_levels().nominal_v.to_dict()
        self.same_mw = min(_SAME_MW, _SAME_SHARE * network.get_loads().p0.abs().sum() or _SAME_MW)

    def _differs(self, solved: float, wanted: float) -> bool:
        return bool(abs(solved - wanted) > self.same_mw)  # not where either is unknown

    def _off_target_pu(self, bus_id: str, target_kv: float, band_kv: float = 0.0) -> float:
        bus = self.buses.get(bus_id)
        return (abs(bus["v_mag"] - target_kv) - band_kv) / self.kv[bus["voltage_level_id"]] if bus else math.nan

    def moved_taps(self) -> Iterator[tuple[str, bool]]:
        """Each whose solved position is not its set one, and whether its regulator can have taken it there."""
        network = self.network
        ratios = network.get_ratio_tap_changer_steps().rho
        for name, tap in _records(network.get_ratio_tap_changers(all_attributes=True)):
            if abs((solved := tap["solved_tap_position"]) - tap["tap"]) > 0:
                off = self._off_target_pu(tap["regulating_bus_id"], tap["target_v"], number(tap["target_deadband"]))
                step_pu = np.abs(np.diff(ratios[name])).max()
                yield name, tap["regulating"] and (off <= step_pu or solved in (tap["low_tap"], tap["high_tap"]))
        flows = network.get_2_windings_transformers().p1.to_dict()
        for name, tap in _records(network.get_phase_tap_changers(all_attributes=True)):
            if abs((solved := tap["solved_tap_position"]) - tap["tap"]) > 0:
                target = abs(tap["regulation_value"])
                off = abs(abs(number(flows.get(name), target)) - target) - number(tap["target_deadband"])
                is_met = tap["regulation_mode"] != "ACTIVE_POWER_CONTROL" or off <= _TAP_STEP_SHARE * target
                yield name, tap["regulating"] and (is_met or solved in (tap["low_tap"], tap["high_tap"]))
        for name, shunt in table(network, "shunt_compensators").items():
            if abs(shunt["solved_section_count"] - shunt["section_count"]) > 0 and shunt["connected"]:
                yield name, shunt["voltage_regulation_on"]
            elif self._is_live(shunt) and math.isnan(shunt["solved_section_count"]):
                mvar = -shunt["b"] * self.buses[shunt["bus_id"]]["v_mag"] ** 2
                if abs(shunt["q"] - mvar) > self.same_mw + _SHUNT_WITHIN * abs(mvar):
                    yield name, False

    def switched(self) -> Iterator[str]:
        """What is disconnected, yet has a flow."""
        for name, row in table(self.network, "injections").items():
            if not row["connected"] and self._differs(row["p"], 0.0):
                yield name
        for name, row in table(self.network, "branches").items():
            if any(not row[f"connected{side}"] and self._differs(row[f"p{side}"], 0.0) for side in "12"):
                yield name

    def loads(self, models: dict[str, dict[str, float]]) -> Iterator[str]:
        for name, row in table(self.network, "loads").items():
            if self._is_live(row):
                bus = self.buses[row["bus_id"]]
                voltage_pu = bus["v_mag"] / self.kv[bus["voltage_level_id"]]
                for part in "pq":
                    factor = _load_factor(models.get(name, {}), part, voltage_pu)
                    if all(self._differs(row[part], row[f"{part}0"] * each) for each in (1.0, factor)):
                        yield name

    def _is_live(self, row: Record) -> bool:
        return row["bus_id"] in self.buses and self.buses[row["bus_id"]]["v_mag"] > 0

    def dc_lines(self) -> Iterator[str]:
        network = self.network
        stations = table(network, "vsc_converter_stations") | table(network, "lcc_converter_stations")
        droops = extension(network, "hvdcAngleDroopActivePowerControl")
        for name, line in table(network, "hvdc_lines").items():
            if not droops.get(name, {}).get("enabled"):
                for station, mw in dc_line_powers(line, stations).items():
                    if abs(stations[station]["p"] - mw) > self.same_mw + _DC_WITHIN * abs(mw):
                        yield name

    def generators(self) -> Iterator[str]:
        network, islands = self.network, dict[tuple[int, int], list[Record]]()
        controls, regulators = extension(network, "activePowerControl"), extension(network, "voltageRegulation")
        slack_buses = {row["bus_id"] for row in extension(network, "slackTerminal").values()}
        priorities = {name for name, row in extension(network, "referencePriorities").items() if row["priority"]}
        for name, unit in (table(network, "generators") | table(network, "batteries")).items():
            if not self._is_live(unit) or math.isnan(unit["p"] + unit["target_p"]):
                continue
            unit |= controls.get(name, {}) | regulators.get(name, {})
            unit |= {"id": name, "is_slack": unit["bus_id"] in slack_buses or name in priorities}
            bus = self.buses[unit["bus_id"]]
            islands.setdefault((bus["connected_component"], bus["synchronous_component"]), []).append(unit)
            if self._is_off_in_mvar(unit):
                yield name
        losses_mw = network.get_branches()[["p1", "p2"]].sum().sum()
        for units in islands.values():
            yield from self._redispatched(units, losses_mw)

    def _is_off_in_mvar(self, unit: Record) -> bool:
        if not unit["min_q_at_p"] + 1 < -unit["q"] < unit["max_q_at_p"] - 1:
            return False
        if unit.get("voltage_regulator_on"):
            return self._off_target_pu(unit.get("regulated_bus_id", ""), unit["target_v"]) > _SAME_PU
        return self._differs(-unit["q"], unit["target_q"])

    def _redispatched(self, units: list[Record], losses_mw: float) -> list[str]:
        """Those that are off their MW, unless they are so for having covered their island's mismatch."""
        change = np.array([-unit["p"] - unit["target_p"] for unit in units])
        is_slack = np.array([unit["is_slack"] for unit in units])
        moved = np.abs(change) > self.same_mw
        if not (moved & ~is_slack).any() or _is_shared(units, change, moved, self.same_mw):
            return []
        if not is_slack.any() and moved.sum() == 1 and 0 < change[moved][0] <= losses_mw + self.same_mw:
            return []  # the slack of a file that names none
        return [units[row]["id"] for row in np.argsort(-np.abs(change), kind="stable")[: moved.sum()]]


def _is_shared(units: list[Record], change: Any, moved: Any, same_mw: float) -> bool:
    """Whether the changes follow one of the rules by which a power flow distributes its slack."""
    target, least, most, droop, factor, takes_part = (
        np.array([number(unit.get(key), default) for unit in units])
        for key, default in (
            *(("target_p", 0.0), ("min_p", 0.0), ("max_p", 0.0)),
            *(("droop", 4.0), ("participation_factor", 0.0), ("participate", 1.0)),
        )
    )
    # Sharing turns no generator into a load, nor the reverse.
    low, high = np.where(target > 0, np.maximum(least, 0), least), np.where(target < 0, np.minimum(most, 0), most)
    at_limit = np.minimum(np.abs(target + change - low), np.abs(target + change - high)) <= same_mw
    free = moved & ~at_limit
    if change[moved].min() < 0 < change[moved].max() or not free.any():
        return False
    # A few units that follow a rule may be chance, unless every other had a reason to stay where it was.
    must_move = (takes_part > 0) & (target != 0) & (least < target) & (target < most) & (most <= _PLACEHOLDER_MW)
    judged = free | (must_move & ~at_limit & (free.sum() < 3))
    margin = high - target if change[free][0] > 0 else target - low
    with np.errstate(all="ignore"):
        for key in (most / droop, most, np.abs(target), factor, margin):
            expected = key * np.median(change[free] / key[free])
            fits = np.abs(change - expected) <= same_mw + _KEY_WITHIN * np.abs(expected)
            is_capped = np.abs(change) <= np.abs(expected) * (1 + _KEY_WITHIN) + same_mw
            if fits[judged].all() and is_capped[moved].all():
                return True
    return False
