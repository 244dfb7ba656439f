"""What is really happening in a simulated grid: an AC power flow, with all that the linear model leaves out."""

from dataclasses import dataclass, replace

import numpy as np

from n1engine.arrays import Floats
from n1engine.errors import InputError
from n1engine.grid import Grid
from n1engine.grid.ac import AcNetwork
from n1engine.grid.powerflow import PowerFlow
from n1engine.readers.load import load_case
from n1services.simulator.scenario import Moment


@dataclass(frozen=True, eq=False)
class TrueValues:
    columns: dict[str, Floats]  # by what a point measures, and row
    flow_mw: Floats  # as a State has it
    loading_mva: Floats  # the larger of current and apparent power, at the worse end


class AcGrid:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._case = grid, load_case(grid.source, grid.options)

    def at(self, moment: Moment) -> TrueValues:
        grid, case, operation, scale = self._grid, self._case, moment.operation, moment.load
        jitter = operation.injection_mw - scale * grid.operation.injection_mw
        closed = operation.branch_in_service.tolist()
        case = replace(
            case,
            buses=[
                replace(bus, load_mva=scale * bus.load_mva - mw) for bus, mw in zip(case.buses, jitter, strict=True)
            ],
            generators=[replace(unit, output_mva=scale * unit.output_mva) for unit in case.generators],
            branches=[replace(branch, in_service=on) for branch, on in zip(case.branches, closed, strict=True)],
        )
        network = AcNetwork(case)
        power_flow = PowerFlow(case, network)
        if (voltage := power_flow.solve(shared=True)) is None:
            cause = f"the AC power flow has no solution at {100 * scale:.0f} % load"
            raise InputError(grid.source, cause, "Choose --low and --peak nearer 1, or --trip none")
        voltage = voltage * power_flow.live
        (first, second), size = network.end_flows(voltage), np.abs(voltage)
        injection = network.mismatch(voltage) + network.generation_mva - network.load_mva
        load = network.load_mva * power_flow.live
        apparent = np.abs([first, second])
        current = apparent / np.maximum(size[[network.from_bus, network.to_bus]], 1e-9)
        columns = {
            "injection_mw": injection.real,
            "injection_mvar": injection.imag,
            "generation_mw": (injection + load).real,
            "generation_mvar": (injection + load).imag,
            "load_mw": load.real,
            "load_mvar": load.imag,
            "flow_mw": first.real,
            "flow_mvar": first.imag,
            "flow_to_mw": second.real,
            "flow_to_mvar": second.imag,
            "flow_mva": apparent[0],
            "flow_to_mva": apparent[1],
            "current_mva": current[0],
            "current_to_mva": current[1],
            "angle_rad": np.angle(voltage),
            "voltage_pu": size,
            "rating_mva": operation.rating_mva,
            "branch_in_service": 1.0 * operation.branch_in_service,
            "machine_in_service": 1.0 * operation.machine_in_service,
        }
        flow_mw = np.where(grid.flow_basis.at_from_end, first.real, -second.real)
        return TrueValues(columns, flow_mw, np.maximum(apparent, current).max(axis=0))
