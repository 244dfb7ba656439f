"""Run the services that deliver alerts to alarm systems: one for each [sinks.NAME]."""

import argparse

from n1engine.errors import InputError
from n1services.cli.launch import add_config_flags, read_config, run_service
from n1services.config.sections.sinks import SinkSection

PORT = 8085


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser, PORT)


def run(arguments: argparse.Namespace) -> int:
    config = read_config(arguments)
    if not config.named(SinkSection):
        raise InputError(config.place("sinks"), "no sink is configured", "Add a table [sinks.NAME] with its type")
    return run_service(arguments, "sinks", PORT)
