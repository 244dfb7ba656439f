"""What pypowsybl's reader of UCTE-DEF passes over in silence."""

from n1engine.errors import InputError
from n1engine.grid.case import some

_ID_WIDTH = {"##Z": 8, "##L": 19, "##T": 19, "##R": 19}  # by block, of the columns that identify a record
_CLOSED_COUPLER, _STATUS, _CURRENT_LIMIT = "2", slice(20, 21), slice(45, 51)


def check_records(source: str, text: str) -> list[str]:
    """Warnings on what is not applied. A repeated id is an InputError, since one record would replace the other."""
    block, lines, tables, couplers = "", dict[tuple[str, str], int](), dict[str, None](), []
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("##"):
            block = "##TT" if line.startswith("##TT") else line[:3]
        elif block == "##TT" and line.strip():
            tables[line[:19]] = None
        elif block in _ID_WIDTH and line.strip():
            name = line[: _ID_WIDTH[block]]
            if (first := lines.setdefault((block, name), number)) != number:
                raise InputError(f"{source}, line {number}", f"{name} is also on line {first}", "Give each its own id")
            if block == "##L" and line[_STATUS] == _CLOSED_COUPLER and line[_CURRENT_LIMIT].strip(" 0"):
                couplers.append(name)
    warnings = []
    if tables:
        warnings.append(f"The tap tables of ##TT are not applied, so ##T and ##R describe: {some(list(tables))}.")
    if couplers:
        warnings.append(f"Closed busbar couplers join their nodes, and their limit is not monitored: {some(couplers)}.")
    return warnings
