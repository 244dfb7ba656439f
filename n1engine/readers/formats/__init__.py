"""Readers of grid files. Each returns a Case."""

from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid.case import Case
from n1engine.readers.formats.ieee118 import ieee118
from n1engine.readers.formats.matpower import read_m, read_mat
from n1engine.readers.formats.pandapower_json import read_pandapower
from n1engine.readers.formats.powsybl import read_powsybl, read_ucte
from n1engine.readers.formats.raw import read_raw
from n1engine.readers.formats.size import SizeCheck, any_size

_READERS = {
    ".m": read_m,
    ".mat": read_mat,
    ".raw": read_raw,
    ".rawx": read_raw,
    ".json": read_pandapower,
    ".xiidm": read_powsybl,
    ".iidm": read_powsybl,
    ".xml": read_powsybl,
    ".zip": read_powsybl,
    ".uct": read_ucte,
    ".ucte": read_ucte,
}


def read_case(source: str | Path, check_size: SizeCheck = any_size) -> Case:
    """Read a file by its extension, a folder of CGMES files, or a built-in grid by its name."""
    if str(source) == "ieee118":
        return ieee118()
    path = Path(source)
    if path.is_dir():
        return read_powsybl(path, check_size)
    if reader := _READERS.get(path.suffix.lower()):
        return reader(path, check_size)
    raise InputError(
        str(source),
        "the extension is not that of a grid file" if path.exists() else "there is no such file or built-in grid",
        "Name a MATPOWER (.m, .mat), PSS/E (.raw, .rawx), CGMES (.zip), XIIDM (.xiidm), UCTE (.uct) "
        "or pandapower (.json) file, or ieee118",
    )
