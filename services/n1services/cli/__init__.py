"""The `n1` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import argparse
import ast
import importlib
import os
import pkgutil
import sys
from collections.abc import Collection, Sequence
from importlib.metadata import version
from pathlib import Path

from n1engine.errors import InputError
from n1services.cli import commands
from n1services.cli.abbreviations import spelt_out

_COMMANDS = [module.name for module in pkgutil.iter_modules(commands.__path__)]


def build_parser(usable: Collection[str] = _COMMANDS) -> argparse.ArgumentParser:
    """The parser lists every command. Only those that are `usable` are imported, which can take a second."""
    parser = argparse.ArgumentParser(prog="n1", description="Dynamic N-1 screening for power grids.")
    parser.add_argument("--version", action="version", version=f"n1stream {version('n1stream')}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        text = ast.get_docstring(ast.parse(Path(commands.__file__).with_name(f"{name}.py").read_bytes())) or ""
        subparser = subparsers.add_parser(name, help=text.splitlines()[0], description=text)
        if name in usable:
            module = importlib.import_module(f"{commands.__name__}.{name}")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(spelt_out(sys.argv[1:] if argv is None else argv))
    arguments = build_parser([word for word in words if word in _COMMANDS][:1]).parse_args(words)
    try:
        return int(arguments.run(arguments))
    except InputError as error:
        print(f"n1: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 1
    except BrokenPipeError:
        # The reader has gone, as with `| head`; keep Python from complaining again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
