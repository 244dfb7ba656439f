"""The flags that suppose changes to a grid file's state."""

import argparse

from n1engine import InputError, WhatIf


def add_what_if_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what if")
    group.add_argument("--open", action="append", default=[], metavar="ID", help="open this branch; may be repeated")
    group.add_argument("--close", action="append", default=[], metavar="ID", help="close this branch; may be repeated")
    group.add_argument(
        "--inject", action="append", default=[], metavar="BUS=MW", help="change a bus's injection; may be repeated"
    )
    group.add_argument("--load-scale", type=float, default=1.0, metavar="X", help="scale all load and generation (1)")


def read_what_if(arguments: argparse.Namespace) -> WhatIf:
    inject: dict[str, float] = {}
    for words in arguments.inject:
        bus, equals, number = (part.strip() for part in words.rpartition("="))
        try:
            inject[bus] = inject.get(bus, 0.0) + float(number.replace("−", "-") if bus and equals else "")
        except ValueError:
            raise InputError(f"--inject {words}", "it is not BUS=MW", "Write it like 10=-60") from None
    return WhatIf(open=arguments.open, close=arguments.close, inject=inject, load_scale=arguments.load_scale)


def supposition(what_if: WhatIf) -> str:
    return f"This is not the file's own state. It supposes: {what_if}."
