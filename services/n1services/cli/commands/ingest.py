"""Run the service that turns measurements into operating states."""

import argparse

from n1services.cli.launch import add_config_flags, run_service

PORT = 8081


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser, PORT)


def run(arguments: argparse.Namespace) -> int:
    return run_service(arguments, "ingest", PORT)
