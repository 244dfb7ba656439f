"""Run the service that turns results into rankings and alerts."""

import argparse

from n1services.cli.launch import add_config_flags, run_service

PORT = 8083


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser, PORT)


def run(arguments: argparse.Namespace) -> int:
    return run_service(arguments, "publisher", PORT)
