"""Run a service that screens states. Start more to share out grids and shards."""

import argparse

from n1services.cli.launch import add_config_flags, run_service

PORT = 8082


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_flags(parser, PORT)


def run(arguments: argparse.Namespace) -> int:
    return run_service(arguments, "worker", PORT)
