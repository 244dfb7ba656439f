"""PSS/E dynamic data, reduced to classical machines."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from n1engine.errors import InputError
from n1engine.grid.case import Case, Generator, MachineData, some
from n1engine.readers.files import is_workbook, read_text
from n1engine.readers.files.text import PLAIN_SIGNS
from n1engine.readers.machines import TYPICAL, filed_bus, require_plausible


class _Model(NamedTuple):
    counts: tuple[int, ...]  # of real parameters
    h_at: int  # D, Xd, Xq and X'd follow H, except in GENCLS, whose reactance is in the power-flow file


_MODELS = {
    "GENCLS": _Model((2,), 0),
    "GENTRA": _Model((9,), 1),
    **dict.fromkeys(("GENSAL", "GENSAE"), _Model((12,), 3)),
    **dict.fromkeys(("GENROU", "GENROE"), _Model((14,), 4)),
    **dict.fromkeys(("GENTPF", "GENTPF1", "GENTPJ"), _Model((15, 16), 4)),
    **dict.fromkeys(("GENDCO", "GENTPJ1", "GENTPJU1", "GENQEC", "GENQECU", "GENQEJ", "GENQEJU"), _Model((16,), 4)),
}
_NO_INERTIA = re.compile(r"REGC|REGFM|WT[1-4]G|PVGU|PVD1|DER_?A|CBEST|CSVGN|CSTATT")
_OTHER_MACHINES = re.compile(r"GEN|CGEN|CIMTR|FRECHG")
_USER_MACHINES = ["1", "1"], ["101", "1"]  # the codes IC and IT of a generator and of a wind generator
_INFINITE_H_S = 1e4
_TOKENS = re.compile(r"""'[^']*'|"[^"]*"|@!|[/,!#]|[^\s,/!#]+""")
_RECORD = re.compile(r"""(?im)^\s*\d+[\s,]+['"](GEN|USRMDL|REGC)\w* *['"][^/]*/""")
_REMEDY = "Correct the record, or end the one before it with a slash"


def is_dyr(path: Path) -> bool:
    """By its name, else by its content."""
    if path.suffix.lower() in (".dyr", ".dyn"):
        return True
    return path.is_file() and not is_workbook(path) and bool(_RECORD.search(read_text(path, lenient=True)))


def apply_dyr(case: Case, path: Path) -> None:
    """Give generators the data of a DYR file, and list what it holds besides."""
    units = {(filed_bus(case, unit), unit.id.upper()): unit for unit in case.generators}
    lines: dict[tuple[str, str], int] = {}
    others: Counter[str] = Counter()
    unmatched, undamped, infinite, miscounted, unknown = [], [], [], [], []
    for line, fields in _records(case, path):
        place = f"{path}, line {line}"
        key, model, parameters = _identify(place, fields)
        name = "-".join(key)
        if model not in _MODELS and not _NO_INERTIA.match(model):
            others[model] += 1
            is_machine = _OTHER_MACHINES.match(model) or (fields[1] == "USRMDL" and fields[4:6] in _USER_MACHINES)
            unknown += [(key, model)] * bool(key in units and is_machine)
        elif key not in units:
            unmatched.append(name)
        elif lines.setdefault(key, line) != line:
            raise InputError(place, f"generator {name} already has a model on line {lines[key]}", "Keep one")
        elif model in _MODELS:
            h_s, d_pu, xd_pu = _classical(place, model, parameters, units[key])
            undamped += [name] * (d_pu == 0)
            infinite += [name] * (h_s == 0)
            miscounted += [f"{name} (line {line})"] * (len(parameters) not in _MODELS[model].counts)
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
    unread = [f"{'-'.join(key)} ({model})" for key, model in unknown if key not in lines]
    for remarks, start, ids in (
        (case.assumptions, f"D = 0 becomes {TYPICAL.d_pu:g}, for the damper windings and governors left out", undamped),
        (case.assumptions, f"H = 0 marks an infinite bus and becomes {_INFINITE_H_S:g} s", infinite),
        (case.warnings, "DYR records with the wrong count of parameters for their model; check H and x'd", miscounted),
        (case.warnings, "Machines whose DYR model is not read get typical values", unread),
        (case.skipped, "DYR machines that match no generator", unmatched),
    ):
        remarks += [f"{start}: {some(ids)}."] if ids else []
    if others:
        case.skipped.append(f"DYR models: {', '.join(f'{name} ({n})' for name, n in sorted(others.items()))}.")


def _records(case: Case, path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line. A slash ends a record, and the rest of that line is comment."""
    fields: list[str] = []
    start, after_comma, passed = 0, False, []
    for number, line in enumerate(read_text(path, lenient=True).translate(PLAIN_SIGNS).split("\n"), 1):
        tokens = _TOKENS.findall(line)
        if line.lstrip().startswith("//") or not tokens:
            continue
        if not fields and not re.match(r"""[\d'"/!#,]|@!""", tokens[0]) and not re.search("""['"]|/""", line):
            passed.append(str(number))  # a title, which would swallow the next record
            continue
        start = start if fields else number
        for token in tokens:
            if token == "/":
                if len(fields) > 1:
                    yield start, fields
                passed += [str(number)] * bool(fields and _RECORD.match(line.partition("/")[2]))
                fields = []
            if token in ("/", "!", "@!", "#"):
                break
            if token != "," or (after_comma and fields):
                fields.append("" if token == "," else token.strip("'\" ").upper())
            after_comma = token == ","
    if len(fields) > 1:
        raise InputError(f"{path}, line {start}", "the record has no closing slash", "Check that the file is complete")
    if passed:
        case.skipped.append(f"Text outside the records of {path.name}, on the lines {some(passed)}.")


def _identify(place: str, fields: list[str]) -> tuple[tuple[str, str], str, list[str]]:
    """The generator's bus and id, the model and its real parameters."""
    bus, model, unit, *parameters = (*fields, "") if len(fields) == 2 else fields
    if model == "USRMDL" and len(parameters) > 6 and parameters[3].isdecimal():
        # The name, six counts of which the third is that of the integer parameters, those, and then the real ones.
        model, parameters = parameters[0], parameters[7 + int(parameters[3]) :]
    elif model.startswith("GENQE") and parameters and re.fullmatch(r"-?[0-2](\.0*)?", parameters[0]):
        parameters = parameters[1:]  # the kind of saturation
    for swallowed in (unit, *parameters):
        if swallowed in _MODELS or (swallowed != unit and _NO_INERTIA.match(swallowed)):
            raise InputError(place, f"what starts here runs on into a {swallowed} record", "End it with a slash")
    while parameters and not parameters[-1] and model in _MODELS and len(parameters) > max(_MODELS[model].counts):
        parameters.pop()
    return (bus.lstrip("0"), unit or "1"), model, parameters


def _classical(place: str, model: str, parameters: list[str], unit: Generator) -> tuple[float, float, float]:
    counts, h_at = _MODELS[model]
    try:
        numbers = [float(text.replace("D", "E") or 0) for text in parameters]
    except ValueError:
        raise InputError(place, f"a parameter of {model} is not a number", _REMEDY) from None
    if len(numbers) not in counts and not _is_in_order(model, numbers):
        count = f"{'only ' * (len(numbers) < counts[0])}{len(numbers)}"
        raise InputError(place, f"{model} has {count} parameters, and takes {counts[-1]}", _REMEDY)
    h_s, d_pu = numbers[h_at : h_at + 2]
    if not parameters[h_at]:
        raise InputError(place, f"the H of {model} is empty", "Give H above zero")
    if not (0 < h_s < math.inf or (h_s == 0 and model == "GENCLS")) or not 0 <= d_pu < math.inf:
        raise InputError(place, f"{model} has H = {h_s:g} and D = {d_pu:g}", "Give H above zero, and D of zero or more")
    xd_pu = unit.source_x_pu if model == "GENCLS" else numbers[h_at + 4]
    if model != "GENCLS" and not 0 < xd_pu < math.inf:
        raise InputError(place, f"{model} has x'd = {xd_pu:g}", "Give a value above zero")
    return h_s, d_pu, xd_pu + unit.step_up_x_pu if xd_pu > 0 else math.nan


def _is_in_order(model: str, numbers: list[float]) -> bool:
    """Whether a record of the wrong length differs only at its end: a shift would put the reactances out of order."""
    h_at = _MODELS[model].h_at
    if model == "GENCLS":
        return len(numbers) > 2 and not any(numbers[2:])
    if len(numbers) < h_at + 5:
        return False
    h_s, _, xd, xq, transient = numbers[h_at : h_at + 5]
    return h_s > 0.5 and 0 < transient < 0.7 * xd and transient < xq <= 1.05 * xd
