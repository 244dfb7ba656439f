"""Readers of grid files. Each returns a Case."""

from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid.case import Case
from n1engine.grid.formats.ieee118 import ieee118
from n1engine.grid.formats.matpower import read_m


def read_case(source: str | Path) -> Case:
    """Read a file by its extension, or a built-in grid by its name."""
    if str(source) == "ieee118":
        return ieee118()
    path = Path(source)
    if path.suffix.lower() == ".m":
        return read_m(path)
    raise InputError(str(source), "this is not a known kind of grid file", "Name a MATPOWER .m file, or ieee118")
