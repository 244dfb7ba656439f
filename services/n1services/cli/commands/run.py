"""Run all the services on one machine; without --kafka, on the embedded broker."""

import argparse
import contextlib
import os
import re
import sys
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path

from n1engine.errors import InputError
from n1engine.grid import GridOptions
from n1engine.settings import Settings
from n1services import assembly
from n1services.cli.flags import add_flags, given
from n1services.cli.launch import BROKER_PORT, Flags, add_config_flags, read_config
from n1services.cli.progress import progress_display
from n1services.config.sections.grids import FILE_KEYS, GridSection
from n1services.config.sections.kafka import KafkaSection
from n1services.config.sections.log import LogSection
from n1services.config.sections.screening import SERVICE_DEFAULTS
from n1services.kafka.embedded import embedded_broker
from n1services.runtime.context import Context
from n1services.runtime.host import Host, exit_on_sigterm, serve
from n1services.runtime.logs import set_up_logs

PORT = 8080


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("grid", metavar="GRID", nargs="?", help="a grid file or a built-in name (those of --config)")
    add_config_flags(parser, PORT)
    parser.add_argument("--broker-port", type=int, metavar="PORT", help=f"for the embedded broker ({BROKER_PORT})")
    parser.add_argument(
        "--alertmanager", action="append", default=[], metavar="URL", help="send alerts there; repeat for each replica"
    )
    parser.add_argument("--advice", action="store_true", help="work out a verified redispatch while GRID has alerts")
    add_flags(parser, GridOptions, "grid")
    differences = ", ".join(f"--{name.replace('_', '-')} is {value}" for name, value in SERVICE_DEFAULTS.items())
    add_flags(parser, Settings, f"screening (here, by default, {differences})")
    group = parser.add_argument_group("several kinds of fault")
    group.add_argument(
        "--fault-kinds", metavar="KIND,KIND", help="rank and alert GRID for each, in place of --fault-kind"
    )
    group.add_argument(
        "--kind-option",
        action="append",
        default=[],
        metavar="KIND.KEY=VALUE",
        help="a screening option for one of them, such as trip.limit_factor=1.5; may be repeated",
    )


def run(arguments: argparse.Namespace) -> int:
    async def announce(context: Context, host: Host) -> None:
        await host.ready()
        kafka = context.config[KafkaSection]
        print(
            f"Ready. Send snapshots of {', '.join(context.grids)} to {kafka.topic('measurements')} "
            f"at {kafka.bootstrap_servers}. Dashboard: {host.url}/ Metrics: {host.url}/metrics",
            file=sys.stderr,
        )
        await host.stop.wait()

    run_all(arguments, _flags(arguments), announce)
    return 0


def run_all(
    arguments: argparse.Namespace,
    flags: Flags,
    beside: Callable[[Context, Host], Awaitable[None]],
    env: Mapping[str, str] = os.environ,
    progress_bar: bool = False,
) -> None:
    """The engine's compilation is logged, unless it gets a `progress_bar`, which waits for the AC kernels too."""
    exit_on_sigterm()
    config = read_config(arguments, flags, env)
    if not config.named(GridSection):
        raise InputError("GRID", "none is given", "Name a grid file or ieee118, or give --config a file with grids")
    with contextlib.ExitStack() as stack:
        if "bootstrap_servers" not in config[KafkaSection].model_fields_set:
            port = BROKER_PORT if arguments.broker_port is None else arguments.broker_port
            address = stack.enter_context(embedded_broker(port))
            broker: Flags = {("kafka", "bootstrap_servers"): ("", address), ("kafka", "idempotent"): ("", False)}
            config = read_config(arguments, flags | broker, env)
        elif arguments.broker_port is not None:
            raise InputError("--broker-port", "it is for the embedded broker, but another is named", "Drop one of them")
        set_up_logs(config[LogSection])
        if progress_bar:
            with progress_display() as display:
                context = Context(config, compiling=display.show_compiling, waits_for_ac=True)
                services = assembly.build(context)
        else:
            services = assembly.build(context := Context(config))
        serve(context, services, PORT, lambda host: beside(context, host))


def _flags(arguments: argparse.Namespace) -> Flags:
    def entries(keys: tuple[str, ...], values: dict[str, object]) -> Flags:
        return {(*keys, name): ("--" + name.replace("_", "-"), value) for name, value in values.items()}

    flags = entries(("screening",), given(arguments, Settings))
    for number, url in enumerate(arguments.alertmanager, 1):
        keys = ("sinks", "alertmanager" if number == 1 else f"alertmanager-{number}")
        flags |= {(*keys, "type"): ("--alertmanager", "alertmanager"), (*keys, "url"): ("--alertmanager", url)}
    options = given(arguments, GridOptions)
    if arguments.fault_kinds is not None:
        if "fault_kind" in given(arguments, Settings):
            raise InputError("--fault-kinds", "--fault-kind is given too", "Keep one of the two")
        options["fault_kinds"] = arguments.fault_kinds
    if arguments.grid is None:
        if first := next(
            iter([*options, *(name for name in ("kind_option", "advice") if getattr(arguments, name))]), None
        ):
            flag = "--" + first.replace("_", "-")
            raise InputError(flag, "it describes GRID, which is not given", "Name the grid too")
        return flags
    # Paths on the command line are relative to the working directory, not to the configuration file.
    source = Path(arguments.grid)
    keys = ("grids", source.stem)
    options = {name: Path(value).absolute() if name in FILE_KEYS else value for name, value in options.items()}
    options["source"] = str(source.absolute()) if source.suffix or source.exists() else arguments.grid
    if arguments.advice:
        flags["advice", source.stem] = "--advice", {}
    for text in arguments.kind_option:
        if not (parts := re.fullmatch(r"([\w-]+)\.([\w-]+)=(.+)", text)):
            raise InputError(f"--kind-option {text}", "this is not KIND.KEY=VALUE", "Write it as trip.limit_factor=1.5")
        flags[*keys, "kinds", parts[1], parts[2].replace("-", "_")] = f"--kind-option {text}", parts[3]
    return flags | entries(keys, options)
