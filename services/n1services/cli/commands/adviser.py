"""Run the service that works out advice for each grid that has a table [advice.NAME]."""

import argparse

from n1engine.errors import InputError
from n1services.cli.launch import add_config_flags, read_config, run_service
from n1services.config.sections.advice import AdviceSection

PORT = 8086


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser, PORT)


def run(arguments: argparse.Namespace) -> int:
    config = read_config(arguments)
    if not config.named(AdviceSection):
        remedy = "Add a table [advice.NAME] for each grid that is to have it, in every service's configuration"
        raise InputError(config.place("advice"), "advice is off", remedy)
    return run_service(arguments, "adviser", PORT)
