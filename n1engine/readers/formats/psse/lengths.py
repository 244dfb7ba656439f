"""The unit of a case's line lengths, which the format leaves to its author."""

import math
import statistics

from n1engine.grid.case import Case

_WAVE_SPEED_KM_S = 295_000.0  # on an overhead line, a little below that of light
_LEAST_OVERHEAD_OHMS = 150.0  # a lower surge impedance is a cable's, on which waves are slower
_UNITS_KM = 1.0, 1.609344
_TOLERANCE = 0.2


def convert_lengths(case: Case) -> None:
    """From the file's unit to km. They become unknown if neither km nor miles fits the overhead lines.

    A wave's phase changes by √(XB) along a line, which gives its length whatever its conductors are.
    """
    km_per_rad = _WAVE_SPEED_KM_S / (2 * math.pi * (case.frequency_hz or case.usual_frequency_hz))
    base_ohms = {bus.id: bus.base_kv**2 / case.base_mva for bus in case.buses}
    km_per_unit = []
    for line in case.branches:
        x, b = line.impedance.imag, (line.from_shunt + line.to_shunt).imag
        if line.length_km > 0 and x > 0 and b > 0:
            is_cable = 0 < math.sqrt(x / b) * base_ohms[line.from_bus] < _LEAST_OVERHEAD_OHMS
            km_per_unit += [] if is_cable else [math.sqrt(x * b) * km_per_rad / line.length_km]
    typical = statistics.median(km_per_unit or [math.nan])
    unit_km = next((km for km in _UNITS_KM if abs(typical / km - 1) <= _TOLERANCE), math.nan)
    for line in case.branches:
        length_km = line.length_km * unit_km
        line.length_km = length_km if length_km > 0 else math.nan
