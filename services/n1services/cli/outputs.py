"""Where a command's results go: the terminal, and files."""

import argparse
import os
import sys
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from rich.console import Console

from n1engine import InputError
from n1engine.readers.files.workbook import split_sheet
from n1services.views.table_files import Table, csv_text, workbook_bytes

_SUFFIXES = {"html": (".html", ".htm"), "xlsx": (".xlsx",), "constraints": (".json", ".csv")}  # by flag


def terminal() -> Console:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 120
    return console


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--xlsx", type=Path, metavar="FILE", help="also write the tables as a workbook, in which ids stay as they are")
    add("--csv", type=Path, metavar="FOLDER", help="also write the tables there, a file for each")
    add(
        "--plain-ids",
        action="store_true",
        help="in CSV files write 4-5-1, for pandas, and not '4-5-1, which keeps a spreadsheet from making a date of it",
    )


def check_destinations(arguments: argparse.Namespace, inputs: Collection[Path], tables: Collection[str]) -> None:
    """Checks --html, --xlsx, --constraints and --csv before the work, which can take minutes.

    No slip may overwrite one of the `inputs`. `tables` are the names of those that --csv will write.
    """
    places = {}
    for flag, suffixes in _SUFFIXES.items():
        if path := getattr(arguments, flag, None):
            places[path] = place = f"--{flag} {path}"
            if path.suffix.lower() not in suffixes:
                remedy = f"Give a name that ends in {' or '.join(suffixes)}"
                raise InputError(place, "its name tells no format", remedy)
            if path.is_dir():
                raise InputError(place, "it is a folder", "Name a file")
    if folder := arguments.csv:
        if folder.is_file():
            raise InputError(f"--csv {folder}", "it is a file, and there are several tables", "Name a folder")
        places |= {folder / f"{name}.csv": f"--csv {folder}" for name in tables}
    files = [split_sheet(each)[0] for each in inputs]
    for path, place in places.items():
        check_writable(path, place)
        if path.is_file() and any(each.is_file() and each.samefile(path) for each in files):
            raise InputError(place, f"{path.name} is one of the input files", "Choose another name")


def check_writable(path: Path, place: str) -> None:
    """As far as can be told without writing. Folders that are missing will be made."""
    try:
        nearest = next(each for each in (path, *path.absolute().parents) if each.exists())
    except OSError as error:
        raise InputError(place, f"it cannot be written ({error.strerror})", "Choose another place") from None
    if nearest != path and not nearest.is_dir():
        raise InputError(place, f"it cannot be written, since {nearest.name} is a file", "Choose another place")
    if not os.access(nearest, os.W_OK):
        raise InputError(
            place, f"it cannot be written, since you have no right to change {nearest}", "Choose another place"
        )


def table_files(arguments: argparse.Namespace, tables: Sequence[Table]) -> dict[Path, str | bytes]:
    """What --csv and --xlsx ask for, to be given to `write_files`."""
    files: dict[Path, str | bytes] = {}
    if arguments.csv:
        files = {arguments.csv / f"{each.name}.csv": csv_text(each, plain_ids=arguments.plain_ids) for each in tables}
        if not arguments.plain_ids:
            print("In CSV an id is written as '4-5-1, for spreadsheets. For pandas, add --plain-ids.", file=sys.stderr)
    if arguments.xlsx:
        files[arguments.xlsx] = workbook_bytes(tables)
    return files


def write_files(files: Mapping[Path, str | bytes]) -> None:
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode(errors="replace"))
        except OSError as error:
            remedy = "Close it if a spreadsheet has it open, or choose another place"
            raise InputError(str(path), f"it cannot be written ({error.strerror})", remedy) from None
        print(f"Wrote {path}", file=sys.stderr)
