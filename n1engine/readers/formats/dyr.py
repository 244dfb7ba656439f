"""PSS/E dynamic data, reduced to classical machines."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid.case import Case, Generator, MachineData, some
from n1engine.readers.files import read_text
from n1engine.readers.machines import TYPICAL, require_plausible

# Where H, D and x'd stand among a model's parameters. GENCLS takes its reactance from the power-flow file.
_ROUND, _SALIENT = (4, 5, 8), (3, 4, 7)
_POSITIONS: dict[str, tuple[int, ...]] = {
    "GENCLS": (0, 1),
    "GENTRA": (1, 2, 5),
    **dict.fromkeys(("GENROU", "GENROE", "GENDCO", "GENTPF", "GENTPJ", "GENTPJ1", "GENTPJU1"), _ROUND),
    **dict.fromkeys(("GENSAL", "GENSAE"), _SALIENT),
}
_NO_INERTIA = re.compile(r"REGC|REGFM|WT[1-4]G|PVGU|PVD1|DER_?A|CBEST|CSVGN|CSTATT")
_INFINITE_H_S = 1e4
_TOKENS = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/]+""")


def apply_dyr(case: Case, path: Path) -> None:
    """Give generators the data of a DYR file, and list what it holds besides."""
    units = {(unit.bus, unit.id.upper()): unit for unit in case.generators}
    lines: dict[tuple[str, str], int] = {}
    others: Counter[str] = Counter()
    unmatched, undamped, infinite = [], [], []
    for line, fields in _records(path):
        key, model, parameters = _identify(fields)
        place = f"{path}, line {line}"
        if model not in _POSITIONS and not _NO_INERTIA.match(model):
            others[model] += 1
        elif key not in units:
            unmatched.append("-".join(key))
        elif lines.setdefault(key, line) != line:
            raise InputError(place, f"generator {'-'.join(key)} already has a model on line {lines[key]}", "Keep one")
        elif model in _POSITIONS:
            h_s, d_pu, xd_pu = _classical(place, model, parameters, units[key])
            undamped += ["-".join(key)] * (d_pu == 0)
            infinite += ["-".join(key)] * (h_s == 0)
            mva = units[key].base_mva if units[key].base_mva > 0 else case.base_mva
            data = MachineData(mva, h_s or _INFINITE_H_S, d_pu or TYPICAL.d_pu, xd_pu)
            units[key].data = require_plausible(place, data)
            units[key].is_inverter = False
        else:
            units[key].is_inverter = True
    if not lines:
        raise InputError(
            str(path),
            "no machine model in it matches a generator of the grid by bus and id",
            "Name the DYR file that belongs to this grid",
        )
    if undamped:
        case.assumptions.append(
            f"D = 0 becomes {TYPICAL.d_pu:g}, for the damper windings and governors left out: {some(undamped)}."
        )
    if infinite:
        case.assumptions.append(f"H = 0 marks an infinite bus and becomes {_INFINITE_H_S:g} s: {some(infinite)}.")
    if unmatched:
        case.skipped.append(f"DYR machines that match no generator: {some(unmatched)}.")
    if others:
        case.skipped.append(f"DYR models: {', '.join(f'{name} ({n})' for name, n in sorted(others.items()))}.")


def _records(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line. A slash ends a record, and the rest of that line is comment."""
    fields: list[str] = []
    start = 0
    for number, line in enumerate(read_text(path, lenient=True).split("\n"), 1):
        if line.lstrip().startswith(("@!", "//", "#")):
            continue
        start = start if fields else number
        for token in _TOKENS.findall(line):
            if token == "/":
                if len(fields) > 1:
                    yield start, fields
                fields = []
                break
            fields.append(token.strip("'\" ").upper())
    if len(fields) > 1:
        raise InputError(f"{path}, line {start}", "the record has no closing slash", "Check that the file is complete")


def _identify(fields: list[str]) -> tuple[tuple[str, str], str, list[str]]:
    """The generator's bus and id, the model and its parameters."""
    bus, model, unit, *parameters = (*fields, "") if len(fields) == 2 else fields
    if model == "USRMDL" and len(parameters) > 6 and parameters[3].isdecimal():
        # The name, six counts of which the third is that of the integer parameters, those, and then the real ones.
        model, parameters = parameters[0], parameters[7 + int(parameters[3]) :]
    return (bus, unit), model, parameters


def _classical(place: str, model: str, parameters: list[str], unit: Generator) -> tuple[float, float, float]:
    positions = _POSITIONS[model]
    remedy = "Correct the record, or end the one before it with a slash"
    try:
        numbers = [float(text.replace("D", "E")) for text in parameters]
        h_s, d_pu, *reactance = (numbers[at] for at in positions)
    except ValueError:
        raise InputError(place, f"a parameter of {model} is not a number", remedy) from None
    except IndexError:
        raise InputError(place, f"{model} has only {len(parameters)} parameters", remedy) from None
    xd_pu = reactance[0] if reactance else unit.source_x_pu
    if not (0 < h_s < math.inf or (h_s == 0 and model == "GENCLS")) or not 0 <= d_pu < math.inf:
        raise InputError(place, f"{model} has H = {h_s:g} and D = {d_pu:g}", "Give H above zero, and D of zero or more")
    if reactance and not 0 < xd_pu < math.inf:
        raise InputError(place, f"{model} has x'd = {xd_pu:g}", "Give a value above zero")
    return h_s, d_pu, xd_pu + unit.step_up_x_pu if xd_pu > 0 else math.nan
