"""Where a command's results go: the terminal, and files."""

import sys
from pathlib import Path

from rich.console import Console

from n1engine import InputError


def terminal() -> Console:
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 120
    return console


def write_files(files: dict[Path, str]) -> None:
    for path, text in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(text.encode(errors="replace"))
        except OSError as error:
            remedy = "Close it if a spreadsheet has it open, or choose another place"
            raise InputError(str(path), f"it cannot be written ({error.strerror})", remedy) from None
        print(f"Wrote {path}", file=sys.stderr)
